"""Fly on a tether: wait for a late base, and never get out of its reach.

The base is not steered from here. The vehicle flies its own trajectory at the highest speed that
keeps it within reach. If no speed does, as when the base sails on from a vehicle that holds, it
keeps station on the base. When its battery or the time limit runs short, it flies back to the base.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.control.motion import Motion
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.safety.arrival import ArrivalDetector
from orienteering_planner.flight.safety.battery import Bound
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.modes.base import RefusedError
from orienteering_planner.flight.safety.monitors.tether import (
    Base,
    TetherMonitor,
    TetherTimeMonitor,
    is_in_reach,
    place_of,
)
from orienteering_planner.flight.safety.parameters import DEFAULTS, SafetyParameters
from orienteering_planner.flight.safety.snapshot import Goal, Monitor, Outlook, Snapshot
from orienteering_planner.flight.safety.state_machine import Event, Phase
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.tether_timing import limits_of, targets_in_flight
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.flight.trajectory.visits import VisitCounter
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.trajectory import Setpoint, Trajectory

_STATION_SHARE = 0.8
_OVER_THE_BASE_M = 1.0
_STOPPED_M_S = 0.1


class TetherMode:
    """``trajectories`` are the base's and the vehicle's, from ``time_tether``."""

    vehicle = None
    replans = 0

    def __init__(
        self,
        mission: Mission,
        trajectories: tuple[Trajectory, Trajectory],
        follower: TrajectoryFollower,
        start_time: float,
        parameters: SafetyParameters = DEFAULTS,
    ) -> None:
        assert mission.tether is not None
        tether = self._tether = mission.tether
        course, self._flight = trajectories
        self.parameters, self.start_time = parameters, start_time
        self.motion = Motion(follower, limits_of(tether)[1], self._flight)
        self.visits = VisitCounter(targets_in_flight(mission), parameters.arrival_tolerance)
        self.base = Base(course, float(self._flight.positions[-1, 2]), parameters)
        self._reach = TetherMonitor(tether, self.base, self.motion, self._flight)
        self._time = TetherTimeMonitor(tether, self.base, self.motion)
        self.monitors: list[Monitor] = [self._reach, self._time, self]
        self._arrival = ArrivalDetector(parameters)
        self._left_at = 0.0  # the time of the flight to which a vehicle that resumes goes back
        # When the time limit brought it back: the base then sails on, and the vehicle rides along.
        self._sails_on_since: float | None = None

    @property
    def seconds_flown(self) -> float:
        """How far through the plan the vehicle is, for a base that can wait for it."""
        scaler = self.motion.scaler
        return scaler.time if scaler.trajectory is self._flight else self._left_at

    def base_setpoint(self, now: float, goal: Goal) -> Setpoint | None:
        """Where the base should be, to keep in step. None: it should stop, for a landing."""
        course, scaler = self.base.course, self.motion.scaler
        if goal is not Goal.MISSION:
            since = self._sails_on_since
            return None if since is None else course.at(self.seconds_flown + now - since)
        under_way = scaler.trajectory is self._flight and now >= self.start_time
        return course.at(self.seconds_flown).scaled(scaler.scale if under_way else 0.0)

    def move_start(self, seconds: float) -> None:
        self.start_time += seconds

    def observe(self, now: float, estimate: Odometry | None, phase: Phase, goal: Goal) -> Outlook:
        scaler = self.motion.scaler
        is_rejoining = scaler.trajectory is not self._flight
        if is_rejoining and phase is not Phase.HOLDING and not scaler.seconds_to_go:
            scaler.load(self._flight, self._left_at)
        if goal is not Goal.MISSION:
            activity = Event.ARRIVE if self._has_ridden_to_the_end(now, estimate) else Event.RETURN
        elif now >= self.start_time and not is_rejoining:
            has_arrived = self._arrival.has_arrived(now, estimate, scaler)
            activity = Event.ARRIVE if has_arrived else Event.CRUISE
        else:
            activity = Event.CRUISE
        away = math.dist(place_of(self.motion, estimate), self.base.home(now))
        to_go = (self._flight.duration - self.seconds_flown) * (goal is Goal.MISSION)
        return Outlook(
            activity,
            has_left=self.seconds_flown > 0,
            is_airborne=self.seconds_flown > 0,
            seconds_flown=self.seconds_flown,
            seconds_to_go=to_go if to_go > 1e-6 else 0.0,
            seconds_home=away / self.motion.limits.speed,
            must_be_at_start=not self.motion.engaged and goal is Goal.MISSION,
        )

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        """What the crew should know of a vehicle that has left its route for the base."""
        if snapshot.goal is Goal.FORCED_HOME:
            limit = "the battery" if self._sails_on_since is None else "the time_limit"
            yield Cause(Code.TARGETS_DROPPED, f"dropped the rest of the route because of {limit}")
        if snapshot.goal is not Goal.MISSION and self._sails_on_since is None and snapshot.estimate:
            away = math.dist(snapshot.estimate.position, self.base.home(snapshot.now))
            if away <= _OVER_THE_BASE_M:
                text = "keeping station over the base: land the vehicle, or cancel"
                yield Cause(Code.OVER_BASE, text)

    def act(self, snapshot: Snapshot, causes: Set[Code]) -> None:
        motion, now, anchor = self.motion, snapshot.now, self.base.estimate(snapshot.now)
        is_held = snapshot.phase is Phase.HOLDING
        is_returning = snapshot.goal is not Goal.MISSION and Code.PAUSED not in causes
        is_returning &= snapshot.may_return
        must_escort = Code.KEEPING_STATION in causes or motion.velocity.engaged
        if not causes.isdisjoint({Code.NOT_IN_CONTROL, Code.INTERNAL_ERROR}):
            return
        if anchor is None or Code.CANCELLED in causes:
            motion.brake(now, self.start_time)
        elif now < self.start_time:
            if is_held or snapshot.estimate is None:
                motion.brake(now, self.start_time)
            else:
                motion.scaler.set_scale(1.0, now, self.start_time)
        elif must_escort or (is_returning and snapshot.estimate is not None):
            self._keep_station(snapshot, anchor, is_returning)
        else:
            motion.scaler.set_scale(0.0 if is_held else self._reach.scale, now)

    def resume(self, snapshot: Snapshot) -> None:
        motion, now = self.motion, snapshot.now
        if snapshot.goal is not Goal.MISSION or motion.scaler.engaged or now < self.start_time:
            return
        time, anchor, limits = self.seconds_flown, self.base.estimate(now), motion.limits
        place = self._flight.at(time).position
        if anchor is None or snapshot.estimate is None:
            raise RefusedError("the base's odometry is stale; restore it first")
        if not is_in_reach(self._tether, place, anchor.position):
            raise RefusedError("the base is out of reach of where the vehicle left its route")
        position = snapshot.estimate.position
        vehicle = Vehicle(
            start=tuple(position),
            budget=0,
            speed=limits.speed,
            max_acceleration=limits.acceleration,
            max_jerk=limits.jerk,
        )
        self._left_at = time
        motion.release(now)
        way_back = Path.through(np.array([position, place])).route(vehicle)
        motion.scaler.load(time_route(way_back, vehicle))

    def divert(self, snapshot: Snapshot) -> None:
        if snapshot.goal is Goal.LAND:
            raise RefusedError(
                "a tethered vehicle does not land by itself; return_home brings it over the base"
            )
        if self.base.estimate(snapshot.now) is None:
            raise RefusedError("the base's odometry is stale; restore it first")
        sails_on = snapshot.goal is Goal.FORCED_HOME and not self._time.left(snapshot, Bound.LOW)[1]
        # A base that has been stopped for a landing stays stopped.
        sails_on &= snapshot.outlook.activity is not Event.RETURN
        self._sails_on_since = snapshot.now if sails_on else None

    def _has_ridden_to_the_end(self, now: float, estimate: Odometry | None) -> bool:
        anchor, since, course = self.base.estimate(now), self._sails_on_since, self.base.course
        if estimate is None or anchor is None or since is None:
            return False
        away = math.dist(estimate.position[:2], course.positions[-1, :2]) - estimate.uncertainty
        is_due = self.seconds_flown + now - since >= course.duration
        is_stopped = math.hypot(*anchor.velocity) < _STOPPED_M_S + anchor.uncertainty
        return is_due and is_stopped and away <= _OVER_THE_BASE_M

    def _keep_station(self, snapshot: Snapshot, anchor: Odometry, is_returning: bool) -> None:
        """Well within the tether, or right over the base once the vehicle has left its route."""
        motion, follower = self.motion, self.motion.velocity
        state = replace(motion.reference, position=place_of(motion, snapshot.estimate))
        motion.scaler.release()
        offset, station = self.base.home(snapshot.now) - state.position, 0.0
        if not is_returning:
            offset[2], rise = 0.0, state.position[2] - anchor.position[2]
            station = _STATION_SHARE * math.sqrt(max(self._tether.usable_length**2 - rise**2, 0.0))
        away = float(np.linalg.norm(offset))
        gap = max(away - station, 0.0)
        closing = (
            min(gap, math.sqrt(follower.acceleration * gap)) if is_returning else min(gap / 2, 2)
        )
        velocity = anchor.velocity * (1, 1, 0) + offset / max(away, 1e-9) * closing
        follower.send(follower.toward(state, velocity), snapshot.now)
