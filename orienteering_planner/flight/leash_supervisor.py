"""The supervisor of a tethered vehicle: it waits for a late base, and never lets the leash break.

The base is not steered from here. Its odometry says where it is, and the vehicle flies its own
trajectory at the highest pace that keeps it within reach. If no pace does, as when the base sails
on from a vehicle that holds, it leaves its trajectory and keeps station on the base.
"""

import math
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.drive import Pilot
from orienteering_planner.flight.odometry import Odometry
from orienteering_planner.flight.pace import braking_ramp
from orienteering_planner.flight.supervisor import CannotResumeError, State, Supervisor, Thresholds
from orienteering_planner.flight.tether_timing import limits_of
from orienteering_planner.flight.timing import time_route
from orienteering_planner.flight.way import Way
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

BASE_TIMEOUT_S = 1.5
_PACES = (1.0, 0.75, 0.5, 0.25, 0.0)
# Shares of the tether's margin: the first may be used for a base that is off its timetable,
# and at the second the vehicle gives its trajectory up. The rest is for tracking error.
_SLOWING_SHARE, _ESCORT_SHARE = 0.3, 0.6
_ROUNDING_M = 0.02
_STATION_SHARE = 0.8
_ESCORT_STEP_S = 0.5


class LeashSupervisor(Supervisor):
    """``trajectories`` are the base's and the vehicle's, from ``time_tether``."""

    def __init__(
        self,
        mission: Mission,
        trajectories: tuple[Trajectory, Trajectory],
        pilot: Pilot,
        start_time: float,
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (frozen)
    ) -> None:
        assert mission.tether is not None
        tether = self._tether = mission.tether
        self.base_course, self._flight = trajectories
        self._limits = limits_of(tether)[1]
        targets = tuple(
            target.model_copy(update={"position": tether.in_flight(target.position)})
            for target in mission.targets
        )
        super().__init__(pilot, self._limits, self._flight, targets, start_time, thresholds)
        self.base: Odometry | None = None
        """The latest odometry of the leash's anchor."""
        self._horizon = np.linspace(0.0, braking_ramp(self._limits, 1.0) + 0.5, 16)
        self._escort: Trajectory | None = None
        self._left_at = 0.0  # the time of the flight to which a vehicle on its way back returns

    @property
    def seconds_flown(self) -> float:
        """How far through the plan the vehicle is, for a base that can wait for it."""
        return self.drive.time if self.drive.trajectory is self._flight else self._left_at

    @property
    def base_setpoint(self) -> Setpoint:
        """Where the base should be now, for a helm that keeps in step with the vehicle."""
        drive, state = self.drive, self.base_course.at(self.seconds_flown)
        under_way = drive.trajectory is self._flight and self.state is not State.STARTING
        pace = drive.pace if under_way else 0.0
        return replace(
            state,
            velocity=state.velocity * pace,
            acceleration=state.acceleration * pace**2,
            yaw_rate=state.yaw_rate * pace,
        )

    def _has_arrived(self, now: float) -> bool:
        return self.drive.trajectory is self._flight and super()._has_arrived(now)

    def _base_is_silent(self, now: float) -> bool:
        return self.base is None or abs(now - self.base.time) > BASE_TIMEOUT_S

    def _prepare_to_resume(self, now: float) -> None:
        if self.drive.engaged or now < self._start_time:
            return
        position, time = self._position(now), self.seconds_flown
        place = self._flight.at(time).position
        if self.base is None or position is None or self._base_is_silent(now):
            raise CannotResumeError("the base's odometry is stale; restore it first")
        if math.dist(place, self.base.position) > self._reach(_SLOWING_SHARE):
            raise CannotResumeError("the base is out of reach of where the vehicle left its route")
        limits = self._limits
        vehicle = Vehicle(
            start=tuple(position),
            budget=0,
            speed=limits.speed,
            max_acceleration=limits.acceleration,
            max_jerk=limits.jerk,
        )
        way_back = Way.through(np.array([position, place])).route(vehicle)
        self._left_at, self._escort = time, None
        self._pilot.hold(now)
        self.drive.load(time_route(way_back, vehicle))

    def _reach(self, share: float) -> float:
        return self._tether.usable_length + share * self._tether.margin + _ROUNDING_M

    def _decide(self, now: float) -> None:
        drive = self.drive
        if drive.trajectory is not self._flight and not self._hold and not self.seconds_to_go:
            drive.load(self._flight, self._left_at)
        if self.failure is not None:  # someone else has the vehicle, and only resume takes it back
            self._escort = None
            return
        if self._base_is_silent(now):
            self.reason = "the base's odometry is stale"
            self._set_pace(0.0, now)
            return
        if now < self._start_time:
            self._set_pace(0.0 if self._hold or self._blind_since is not None else 1.0, now)
            return
        if self._escort is not None:
            self._keep_station(now)
            return
        stopped = bool(self._hold) or self._blind_since is not None
        reaches = {}
        for pace in (0.0,) if stopped else _PACES:
            reaches[pace] = self._furthest(now, pace)
            if reaches[pace] <= self._reach(_SLOWING_SHARE):
                break
        pace = min(reaches, key=lambda pace: round(reaches[pace], 2))
        if reaches[pace] > self._reach(_ESCORT_SHARE) and self._base_draws_away(now):
            self._keep_station(now)
            return
        self.reason = "waiting for the base" if pace < 1 else ""
        if self._blind_since is not None:
            self.reason = "odometry is stale"
        self._set_pace(pace, now)

    def _set_pace(self, pace: float, now: float) -> None:
        if now < self._start_time and not pace and self.drive.engaged:
            self._pilot.hold(now)
            self.drive.release()
        self.drive.set_pace(pace, now, max(now, self._start_time))

    def _place(self, now: float) -> Array:
        position = None if self.drive.engaged else self._position(now)
        return self.drive.trajectory.at(self.drive.time).position if position is None else position

    def _base_draws_away(self, now: float) -> bool:
        """Otherwise the vehicle has only to stop, or has stopped."""
        assert self.base is not None
        offset = self.base.position - self._place(now)
        return bool(offset @ self.base.velocity > 0.05 * np.linalg.norm(offset))

    def _furthest(self, now: float, pace: float) -> float:
        """The most leash that the next few seconds would need."""
        assert self.base is not None
        drive, seconds = self.drive, self._horizon[:, None]
        path = drive.trajectory.sample(drive.ahead(pace, self._horizon)[0])[:, :3]
        path += self._place(now) - path[0]
        base = self.base.position + (now - self.base.time + seconds) * self.base.velocity
        if pace == 1 and drive.trajectory is self._flight:
            # A base that keeps the plan's velocity is taken to keep its turns and stops too.
            planned = self.base_course.sample(drive.time + self._horizon)
            if np.linalg.norm(planned[0, 3:6] - self.base.velocity) < 0.1:
                base += planned[:, :3] - planned[0, :3] - seconds * planned[0, 3:6]
        return float(np.linalg.norm(path - base, axis=1)[1:].max())

    def _keep_station(self, now: float) -> None:
        """A short trajectory that ends at rest, sent again and again."""
        assert self.base is not None
        drive, limits, progress = self.drive, self._limits, self._pilot.progress
        if self._escort is None:
            state = drive.trajectory.at(drive.time)
            position, velocity, yaw = self._place(now), state.velocity * drive.pace, state.yaw
            self._hold = "keeping station on the base, which would have broken the leash"
            drive.release()
        elif progress.failure is not None:
            return
        else:
            state = self._escort.at(progress.trajectory_time)
            position, velocity, yaw = state.position, state.velocity, state.yaw
        offset = (self.base.position - position)[:2]
        rise, away = position[2] - self.base.position[2], float(np.linalg.norm(offset))
        station = _STATION_SHARE * math.sqrt(max(self._tether.usable_length**2 - rise**2, 0.0))
        closing = offset / max(away, 1e-9) * min(max(away - station, 0.0) / 2, 2.0)
        wanted = _capped(np.append(self.base.velocity[:2] + closing, 0.0), limits.speed)
        push = 0.7 * limits.acceleration
        reached = velocity + _capped(wanted - velocity, push * _ESCORT_STEP_S)
        braking_s = max(float(np.linalg.norm(reached)) / push, _ESCORT_STEP_S)
        middle = position + (velocity + reached) * _ESCORT_STEP_S / 2
        change = (reached - velocity) / _ESCORT_STEP_S
        self._escort = Trajectory(
            [0.0, _ESCORT_STEP_S, _ESCORT_STEP_S + braking_s],
            [position, middle, middle + reached * braking_s / 2],
            [velocity, reached, np.zeros(3)],
            [change, change, np.zeros(3)],
            [yaw] * 3,
        )
        self._pilot.follow(self._escort, now, now)


def _capped(vector: Array, most: float) -> Array:
    return vector * min(1.0, most / max(float(np.linalg.norm(vector)), 1e-12))
