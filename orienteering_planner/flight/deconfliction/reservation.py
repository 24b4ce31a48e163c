"""Who is where and when, on a team's schedule, and how long one must wait for the others."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from orienteering_planner.flight.control.speed_scale import braking_ramp
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array, Trajectory

IN_FLIGHT, AT_START, AT_END = range(3)
RESERVATION_ALLOWANCE_M = 0.8
"""Schedules keep this much more than the separation, for the tracking errors of two vehicles."""
GUARD_ALLOWANCE_M = 0.6
"""A vehicle gives way at this much more. It is less, so that nobody on time has to."""
_SPACING_M = 0.25
_MOST_PLACES = 200_000
_STEP_S = 0.05
_REACTION_S = 0.4
_LATENESS_S = 0.5
_ROUNDING_M = 0.05


def stopping_seconds(vehicle: Vehicle) -> float:
    """The seconds of its trajectory that a vehicle may still cover once it ought to stop."""
    return braking_ramp(Limits.of(vehicle), 1.0) / 2 + _REACTION_S


def headway_seconds(vehicle: Vehicle) -> float:
    """How long before or after a teammate it may be at one place."""
    return stopping_seconds(vehicle) + _LATENESS_S


@dataclass(frozen=True, eq=False)
class Reservation:
    """Places close together along a path, and when the vehicle enters and leaves each."""

    points: Array
    enters: Array
    leaves: Array
    pads: NDArray[np.uint8]
    """IN_FLIGHT, or AT_START or AT_END where the vehicle is parked there."""

    @classmethod
    def along(cls, times: Array, path: Array, vehicle: Vehicle) -> "Reservation":
        """It is at the path's first point for all time before, and at its last for ever after."""
        along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        first = AT_START if math.dist(path[0], vehicle.start) <= _ROUNDING_M else IN_FLIGHT
        end = vehicle.end_position
        last = AT_END if end and math.dist(path[-1], end) <= _ROUNDING_M else IN_FLIGHT
        if along[-1] < 1e-6:
            return cls.standing(path[:1], first or last)
        moving = slice(along.searchsorted(1e-9) - 1, along.searchsorted(along[-1] - 1e-9) + 1)
        times, path, along = times[moving], path[moving], along[moving]
        count = min(math.ceil(along[-1] / _SPACING_M), _MOST_PLACES)
        edges = np.linspace(0.0, along[-1], count + 1)
        crossings = np.interp(edges, along, times)
        crossings[[0, -1]] = times[[0, -1]]
        middles = [np.interp((edges[1:] + edges[:-1]) / 2, along, axis) for axis in path.T]
        return cls(
            np.vstack([path[0], np.column_stack(middles), path[-1]]),
            np.append(-math.inf, crossings),
            np.append(crossings, math.inf),
            np.array([first, *[IN_FLIGHT] * count, last], np.uint8),
        )

    @classmethod
    def of(cls, trajectory: Trajectory, vehicle: Vehicle, start: float = 0.0) -> "Reservation":
        times = np.append(np.arange(0, trajectory.duration, _STEP_S), trajectory.duration)
        return cls.along(times + start, trajectory.sample(times)[:, :3], vehicle)

    @classmethod
    def standing(cls, points: Array, pad: int = IN_FLIGHT) -> "Reservation":
        """Somewhere among ``points``, for all time."""
        always = np.full(len(points), math.inf)
        return cls(points, -always, always, np.full(len(points), pad, np.uint8))

    @property
    def is_standing(self) -> bool:
        return bool(len(self.leaves) and self.leaves[0] == math.inf)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False)

    def later(self, seconds: float) -> "Reservation":
        return replace(self, enters=self.enters + seconds, leaves=self.leaves + seconds)

    def during(self, first: float, last: float = math.inf) -> "Reservation":
        rows = slice(self.leaves.searchsorted(first), self.enters.searchsorted(last, "right"))
        return Reservation(self.points[rows], self.enters[rows], self.leaves[rows], self.pads[rows])


@dataclass(frozen=True)
class Spacing:
    """What two vehicles keep between them."""

    distance: float
    seconds: float
    """Neither comes within ``distance`` of where the other is this much earlier or later."""
    pads: tuple[float, float]
    """Between their starts, and their ends: all that can be asked while one is parked there."""
    return_home: tuple[bool, bool] = (False, False)
    """Such a vehicle that never leaves its start is also parked at its end."""

    @classmethod
    def between(cls, one: Vehicle, other: Vehicle, distance: float) -> "Spacing":
        ends = one.end_position, other.end_position
        starts_apart = math.dist(one.start, other.start)
        ends_apart = math.dist(ends[0], ends[1]) if ends[0] and ends[1] else math.inf
        seconds = max(headway_seconds(one), headway_seconds(other))
        pads = starts_apart - _ROUNDING_M, ends_apart - _ROUNDING_M
        return cls(distance, seconds, pads, (ends[0] == one.start, ends[1] == other.start))

    def close_pairs(
        self, one: Reservation, other: Reservation
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows of places that the two cannot occupy together."""
        distance = self.distance
        if other.is_standing and len(one.points):  # from too close already, it may move away
            nearest = np.linalg.norm(other.points - one.points[0], axis=1).min()
            if one.pads[0] == IN_FLIGHT:
                distance = min(distance, max(nearest - _ROUNDING_M, 0.0))
        pairs = one.tree.sparse_distance_matrix(other.tree, distance, output_type="ndarray")
        start, end = self.pads
        own, theirs = (
            np.array([distance, min(start, end) if home and each.is_standing else start, end])
            for each, home in zip((one, other), self.return_home, strict=True)
        )
        rows, columns = pairs["i"], pairs["j"]
        close = pairs["v"] < np.minimum(own[one.pads[rows]], theirs[other.pads[columns]])
        return rows[close], columns[close]

    def forbidden_delays(self, one: Reservation, other: Reservation) -> Array:
        """Shape (n, 2): ``one`` meets ``other`` if it is late by a time in any of these ranges."""
        rows, columns = self.close_pairs(one, other)
        earliest = other.enters[columns] - one.leaves[rows] - self.seconds
        return np.column_stack([earliest, other.leaves[columns] - one.enters[rows] + self.seconds])


def least_delay(forbidden: Iterable[Array]) -> float:
    """The least delay of 0 or more that is in none of the ranges. It may be infinite."""
    ranges = np.vstack([np.zeros((0, 2)), *forbidden])
    ranges = ranges[np.argsort(ranges[:, 0])]
    reached = np.maximum.accumulate(np.append(0.0, ranges[:, 1]))
    return float(reached[np.argmax(np.append(ranges[:, 0], math.inf) >= reached)])
