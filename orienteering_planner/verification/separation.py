"""Checks that a team keeps its separation at every moment, not only at the points of its paths."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.verification.motion import CHORD_ERROR_M, Motion, norms
from orienteering_planner.verification.polyline import Polyline, spell
from orienteering_planner.verification.sweep import Floats

_TOLERANCE_M = 1e-6
# The flight is cut into so many spells, and a pair is looked at only in those when it is near.
_SPELLS = 512


@dataclass(frozen=True, eq=False)
class Track:
    """A vehicle that moves evenly from point to point, within ``error`` of how it really does."""

    vehicle: Vehicle
    times: Floats
    points: Floats
    error: float
    departure: float
    arrival: float

    @classmethod
    def of(cls, vehicle: Vehicle, line: Polyline, motion: Motion | None) -> "Track":
        times, points = (line.times, line.points) if motion is None else motion.chords
        departure = float(line.departures[0]) if len(line.stops) > 1 else math.inf
        error = 0.0 if motion is None else CHORD_ERROR_M
        columns = np.asfortranarray(points)  # interpolation would copy each axis every time
        return cls(vehicle, times, columns, error, departure, float(line.arrivals[-1]))

    def at(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.times, axis) for axis in self.points.T])

    def boxes(self, edges: Floats) -> tuple[Floats, Floats]:
        """The least and greatest coordinates from each of these times to the next."""
        rows = self.times.searchsorted(edges)
        at_edges = self.at(edges)
        points, firsts = np.insert(self.points, rows, at_edges, axis=0), rows + np.arange(len(rows))
        low, high = (
            pick(pick.reduceat(points, firsts)[:-1], at_edges[1:])
            for pick in (np.minimum, np.maximum)
        )
        return low, high


def separation_problems(separation: float, team: Sequence[Track]) -> Iterator[str]:
    """One sentence for each pair that comes too close."""
    for one, other, distance, time in breaches(separation, team):
        place = one.at(np.array([time]))[0].round(3) + 0.0
        yield (
            f"{one.vehicle.name} and {other.vehicle.name} are {distance:.4g} m apart after "
            f"{time:.6g} s, at {spell(place)}, within the separation of {separation:g} m"
        )


def breaches(
    separation: float, team: Sequence[Track]
) -> Iterator[tuple[Track, Track, float, float]]:
    """Each pair that comes too close, with its distance and the time when it is worst."""
    if len(team) < 2:
        return
    edges = np.linspace(0, 1.001 * max(track.times[-1] for track in team) + 1, _SPELLS + 1)
    lows, highs = np.array([track.boxes(edges) for track in team]).swapaxes(0, 1)
    for row, one in enumerate(team):
        gaps = np.maximum(lows[row + 1 :] - highs[row], lows[row] - highs[row + 1 :]).clip(min=0)
        for other, near in zip(team[row + 1 :], norms(gaps) < separation, strict=True):
            if near.any() and (breach := _worst_breach(separation, one, other, edges, near)):
                yield one, other, *breach


def _worst_breach(
    separation: float, one: Track, other: Track, edges: Floats, near: NDArray[np.bool_]
) -> tuple[float, float] | None:
    # Between two of these times both move evenly, so the least distance has a closed form.
    spells = np.flatnonzero(near)
    parts = [edges[spells], edges[spells + 1]]
    for track in one, other:
        parts.append(np.minimum([track.departure, track.arrival], edges[-1]))
        parts.append(track.times[np.repeat(near, np.diff(track.times.searchsorted(edges)))])
    times = np.unique(np.concatenate(parts))
    offsets = one.at(times) - other.at(times)
    starts, steps = offsets[:-1], np.diff(offsets, axis=0)
    squares = np.maximum(np.einsum("ij,ij->i", steps, steps), 1e-300)
    shares = np.clip(-np.einsum("ij,ij->i", starts, steps) / squares, 0, 1)
    distances = norms(starts + shares[:, None] * steps)

    # While one is parked, no more can be asked than the distance between the parking places.
    middles = (times[:-1] + times[1:]) / 2
    needed = separation * near[edges.searchsorted(times[:-1], "right") - 1]
    ends = one.vehicle.end_position, other.vehicle.end_position
    ends_apart = math.inf
    if ends[0] and ends[1]:  # one may have landed beside its pad
        ends_apart = min(math.dist(ends[0], ends[1]), math.dist(one.points[-1], other.points[-1]))
    for parked, apart in (
        (
            middles < max(one.departure, other.departure),
            math.dist(one.vehicle.start, other.vehicle.start),
        ),
        (middles > min(one.arrival, other.arrival), ends_apart),
    ):
        needed[parked] = needed[parked].clip(max=apart)
    worst = int((needed - distances).argmax())
    if distances[worst] >= needed[worst] - _TOLERANCE_M - one.error - other.error:
        return None
    time = times[worst] + shares[worst] * (times[worst + 1] - times[worst])
    return float(distances[worst]), float(time)
