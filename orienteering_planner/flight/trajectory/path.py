"""A path that can be cut and joined: what is left of a route once its times are taken away."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orienteering_planner.flight.trajectory.stretch import SEARCH_M, PlannedMotion, Stretch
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
    """A flyable plan's trajectory along exactly these points. A cut or a join leaves only its
    ``stretches``."""
    speeds: Array | None = None
    """The highest speed from each point to the next, infinite where none was planned."""
    stretches: tuple[Stretch, ...] = ()
    """The parts of planned trajectories that the cuts and joins have left, in order."""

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
        path = replace(cls.through(route.path, waits, speeds), visits=tuple(visits))
        return path if route.trajectory is None else path.flown_as(route.trajectory)

    def flown_as(self, table: Array) -> "Path":
        """With this trajectory along the whole of it."""
        whole = Stretch(PlannedMotion(table, self.length), 0.0, self.length)
        return replace(self, planned=table, stretches=_not_empty([whole]))

    @cached_property
    def along(self) -> Array:
        return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1)))

    @property
    def length(self) -> float:
        return float(self.along[-1])

    @property
    def joints(self) -> list[float]:
        """The metres, between its ends, at which a stretch begins or ends."""
        ends = np.array([0.0, *(at for s in self.stretches for at in (s.first, s.last))])
        ends = ends[np.diff(ends, prepend=0.0) > SAME_POINT_M]
        return list(ends[ends < self.length - SAME_POINT_M].tolist())

    def columns(self, vehicle: Vehicle) -> tuple[float, float]:
        """The metres at which its take-off ends, and its landing begins."""
        steps = np.diff(self.points, axis=0)
        rises = np.where(np.hypot(steps[:, 0], steps[:, 1]) < 1e-3, steps[:, 2], 0.0)
        climbs = np.logical_and.accumulate(rises > 0).sum() if vehicle.takeoff else 0
        descents = np.logical_and.accumulate(rises[::-1] < 0).sum() if vehicle.landing else 0
        return float(self.along[climbs]), float(self.along[-1 - descents]) if descents else math.inf

    def metres_near(self, point: Array, about: float) -> float:
        """At which it passes ``point``. Where it doubles back, ``about`` decides."""
        tries = np.clip(about + SEARCH_M, 0.0, self.length)
        away = np.linalg.norm(self.at(tries).T - point, axis=1)
        return float(tries[(away + 0.1 * np.abs(SEARCH_M)).argmin()])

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
        stretches = _not_empty(s.within(first, last).shifted(-first) for s in self.stretches)
        part = Path.through(points, np.pad(self.waits[inside], 1), speeds)
        return replace(part, visits=visits, stretches=stretches)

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
        stretches = (*self.stretches, *(stretch.shifted(shift) for stretch in other.stretches))
        return replace(joined, visits=self.visits + later, stretches=stretches)

    def without_visits(self, targets: Container[str]) -> "Path":
        return replace(
            self, visits=tuple(visit for visit in self.visits if visit[0] not in targets)
        )

    def waiting_at(self, metres: float, seconds: float) -> "Path":
        row = int(self.along.searchsorted(metres))
        points = np.insert(self.points, row, self.at(metres), axis=0)
        speeds = self._speeds_between(np.insert(self.along, row, metres))
        path = Path.through(points, np.insert(self.waits, row, seconds), speeds)
        halves = (0.0, metres), (metres, math.inf)
        stretches = _not_empty(s.within(*half) for s in self.stretches for half in halves)
        return replace(path, visits=self.visits, stretches=stretches)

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


def _not_empty(stretches: Iterable[Stretch]) -> tuple[Stretch, ...]:
    return tuple(s for s in stretches if s.last - s.first > 2 * SAME_POINT_M)


def _top_speeds(table: Array, times: Array) -> Array:
    """Of a plan's trajectory, from each of ``times`` to the next."""
    speeds = np.linalg.norm(table[:, 4:7], axis=1)
    moments = np.union1d(table[:, 0], times)
    speeds = np.interp(moments, table[:, 0], speeds)
    rows = moments.searchsorted(times)
    return np.asarray(np.maximum(np.maximum.reduceat(speeds, rows)[:-1], speeds[rows[1:]]))
