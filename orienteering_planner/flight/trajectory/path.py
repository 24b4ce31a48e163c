"""A path that can be cut and joined: what is left of a route once its times are taken away."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.model.trajectory import Array

SAME_POINT_M = 1e-5


@dataclass(frozen=True, eq=False)
class Path:
    points: Array
    """Shape (n, 3). No point repeats the one before it."""
    waits: Array
    """Seconds of hover at each point."""
    visits: tuple[tuple[str, float], ...] = ()
    """Each target's id, and the metres along the path at which it is visited."""
    planned: Array | None = None
    """A flyable plan's trajectory along exactly these points. Any cut or join leaves it behind."""
    speeds: Array | None = None
    """The highest speed from each point to the next, infinite where none was planned."""

    @classmethod
    def through(
        cls, points: Array, waits: Array | None = None, speeds: Array | None = None
    ) -> "Path":
        """Repeated points become one, with the sum of their waits."""
        moved = np.append(True, np.linalg.norm(np.diff(points, axis=0), axis=1) > SAME_POINT_M)
        waits = np.zeros(len(points)) if waits is None else waits
        waits = np.add.reduceat(waits, np.flatnonzero(moved))
        return cls(points[moved], waits, speeds=None if speeds is None else speeds[moved[1:]])

    @classmethod
    def of(cls, route: Route, keep_speeds: bool = False) -> "Path":
        """A route with a trajectory keeps that one's speeds. With ``keep_speeds``, any other
        keeps those of its times."""
        steps = np.linalg.norm(np.diff(route.path, axis=0), axis=1)
        waits = np.append(np.diff(route.times) * (steps <= SAME_POINT_M), 0.0)
        along = np.append(0.0, np.cumsum(steps))
        visits = [(v.target, float(np.interp(v.time, route.times, along))) for v in route.visits]
        speeds = None
        if route.trajectory is not None:
            speeds = _top_speeds(route.trajectory, route.times)
        elif keep_speeds:
            speeds = np.zeros(len(steps))
        if speeds is not None:
            speeds = np.maximum(speeds, steps / np.maximum(np.diff(route.times), 1e-12))
        path = cls.through(route.path, waits, speeds)
        return replace(path, visits=tuple(visits), planned=route.trajectory)

    @cached_property
    def along(self) -> Array:
        return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    @property
    def length(self) -> float:
        return float(self.along[-1])

    def at(self, metres: float | Array) -> Array:
        return np.array([np.interp(metres, self.along, axis) for axis in self.points.T])

    def between(self, first: float, last: float) -> "Path":
        """The part from one distance to another, with the waits and visits at both."""
        last = min(last, self.length)
        inside = (self.along >= first - SAME_POINT_M) & (self.along <= last + SAME_POINT_M)
        points = np.vstack([self.at(first), self.points[inside], self.at(last)])
        visits = tuple(
            (target, max(metres - first, 0.0))
            for target, metres in self.visits
            if first - 1e-3 <= metres <= last + 1e-3
        )
        speeds = self._speeds_between(np.concatenate([[first], self.along[inside], [last]]))
        return replace(Path.through(points, np.pad(self.waits[inside], 1), speeds), visits=visits)

    def then(self, other: "Path") -> "Path":
        """This path, a straight line to the other's start, and the other."""
        speeds = None
        if self.speeds is not None or other.speeds is not None:
            speeds = np.concatenate([self._all_speeds(), [math.inf], other._all_speeds()])
        joined = Path.through(
            np.vstack([self.points, other.points]), np.append(self.waits, other.waits), speeds
        )
        shift = joined.length - other.length
        later = tuple((target, metres + shift) for target, metres in other.visits)
        return replace(joined, visits=self.visits + later)

    def without_visits(self, targets: Container[str]) -> "Path":
        return replace(
            self, visits=tuple(visit for visit in self.visits if visit[0] not in targets)
        )

    def waiting_at(self, metres: float, seconds: float) -> "Path":
        row = int(self.along.searchsorted(metres))
        points = np.insert(self.points, row, self.at(metres), axis=0)
        speeds = self._speeds_between(np.insert(self.along, row, metres))
        path = Path.through(points, np.insert(self.waits, row, seconds), speeds)
        return replace(path, visits=self.visits)

    def route(self, vehicle: Vehicle) -> Route:
        """At constant speed, and without its visits: enough for ``time_route``."""
        arrivals = self.along / vehicle.speed + np.cumsum(self.waits) - self.waits
        times = np.column_stack([arrivals, arrivals + self.waits]).ravel()
        return Route(vehicle.name, self.length, (), np.repeat(self.points, 2, axis=0), times)

    def _all_speeds(self) -> Array:
        return np.full(len(self.points) - 1, math.inf) if self.speeds is None else self.speeds

    def _speeds_between(self, metres: Array) -> Array | None:
        if self.speeds is None or not len(self.speeds):
            return None
        return self.speeds[self.along[1:-1].searchsorted((metres[1:] + metres[:-1]) / 2)]


def _top_speeds(table: Array, times: Array) -> Array:
    """Of a plan's trajectory, from each of ``times`` to the next."""
    speeds = np.linalg.norm(table[:, 4:7], axis=1)
    moments = np.union1d(table[:, 0], times)
    speeds = np.interp(moments, table[:, 0], speeds)
    rows = moments.searchsorted(times)
    return np.asarray(np.maximum(np.maximum.reduceat(speeds, rows)[:-1], speeds[rows[1:]]))
