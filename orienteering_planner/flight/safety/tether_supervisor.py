"""The supervisor of a tethered vehicle: it waits for a late base, and never lets the tether break.

The base is not steered from here. Its odometry says where it is, and the vehicle flies its own
trajectory at the highest speed that keeps it within reach. If no speed does, as when the base sails
on from a vehicle that holds, it leaves its trajectory and keeps station on the base. When
its battery or the time limit is about to run out, it drops its targets and flies back to the base.
"""

import math
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scale import braking_ramp
from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.safety.supervisor import (
    STAYS_WARNING,
    CannotResumeError,
    State,
    Supervisor,
    Thresholds,
)
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.tether_timing import limits_of, targets_in_flight
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.flight.trajectory.visits import CAPTURE_DISTANCE_M
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.trajectory import Array, Setpoint, Trajectory

BASE_TIMEOUT_S = 1.5
_SCALES = (1.0, 0.75, 0.5, 0.25, 0.0)
# Shares of the tether's margin: the first may be used for a base that is off its schedule,
# and at the second the vehicle gives its trajectory up. The rest is for tracking error.
_SLOWING_SHARE, _ESCORT_SHARE = 0.3, 0.6
_ROUNDING_M = 0.02
_STATION_SHARE = 0.8
_OVER_THE_BASE_M = 1.0
_LATE_S = 0.3
_SPARE_S = 3.0


class TetherSupervisor(Supervisor):
    """``trajectories`` are the base's and the vehicle's, from ``time_tether``."""

    def __init__(
        self,
        mission: Mission,
        trajectories: tuple[Trajectory, Trajectory],
        follower: TrajectoryFollower,
        start_time: float,
        thresholds: Thresholds = Thresholds(),  # noqa: B008 (frozen)
    ) -> None:
        assert mission.tether is not None
        tether = self._tether = mission.tether
        self.base_course, self._flight = trajectories
        self._limits = limits_of(tether)[1]
        targets = targets_in_flight(mission)
        super().__init__(follower, self._limits, self._flight, targets, start_time, thresholds)
        self.base: Odometry | None = None
        """The latest odometry of the tether's anchor."""
        self._horizon = np.linspace(0.0, braking_ramp(self._limits, 1.0) + 0.5, 16)
        self._sails_on_since: float | None = None  # when it gave up with battery to spare
        self._left_at = 0.0  # the time of the flight to which a vehicle on its way back returns

    @property
    def seconds_flown(self) -> float:
        """How far through the plan the vehicle is, for a base that can wait for it."""
        return self.scaler.time if self.scaler.trajectory is self._flight else self._left_at

    def base_setpoint(self, now: float) -> Setpoint | None:
        """Where the base should be, to keep in step. None: it should stop, for a landing."""
        if self.gave_up:
            since = self._sails_on_since
            return None if since is None else self.base_course.at(self.seconds_flown + now - since)
        scaler, state = self.scaler, self.base_course.at(self.seconds_flown)
        under_way = scaler.trajectory is self._flight and self.state is not State.STARTING
        scale = scaler.scale if under_way else 0.0
        return replace(
            state,
            velocity=state.velocity * scale,
            acceleration=state.acceleration * scale**2,
            yaw_rate=state.yaw_rate * scale,
        )

    def _has_arrived(self, now: float) -> bool:
        if not self.gave_up:
            return self.scaler.trajectory is self._flight and super()._has_arrived(now)
        position, since = self._position(now), self._sails_on_since
        if position is None or since is None or self.base is None:
            return False
        at_end = math.dist(position[:2], self.base_course.positions[-1, :2]) <= CAPTURE_DISTANCE_M
        due = self.seconds_flown + now - since >= self.base_course.duration
        return at_end and due and bool(np.linalg.norm(self.base.velocity) < 0.1)

    def _will_find_its_own_way(self) -> bool:
        return self.gave_up

    def _base_is_silent(self, now: float) -> bool:
        return self.base is None or abs(now - self.base.time) > BASE_TIMEOUT_S

    def _prepare_to_resume(self, now: float) -> None:
        if self.scaler.engaged or now < self._start_time:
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
        way_back = Path.through(np.array([position, place])).route(vehicle)
        self._left_at = time
        self.velocity_follower.release()
        self._follower.hold(now)
        self.scaler.load(time_route(way_back, vehicle))

    def _reach(self, share: float) -> float:
        return self._tether.usable_length + share * self._tether.margin + _ROUNDING_M

    def _decide(self, now: float) -> None:
        scaler = self.scaler
        if scaler.trajectory is not self._flight and not self._hold and not self.seconds_to_go:
            scaler.load(self._flight, self._left_at)
        self._watch_time(now)
        if self.failure is not None:  # someone else has the vehicle, and only resume takes it back
            return
        if self._cancelled or self._base_is_silent(now):
            self.reason = "the base's odometry is stale"
            self.velocity_follower.brake(now)
            self._set_scale(0.0, now)
            return
        if now < self._start_time:
            self._set_scale(0.0 if self._hold or self._blind_since is not None else 1.0, now)
            return
        if self.velocity_follower.engaged or (self._going_back and self._may_go_home):
            self._keep_station(now)
            return
        stopped = bool(self._hold) or self._blind_since is not None
        reaches = {}
        for scale in (0.0,) if stopped else _SCALES:
            reaches[scale] = self._furthest(now, scale)
            if reaches[scale] <= self._reach(_SLOWING_SHARE):
                break
        scale = min(reaches, key=lambda scale: round(reaches[scale], 2))
        if reaches[scale] > self._reach(_ESCORT_SHARE) and self._base_draws_away(now):
            self._keep_station(now)
            return
        self.reason = "waiting for the base" if scale < 1 else ""
        if self._blind_since is not None:
            self.reason = "odometry is stale"
        self._set_scale(scale, now)

    def _set_scale(self, scale: float, now: float) -> None:
        if now < self._start_time and not scale and self.scaler.engaged:
            self._follower.hold(now)
            self.scaler.release()
        self.scaler.set_scale(scale, now, max(now, self._start_time))

    def _place(self, now: float) -> Array:
        if (state := self.velocity_follower.state) is not None:
            return state.position
        position = None if self.scaler.engaged else self._position(now)
        return (
            self.scaler.trajectory.at(self.scaler.time).position if position is None else position
        )

    def _base_draws_away(self, now: float) -> bool:
        """Otherwise the vehicle has only to stop, or has stopped."""
        assert self.base is not None
        offset = self.base.position - self._place(now)
        return bool(offset @ self.base.velocity > 0.05 * np.linalg.norm(offset))

    def _furthest(self, now: float, scale: float) -> float:
        """The most tether that the next few seconds would need."""
        assert self.base is not None
        scaler, seconds = self.scaler, self._horizon[:, None]
        path = scaler.trajectory.sample(scaler.ahead(scale, self._horizon)[0])[:, :3]
        path += self._place(now) - path[0]
        base = self.base.position + (now - self.base.time + seconds) * self.base.velocity
        if scale == 1 and scaler.trajectory is self._flight:
            # A base that keeps the plan's velocity is taken to keep its turns and stops too.
            planned = self.base_course.sample(scaler.time + self._horizon)
            if np.linalg.norm(planned[0, 3:6] - self.base.velocity) < 0.1:
                base += planned[:, :3] - planned[0, :3] - seconds * planned[0, 3:6]
        return float(np.linalg.norm(path - base, axis=1)[1:].max())

    def _keep_station(self, now: float) -> None:
        """Well within the tether, or right over the base once the vehicle has given up."""
        assert self.base is not None
        scaler, velocity_follower = self.scaler, self.velocity_follower
        if (state := velocity_follower.state) is None:
            state = scaler.trajectory.at(scaler.time)
            state = replace(
                state, position=self._place(now), velocity=state.velocity * scaler.scale
            )
            scaler.release()
        offset, station = self._home(now) - state.position, 0.0
        if not self._going_back:
            self._hold = "keeping station on the base, to keep the leash"
            offset[2], rise = 0.0, state.position[2] - self.base.position[2]
            station = _STATION_SHARE * math.sqrt(max(self._tether.usable_length**2 - rise**2, 0.0))
        away = float(np.linalg.norm(offset))
        gap = max(away - station, 0.0)
        closing = (
            min(gap, math.sqrt(velocity_follower.acceleration * gap))
            if self._going_back
            else min(gap / 2, 2)
        )
        velocity = self.base.velocity * (1, 1, 0) + offset / max(away, 1e-9) * closing
        velocity_follower.send(velocity_follower.toward(state, velocity), now)

    def _home(self, now: float) -> Array:
        """Over the anchor, at the height at which the flight was to end."""
        assert self.base is not None
        anchor = self.base.position + (now - self.base.time) * self.base.velocity
        return np.append(anchor[:2], self._flight.positions[-1, 2])

    @property
    def _going_back(self) -> bool:
        return self.gave_up and not self._told_to_stay

    def _watch_time(self, now: float) -> None:
        """The route is flown for as long as there is still time to get back to the base."""
        limit, flown = self._tether.time_limit, max(now - self._start_time, 0.0)
        battery = self.battery.seconds_left(now)
        left = min(battery, math.inf if limit is None else limit - flown)
        cause = "the battery" if left == battery else "the time_limit"
        fits = self._flight.duration - self.seconds_flown <= max(left, 0.0) + _LATE_S
        if not self.gave_up:
            self.warning = "" if fits else f"the rest of the route needs more than {cause} allows"
        under_way = self.scaler.trajectory is self._flight and self.scaler.target == 1
        if (fits and under_way and not self._hold) or left > self._seconds_back(now):
            return
        if self.seconds_flown == 0:
            if not fits:
                self._hold = self._hold or f"{cause} leaves no time to set off"
        elif not self._may_go_home or self._base_is_silent(now):
            self.warning = STAYS_WARNING if left == battery else self.warning
        elif self.seconds_flown < self._flight.duration or self._hold:
            if not self.gave_up:
                self._sails_on_since = None if left == battery else now
            self.gave_up, self.warning = True, f"dropped the rest of the route because of {cause}"

    def _seconds_back(self, now: float) -> float:
        """If it had to turn about, and the base ran from it; with some to spare."""
        tether, speed = self._tether, self._limits.speed
        away, running = tether.length, tether.base_speed
        if self.base is not None:
            away = math.dist(self._place(now), self._home(now))
            running = max(running, float(np.linalg.norm(self.base.velocity)))
        odometry, push = self._follower.odometry, self.velocity_follower.acceleration
        leaving = speed if odometry is None else float(np.linalg.norm(odometry.velocity))
        closing = max(speed - running, speed / 4)
        return (away + (speed + leaving) ** 2 / (2 * push)) / closing + closing / push + _SPARE_S

    def _sum_up(self, now: float) -> None:
        """A base may sail on at any time, so a vehicle that is back goes on keeping station."""
        position = self._position(now)
        if self._going_back and self._may_go_home and position is not None:
            if self._base_is_silent(now):
                self._hold = ""
            elif math.dist(position, self._home(now)) > _OVER_THE_BASE_M:
                self._hold, self.reason = "", "going back to the base"
            elif self._sails_on_since is None:
                self._hold = "keeping station over the base: land the vehicle, or cancel"
            else:
                self._hold, self.reason = "", "" if self._has_arrived(now) else "riding the base"
        super()._sum_up(now)
