"""Whether the tether reaches, and whether there is still time to get back to the base."""

import math
from collections.abc import Iterator

import numpy as np

from orienteering_planner.flight.control.motion import Motion
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scale import braking_ramp
from orienteering_planner.flight.safety.battery import Bound
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.monitors.battery import LATE_S
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Goal, Snapshot
from orienteering_planner.flight.safety.state_estimator import StateEstimator
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.model.tether import Tether
from orienteering_planner.model.trajectory import Array, Trajectory

_SCALES = (1.0, 0.75, 0.5, 0.25, 0.0)
# Shares of the tether's margin: the first may be used for a base that is off its schedule,
# and at the second the vehicle gives its trajectory up. The rest is for tracking error.
_SLOWING_SHARE, _ESCORT_SHARE = 0.3, 0.6
_ROUNDING_M = 0.02
_SAME_VELOCITY_M_S, _DRAWING_AWAY_M_S = 0.1, 0.05
_SPARE_S = 3.0


class Base:
    """The ship or rover that holds the tether: its planned course, and what it reports."""

    def __init__(self, course: Trajectory, height: float, parameters: SafetyParameters) -> None:
        self.course, self._height, self._timeout = course, height, parameters.base_timeout
        self._estimator = StateEstimator(parameters)

    def hear(self, odometry: Odometry) -> None:
        self._estimator.add(odometry)

    def estimate(self, now: float) -> Odometry | None:
        """Of the tether's anchor. None while its odometry is stale."""
        latest = self._estimator.estimate
        return latest if latest and abs(now - latest.time) <= self._timeout else None

    def home(self, now: float) -> Array:
        """Over the anchor as last heard, at the height at which the flight was to end."""
        latest = self._estimator.estimate
        anchor = self.course.positions[0] if latest is None else latest.position
        if self.estimate(now) and latest:
            anchor = latest.position_at(now)
        return np.append(anchor[:2], self._height)


def place_of(motion: Motion, estimate: Odometry | None) -> Array:
    """Where the vehicle is being led; or where it is, if it is not being led."""
    return (motion.reference if motion.engaged or estimate is None else estimate).position


def is_in_reach(tether: Tether, place: Array, anchor: Array) -> bool:
    return math.dist(place, anchor) <= _reach(tether, _SLOWING_SHARE)


def _reach(tether: Tether, share: float) -> float:
    return tether.usable_length + share * tether.margin + _ROUNDING_M


class TetherMonitor:
    def __init__(self, tether: Tether, base: Base, motion: Motion, flight: Trajectory) -> None:
        self._tether, self._base, self._motion, self._flight = tether, base, motion, flight
        self._horizon = np.linspace(0.0, braking_ramp(motion.limits, 1.0) + 0.5, 16)
        self.scale = 0.0
        """The highest speed scale that keeps the vehicle within reach."""

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        anchor, motion, self.scale = self._base.estimate(snapshot.now), self._motion, 0.0
        if anchor is None:
            yield Cause(Code.STALE_BASE, "the base's odometry is stale")
        if anchor is None or snapshot.goal is not Goal.MISSION or motion.velocity.engaged:
            return
        place, needs = place_of(motion, snapshot.estimate), {}
        is_stopped = snapshot.phase is Phase.HOLDING or snapshot.estimate is None
        for scale in (0.0,) if is_stopped else _SCALES:
            needs[scale] = self._furthest(snapshot.now, anchor, place, scale)
            if needs[scale] <= _reach(self._tether, _SLOWING_SHARE):
                break
        self.scale = min(needs, key=lambda scale: round(needs[scale], 2))
        offset = anchor.position - place
        draws_away = offset @ anchor.velocity > _DRAWING_AWAY_M_S * np.linalg.norm(offset)
        if needs[self.scale] > _reach(self._tether, _ESCORT_SHARE) and draws_away:
            yield Cause(Code.KEEPING_STATION, "keeping station on the base, to stay within reach")
        elif self.scale < 1 and not is_stopped:
            yield Cause(Code.LATE_BASE, "waiting for the base")

    def _furthest(self, now: float, anchor: Odometry, place: Array, scale: float) -> float:
        """The most tether that the next few seconds would need."""
        scaler, seconds = self._motion.scaler, self._horizon[:, None]
        path = scaler.trajectory.sample(scaler.ahead(scale, self._horizon)[0])[:, :3]
        path += place - path[0]
        base = anchor.position_at(now) + seconds * anchor.velocity
        if scale == 1 and scaler.trajectory is self._flight:
            # A base that keeps the plan's velocity is taken to keep its turns and stops too.
            planned = self._base.course.sample(scaler.time + self._horizon)
            if (
                math.dist(planned[0, 3:6], anchor.velocity)
                < _SAME_VELOCITY_M_S + anchor.uncertainty
            ):
                base += planned[:, :3] - planned[0, :3] - seconds * planned[0, 3:6]
        return float(np.linalg.norm(path - base, axis=1)[1:].max()) - anchor.uncertainty


class TetherTimeMonitor:
    """The route is flown for as long as there is still time to get back to the base."""

    def __init__(self, tether: Tether, base: Base, motion: Motion) -> None:
        self._tether, self._base, self._motion = tether, base, motion

    def left(self, snapshot: Snapshot, bound: Bound) -> tuple[float, bool]:
        """The seconds that are left, and whether it is the battery that limits them."""
        battery, limit = snapshot.remaining.battery_seconds(bound), self._tether.time_limit
        by_limit = math.inf if limit is None else limit - snapshot.remaining.seconds_flown
        return min(battery, by_limit), battery <= by_limit

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        outlook = snapshot.outlook
        if not snapshot.is_active:
            return
        left, is_battery = self.left(snapshot, Bound.LOW)
        name = "the battery" if is_battery else "the time_limit"
        fits = outlook.seconds_to_go <= max(left, 0.0) + LATE_S
        is_on_time = fits and snapshot.phase is Phase.FLYING
        if is_on_time or left > self._seconds_back(snapshot):
            return
        if not outlook.has_left:
            if not fits:
                yield Cause(Code.NO_TIME_TO_START, f"{name} leaves no time to set off")
        elif self._base.estimate(snapshot.now) and self._is_out(snapshot):
            yield Cause(Code.RETURN_DUE, f"{name} leaves only the time to get back")

    def _is_out(self, snapshot: Snapshot) -> bool:
        """Whether the vehicle would stay away from its base, unless it is sent there."""
        is_held = snapshot.phase is Phase.HOLDING
        if snapshot.goal is Goal.MISSION:
            return is_held or snapshot.outlook.seconds_to_go > 0
        return (
            snapshot.goal is Goal.HOME and is_held and snapshot.outlook.seconds_home > _SPARE_S / 4
        )

    def _seconds_back(self, snapshot: Snapshot) -> float:
        """If it had to turn about, and the base ran from it; with some to spare."""
        motion, estimate, anchor = (
            self._motion,
            snapshot.estimate,
            self._base.estimate(snapshot.now),
        )
        speed, acceleration = motion.limits.speed, motion.velocity.acceleration
        away = math.dist(place_of(motion, estimate), self._base.home(snapshot.now))
        running = max(self._tether.base_speed, math.hypot(*anchor.velocity) if anchor else 0.0)
        leaving = speed if estimate is None else math.hypot(*estimate.velocity)
        closing = max(speed - running, speed / 4)
        turning = (speed + leaving) ** 2 / (2 * acceleration)
        return (away + turning) / closing + closing / acceleration + _SPARE_S
