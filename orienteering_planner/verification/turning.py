"""What a turning radius implies for points sampled from a curve.

A curve of radius at least R meets a chord of length c at an angle of at most asin(c / 2R), here
called the chord's *swing*. So between any two chords the direction can change by no more than
their swings plus twice the swings of the chords in between. Testing every pair, and not only
neighbours, lets chords too short to have a direction be skipped without hiding a corner.
"""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.verification.polyline import Polyline, spell

# Arcs may be sampled up to twice this angle apart. A longer chord earns no more swing.
_MAX_SWING = 0.105
# Dubins solvers snap nearly equal poses together, which moves a point by this share of R.
_SNAP = 1e-6
_HEADING_TOLERANCE = 1e-5
_MAX_DIRECTION_ERROR = 0.1


class Turning:
    """The horizontal directions of a path, between the vehicle's fixed headings if it has any."""

    def __init__(self, line: Polyline, vehicle: Vehicle) -> None:
        self._line, self._vehicle = line, vehicle
        radius = vehicle.turn_radius
        flat = np.hypot(line.steps[:, 0], line.steps[:, 1])
        sines = np.minimum(flat + line.rounding, 2 * radius) / (2 * radius)
        self._swings = np.minimum(np.arcsin(sines), _MAX_SWING)
        blur = line.rounding + _SNAP * radius
        clear = np.flatnonzero(flat * _MAX_DIRECTION_ERROR > blur)

        # A column for each direction: its angle, its error, the swing so far, and its chord.
        swept = np.cumsum(2 * self._swings) - self._swings
        angles = np.arctan2(line.steps[clear, 1], line.steps[clear, 0])
        columns = [np.array([angles, blur / flat[clear], swept[clear], clear])]
        if vehicle.start_heading is not None:
            columns.insert(0, _heading_column(vehicle.start_heading, 0.0, -1))
        if vehicle.end_heading is not None:
            columns.append(_heading_column(vehicle.end_heading, 2 * self._swings.sum(), len(flat)))
        angles, self._errors, self._swept, chords = np.hstack(columns)
        self._angles, self._chords = np.unwrap(angles), chords.astype(int)
        # The cosine of each chord's climb, with room at both ends for the headings.
        self._levels = np.append(flat / np.maximum(line.chords, line.rounding), 1.0)

    def problems(self) -> list[str]:
        """At most one sentence each on the start heading, the turns and the end heading."""
        vehicle, count = self._vehicle, len(self._angles)
        first = int(vehicle.start_heading is not None)
        last = count - int(vehicle.end_heading is not None)
        problems = []
        tight = self._too_tight(first, last)
        if tight.size:
            place = spell(self._line.points[self._chords[tight[0]]])
            problems.append(
                f"turns tighter than its turn_radius of {vehicle.turn_radius:g} m at {place}"
            )
        # Look for the headings only up to the nearest tight turn, to blame each fault once.
        if first and self._too_tight(0, tight[0] if tight.size else last).size:
            problems.append(f"does not leave along its start_heading of {vehicle.start_heading:g}")
        since = tight[-1] if tight.size else first if problems else 0
        if last < count and self._too_tight(since, count).size:
            problems.append(f"does not arrive along its end_heading of {vehicle.end_heading:g}")
        return problems

    def _too_tight(self, first: int, last: int) -> NDArray[np.intp]:
        """The directions in a range that some earlier one cannot turn into."""
        errors = self._errors[first:last]
        tight = np.zeros(len(errors), dtype=bool)
        for side in (1, -1):
            excess = side * self._angles[first:last] - self._swept[first:last]
            tight |= excess - errors > np.minimum.accumulate(excess + errors)
        return first + np.flatnonzero(tight)

    def least_extra_length(self) -> float:
        """No flyable curve through the points is closer than this to the polyline's length.

        Leaving a chord at an angle a costs at least R (a - sin a), and the two chords at a corner
        do best to share its angle equally. On a circle of radius R this is exact.
        """
        corners = np.abs(np.diff(self._angles)) - self._errors[1:] - self._errors[:-1]
        halves = np.clip(corners / 2, 0, _MAX_SWING)
        extras = 2 * self._vehicle.turn_radius * (halves - np.sin(halves))
        levels = self._levels[self._chords]
        adjacent = np.diff(self._chords) == 1
        return float((extras * np.minimum(levels[1:], levels[:-1]))[adjacent].sum())

    def most_extra_length(self) -> float:
        """How much longer than the polyline the curve can be, given where the polyline bends."""
        chords = self._line.chords
        corners = np.abs(np.diff(self._angles))
        bends = np.zeros(len(chords) + 1)  # the spare last place takes the headings
        bends[self._chords[1:]] += corners
        bends[self._chords[:-1]] += corners
        bends = np.minimum(bends[:-1], self._swings)
        # A chord with no bend at either end can still hide an S as long as one sample of an arc.
        sample = np.minimum(chords, 2 * _MAX_SWING * self._vehicle.turn_radius)
        return float(np.maximum(chords * bends**2, sample * self._swings**2).sum() / 5)


def _heading_column(heading: float, swept: float, chord: int) -> NDArray[np.float64]:
    error = _HEADING_TOLERANCE + 4 * math.ulp(heading)
    return np.array([[math.remainder(heading, math.tau)], [error], [swept], [chord]])
