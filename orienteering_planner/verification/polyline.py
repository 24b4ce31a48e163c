"""A route's path, and how far rounding may have moved its points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.model.plan import Route

RELATIVE_TOLERANCE = 1e-9


class Polyline:
    """A *stop* is a run of equal points: one point in flight, or several during a hover."""

    def __init__(self, route: Route) -> None:
        self.points = np.asarray(route.path, dtype=np.float64)
        self.times = np.asarray(route.times, dtype=np.float64)
        self.steps = np.diff(self.points, axis=0)
        self.chords = np.linalg.norm(self.steps, axis=1)
        self.length = float(self.chords.sum())

        # Far from the origin, as in UTM, neighbouring floats are a nanometre apart.
        self.rounding = 4 * float(np.spacing(np.abs(self.points).max()))
        self.tolerance = 2 * self.rounding + RELATIVE_TOLERANCE * self.length
        self.time_tolerance = RELATIVE_TOLERANCE * float(np.abs(self.times).max())

        moves = np.flatnonzero(self.chords > self.rounding)
        self.length_rounding = self.rounding * (len(moves) + 1)
        firsts, lasts = np.append(0, moves + 1), np.append(moves, len(self.chords))
        self.stops = self.points[firsts]
        self.arrivals, self.departures = self.times[firsts], self.times[lasts]

    def end_problems(self, start: Sequence[float], end: Sequence[float] | None) -> Iterator[str]:
        for name, actual, wanted in ("start", self.points[0], start), ("end", self.points[-1], end):
            if wanted is not None and math.dist(actual, wanted) > self.tolerance:
                yield f"{name}s at {spell(actual)}, not at its {name} {spell(wanted)}"

    def length_problems(self, stated: float) -> Iterator[str]:
        """For a path without arcs."""
        if abs(stated - self.length) > self.tolerance + self.length_rounding:
            yield f"states a length of {stated:.10g} m, but its path is {self.length:.10g} m"


def spell(point: ArrayLike) -> str:
    return "(" + ", ".join(f"{coordinate:.10g}" for coordinate in np.asarray(point)) + ")"
