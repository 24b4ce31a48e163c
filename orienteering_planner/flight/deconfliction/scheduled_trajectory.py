"""All that one vehicle means to fly: its path, its trajectory, and its place in the schedule."""

import math
from collections.abc import Container
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orienteering_planner.flight.deconfliction.reservation import Reservation
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array, Trajectory

_STEP_S = 0.05
_SEARCH_M = np.linspace(-1.0, 1.0, 101)
_AT_A_STOP_M = 0.05
_STAYING_M = 1.0


@dataclass(frozen=True, eq=False)
class ScheduledTrajectory:
    path: Path
    vehicle: Vehicle
    trajectory: Trajectory
    start: float = 0.0
    """The schedule's time, in seconds from the team's start, at which the trajectory begins."""
    is_retreat: bool = False
    """It only gets out of a teammate's way, and another trajectory has to follow it."""
    heeds_the_silent: bool = True
    """False if it could not both get home and keep off the routes of silent teammates."""

    @classmethod
    def of(
        cls, path: Path, vehicle: Vehicle, checker: CollisionChecker, start: float = 0.0
    ) -> "ScheduledTrajectory":
        path, trajectory = checker.time_path(path, vehicle)
        return cls(path, vehicle, trajectory, start)

    @cached_property
    def reservation(self) -> Reservation:
        return Reservation.of(self.trajectory, self.vehicle, self.start)

    @cached_property
    def _odometer(self) -> tuple[Array, Array]:
        duration = self.trajectory.duration
        times = np.append(np.arange(0, duration, _STEP_S), duration)
        steps = np.linalg.norm(np.diff(self.trajectory.sample(times)[:, :3], axis=0), axis=1)
        along = np.append(0.0, np.cumsum(steps))
        return times, along * (self.path.length / max(along[-1], 1e-12))

    def ready(self) -> "ScheduledTrajectory":
        """Do now the work that would otherwise fall on the thread that streams setpoints."""
        _ = self.reservation, self._odometer, self.columns
        return self

    def without_visits(self, targets: Container[str]) -> "ScheduledTrajectory":
        twin = copy(self)  # keeps what ``ready`` has worked out
        object.__setattr__(twin, "path", self.path.without_visits(targets))
        return twin

    @property
    def is_diversion(self) -> bool:
        end = self.vehicle.end_position
        return end is not None and math.dist(self.path.points[-1], end) > _AT_A_STOP_M

    @cached_property
    def columns(self) -> tuple[float, float]:
        """The metres along the path at which its take-off ends, and its landing begins."""
        path, vehicle = self.path, self.vehicle
        steps = np.diff(path.points, axis=0)
        rises = np.where(np.hypot(steps[:, 0], steps[:, 1]) < 1e-3, steps[:, 2], 0.0)
        climbs = np.logical_and.accumulate(rises > 0).sum() if vehicle.takeoff else 0
        descents = np.logical_and.accumulate(rises[::-1] < 0).sum() if vehicle.landing else 0
        return float(path.along[climbs]), float(path.along[-1 - descents]) if descents else math.inf

    @property
    def lands(self) -> bool:
        """It ends on the ground: after a descent, or because it begins there and goes nowhere."""
        stays = self.vehicle.landing > 0 and self.path.length < _STAYING_M
        return stays or self.columns[1] < math.inf

    @property
    def departure(self) -> float:
        """The trajectory's time at which it first moves."""
        return max(
            min(float(self.reservation.leaves[0]) - self.start, self.trajectory.duration), 0.0
        )

    def time_at(self, metres: float) -> float:
        times, along = self._odometer
        return float(times[min(int(along.searchsorted(metres)), len(times) - 1)])

    def metres_at(self, time: float) -> float:
        """How far along the path the trajectory is then."""
        path = self.path
        tries = np.clip(np.interp(time, *self._odometer) + _SEARCH_M, 0.0, path.length)
        offsets = path.at(tries).T - self.trajectory.at(time).position
        # Where the path doubles back, the odometer decides.
        metres = float(tries[(np.linalg.norm(offsets, axis=1) + 0.1 * np.abs(_SEARCH_M)).argmin()])
        stops = path.along[(path.waits > 0) & (np.abs(path.along - metres) <= _AT_A_STOP_M)]
        return float(stops[0]) if len(stops) else metres
