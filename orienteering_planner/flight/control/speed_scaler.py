"""Fly one trajectory at a variable speed, through anything that follows trajectories.

Slowing and stopping are trajectories too, along the same path. So a vehicle that brakes stays in
the space that was checked, whether our tracker steers it or a flight stack's own.
"""

import math
from typing import Protocol

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scale import braking_ramp
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

_STEP_S = 0.05
_AT_REST = 1e-6


class FollowerStatus(Protocol):
    @property
    def status(self) -> Status: ...
    @property
    def trajectory_time(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def failure(self) -> Exception | None: ...
    @property
    def landed(self) -> bool | None:
        """By the autopilot's land detector. None without one."""

    @property
    def armed(self) -> bool | None: ...
    @property
    def busy(self) -> str:
        """What the autopilot has to do before the trajectory can begin, if anything."""


class TrajectoryFollower(Protocol):
    """What steers a vehicle: an adapter of ros/stacks, or the simulation's tracker."""

    @property
    def odometry(self) -> Odometry | None: ...
    @property
    def progress(self) -> FollowerStatus: ...
    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None: ...
    def hold(self, now: float) -> None: ...
    def stand(self, now: float) -> None:
        """The vehicle is on the ground, and is to stay there until a trajectory begins."""

    def land(self, now: float, speed: float) -> None:
        """Drop the trajectory, and go straight down until the ground is met."""

    def limit_vertical_speeds(self, climb: float, descent: float) -> None: ...


class SpeedScaler:
    def __init__(
        self, follower: TrajectoryFollower, limits: Limits, trajectory: Trajectory
    ) -> None:
        self._follower, self._limits = follower, limits
        self.trajectory = trajectory
        self.time = 0.0
        """How far into the trajectory the vehicle is meant to be."""
        self.scale = self.target = 0.0
        self.engaged = False
        """The follower has been given a part of this trajectory."""
        self._sent: tuple[Array, Array, Array] = (np.zeros(1),) * 3
        self._flown = 0.0  # seconds of what was sent

    @property
    def is_stopped(self) -> bool:
        return self.target == 0 and self.scale < 1e-9

    @property
    def seconds_to_go(self) -> float:
        left = self.trajectory.duration - self.time
        return left if left > 1e-6 else 0.0

    @property
    def state(self) -> Setpoint:
        """Where the vehicle is meant to be, and how it is meant to move at the present scale."""
        return self.trajectory.at(self.time).scaled(self.scale)

    def moves_on_within(self, seconds: float) -> bool:
        """Whether the trajectory is at rest, and will not be after these seconds."""
        rows = self.trajectory.sample(self.time + np.array([0.0, seconds]))
        now, later = np.abs(rows[:, 3:9]).max(axis=1) > _AT_REST
        return bool(later and not now)

    @property
    def stops_at(self) -> float:
        """The trajectory's time at which the follower will stop, unless it is told otherwise."""
        return float(self._sent[1][-1]) if self.engaged else self.time

    def update(self) -> None:
        if self.engaged:
            seconds, times, scales = self._sent
            # A follower that has let go of its trajectory reports 0, and the vehicle stays put.
            flown = self._flown = max(self._follower.progress.trajectory_time, self._flown)
            self.time = float(np.interp(flown, seconds, times))
            self.scale = float(np.interp(flown, seconds, scales))

    def set_scale(self, target: float, now: float, start_time: float | None = None) -> None:
        """Head for ``target`` seconds of trajectory each second. The follower may raise."""
        if target != self.target:
            self._send(target, now, now if start_time is None else start_time)

    def swap(self, trajectory: Trajectory, time: float, now: float) -> None:
        """Carry on at ``time`` of another trajectory, which is the same there as this one."""
        self.trajectory, self.time = trajectory, time
        self._send(self.target, now, now)

    def same_moment(self, other: Trajectory, seconds: float, metres: float) -> float | None:
        """The time of another trajectory from which it keeps within ``metres`` of this one, for
        the next ``seconds``. None if it has branched off."""
        ahead, shifts = np.linspace(0.0, seconds, 6), np.linspace(-0.5, 0.5, 101)
        old = self.trajectory.sample(self.time + ahead)[:, :3]
        new = other.sample((self.time + shifts[:, None] + ahead).ravel())[:, :3]
        gaps = np.linalg.norm(new.reshape(len(shifts), -1, 3) - old, axis=2).max(axis=1)
        best = int((gaps + 1e-3 * np.abs(shifts)).argmin())
        return max(self.time + float(shifts[best]), 0.0) if gaps[best] <= metres else None

    def load(self, trajectory: Trajectory, time: float = 0.0) -> None:
        """For a vehicle at rest. Nothing is sent until the speed scale is raised."""
        self.trajectory, self.time = trajectory, time
        self.release()

    def release(self) -> None:
        self.engaged, self.scale, self.target = False, 0.0, 0.0

    def ahead(self, target: float, seconds: Array) -> tuple[Array, Array, Array]:
        """The trajectory's times, the speed scales and their rates, if ``target`` were set now."""
        change = self.scale - target
        if np.abs(self.trajectory.sample(np.array([self.time]))[0, 3:9]).max() < _AT_REST:
            change = 0.0  # at rest, any speed scale can be taken up at once
        ramp = braking_ramp(self._limits, abs(change))
        angles = math.pi * np.minimum(seconds / ramp, 1.0)
        return (
            self.time + target * seconds + change * ramp * (angles + np.sin(angles)) / math.tau,
            target + change * (1 + np.cos(angles)) / 2,
            -change * math.pi / (2 * ramp) * np.sin(angles),
        )

    def _send(self, target: float, now: float, start_time: float) -> None:
        ramp = braking_ramp(self._limits, abs(self.scale - target))
        seconds = np.linspace(0.0, ramp, math.ceil(ramp / _STEP_S) + 1)
        if target:
            reached, knots = self.ahead(target, seconds[-1:])[0][0], self.trajectory.times
            later = knots[knots > reached + 1e-6]
            seconds = np.append(seconds, ramp + (later - reached) / target)
        times, scales, rates = self.ahead(target, seconds)
        rows, scale = self.trajectory.sample(times), scales[:, None]
        accelerations = rows[:, 6:9] * scale**2 + rows[:, 3:6] * rates[:, None]
        motion = rows[:, :3], rows[:, 3:6] * scale, accelerations, rows[:, 9], rows[:, 10] * scales
        self._follower.follow(Trajectory(seconds, *motion), start_time, now)
        self._sent, self._flown, self.engaged = (seconds, times, scales), 0.0, True
        self.scale, self.target = float(scales[0]), target
