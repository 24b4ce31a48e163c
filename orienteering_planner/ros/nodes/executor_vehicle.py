"""The vehicle as an executor knows it: its flight stack, frames, battery and present flight.

Both of the executor's threads use it, and hold its lock while they do.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from std_msgs.msg import Header

from orienteering_planner.flight.control.frames import Transform, TransformedFollower
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.safety.battery import Battery
from orienteering_planner.flight.safety.modes.base import Mode
from orienteering_planner.flight.safety.modes.prepared import PreparedFlight
from orienteering_planner.flight.safety.modes.tether import TetherMode
from orienteering_planner.flight.safety.supervisor import Supervisor
from orienteering_planner.model.errors import BlockedError, InputError
from orienteering_planner.model.trajectory import Array
from orienteering_planner.msg import ExecutorState
from orienteering_planner.ros.conversions.execution import Radio, describe_flight
from orienteering_planner.ros.conversions.geometry import stamp_of
from orienteering_planner.ros.errors import (
    FarFromStartError,
    FrameMismatchError,
    NoOdometryError,
    StackError,
)
from orienteering_planner.ros.node_base import BaseNode
from orienteering_planner.ros.nodes.executor_frames import ExecutorFrames
from orienteering_planner.ros.nodes.executor_placement import Placement, Site
from orienteering_planner.ros.stacks.base import Stack
from orienteering_planner.ros.status import status_of


class ExecutorVehicle:
    def __init__(self, node: BaseNode, stack: Stack) -> None:
        self.node, self.stack, self.parameters = node, stack, stack.settings.safety
        self.lock = threading.RLock()
        self.battery = Battery(self.parameters)
        self.supervisor: Supervisor | None = None
        """Kept after its flight, so that teammates and the battery's monitor go on with it."""
        self.radio: Radio | None = None
        self.frame_id = self.base_topic = ""
        self.preparing = self.has_moved = False
        self.frames = ExecutorFrames(node, stack, self.locked)
        self._placement: Placement | None = None
        self._base: tuple[Odometry, str] | None = None  # with its frame

    def locked(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        # rclpy counts a callback's parameters, to see whether it wants the message's metadata.
        def call(*arguments: Any) -> Any:
            try:
                with self.lock:
                    return callback(*arguments)
            except Exception as error:  # nothing that arrives may end the stream of setpoints
                self.node.get_logger().warning(status_of(error).message, throttle_duration_sec=2.0)
                return arguments[1] if len(arguments) == 2 else None  # a service's response

        call.__wrapped__ = callback  # type: ignore[attr-defined]
        return call

    @property
    def flying(self) -> Supervisor | None:
        return None if self.supervisor is None or self.supervisor.is_over else self.supervisor

    @property
    def is_parked(self) -> bool:
        """It has not set off, or someone has landed and disarmed it: there is nothing to resume."""
        return not self.has_moved or self.stack.progress.armed is False

    @property
    def mode(self) -> Mode | None:
        """Of the present flight, or else of the last."""
        return None if self.supervisor is None else self.supervisor.mode

    @property
    def placement(self) -> Placement | None:
        """Of the present flight or the last, while the odometry is in the frame that it had."""
        placement = self._placement
        return placement if placement and placement.source == self.stack.frame_id else None

    def expect(self, site: Site) -> None:
        """Before ``place``, and without the lock, since it may wait for a transform."""
        self.frames.expect(None if site.is_tied_to_earth(self.stack) else site.frame_id)

    def place(self, site: Site) -> Placement:
        """Raises a PlannerError unless there is fresh odometry, and it can be put in that frame."""
        stack = self.stack
        self._check_fresh(stack.odometry, stack.odometry_topic, self.parameters.odometry_timeout)
        return Placement.of(site, stack, self._joint(site, is_expected=True), self._placement)

    def follower_in(self, placement: Placement) -> TrajectoryFollower:
        """The stack, as seen from a goal's frame."""
        stack = self.stack
        return stack if placement.is_same_frame else TransformedFollower(stack, placement.transform)

    def check_can_start(self, placement: Placement, start: Array, flight: PreparedFlight) -> None:
        """Raise a PlannerError unless the vehicle can set off from ``start`` now."""
        stack, odometry = self.stack, self.follower_in(placement).odometry
        assert odometry is not None
        distance, most = math.dist(odometry.position, start), self.parameters.max_start_distance
        if distance > most:
            raise FarFromStartError(
                f"the route starts {distance:.1f} m from the vehicle, and max_start_distance "
                f"is {most:g} m; start it where the vehicle is"
            )
        line, checker = np.array([odometry.position, start]), flight.checker
        if checker is not None and distance > 0.1 and checker.blocked(line, bare=True).any():
            raise BlockedError("an obstacle lies between the vehicle and the start of its route")
        for name in ("speed", "acceleration", "jerk"):
            wanted, allowed = getattr(flight.limits, name), getattr(stack.settings.limits, name)
            if wanted > allowed * (1 + 1e-9):
                raise InputError(
                    f"the mission's vehicle has a {name} of {wanted:g}, and the parameter "
                    f"max_{name} is {allowed:g}; change one of them"
                )
        stack.check_claim(self.node.now_seconds())
        if placement.site.vehicle is not None:
            for warning in stack.check_vehicle(placement.site.vehicle):
                self.node.get_logger().warning(warning)

    def check_base(self, placement: Placement, start: Array, length: float) -> None:
        base = None if self._base is None else self._base[0]
        self._check_fresh(base, self.base_topic, self.parameters.base_timeout)
        if (apart := math.dist(self._base_in(placement).position, start)) > length:
            raise FarFromStartError(
                f"{self.base_topic} puts the base {apart:.1f} m from the vehicle's start, on a "
                f"tether of {length:g} m; check its origin, or start where the base is"
            )

    def check_frame(self) -> None:
        placement = self._placement
        if placement and not placement.still_holds(self.stack, self._joint(placement.site)):
            raise FrameMismatchError(
                f"the odometry's frame has moved in {self.frame_id!r}; cancel, and start again"
            )

    def check_still_ours(self) -> None:
        """A stack does not report a pilot who takes over from a hover, so it has to be asked."""
        self.check_frame()
        self.stack.check_ready(self.node.now_seconds())

    def begin(self, mode: Mode, placement: Placement, radio: Radio | None) -> Supervisor:
        now, stack = self.node.now_seconds(), self.stack
        if isinstance(mode, TetherMode):
            mode.base.hear(self._base_in(placement))
        stack.claim(now)
        self.battery.forget_silent_packs(now)
        self.supervisor = Supervisor(mode, self.battery, self.supervisor, stack.has_battery)
        self._placement, self.frame_id = placement, placement.site.frame_id
        self.frames.begin()
        self.radio, self.has_moved = radio, False
        return self.supervisor

    def take_base(self, odometry: Odometry, frame_id: str) -> None:
        if odometry.is_finite:
            self._base = odometry, frame_id
            if isinstance(self.mode, TetherMode) and self._placement is not None:
                self.mode.base.hear(self._base_in(self._placement))

    def step(self) -> None:
        """No fault of ours may end the stream of setpoints, or the watch on the battery."""
        now, supervisor = self.node.now_seconds(), self.supervisor
        while self.stack.charges:
            self.battery.add(now, *self.stack.charges.popleft())
        if supervisor is None:
            self.stack.step(now)
            return
        for step in self._step_stack, supervisor.step:
            had_failed = supervisor.failure is not None
            try:
                step(now)
            except Exception as error:
                if not had_failed:
                    self.node.refusal(error)
                cause = self.stack.progress.failure if isinstance(error, StackError) else None
                supervisor.fail(now, cause or error)

    def _step_stack(self, now: float) -> None:
        self.stack.step(now)
        self.has_moved |= self.stack.progress.status is Status.TRACKING
        flying = self.flying
        if flying is not None and flying.failure is None and not flying.is_touching_down:
            self.check_still_ours()

    def state(self) -> ExecutorState:
        progress = self.stack.progress
        header = Header(stamp=stamp_of(self.node.now_seconds()), frame_id=self.stack.frame_id)
        state = ExecutorState(header=header, error=float(progress.error))
        if self.supervisor is not None:
            describe_flight(self.supervisor, state)
        if self.flying is not None:
            return state
        if self.preparing:
            state.state, state.reason = ExecutorState.PREPARING, "checking the plan"
        elif progress.status in (Status.NO_ODOMETRY, Status.STALE_ODOMETRY):
            state.state = ExecutorState.NO_ODOMETRY
            state.reason = f"no fresh odometry on {self.stack.odometry_topic}{self._why_silent()}"
        else:
            state.state, state.reason = ExecutorState.IDLE, "no mission"
        return state

    def _base_in(self, placement: Placement) -> Odometry:
        assert self._base is not None
        (base, source), frame_id = self._base, placement.site.frame_id
        if source and source == self.stack.frame_id and source != frame_id:
            return placement.transform.odometry(base)
        return self.frames.static(self.base_topic, source, frame_id).odometry(base)

    def _joint(self, site: Site, is_expected: bool = False) -> Transform | None:
        """Between the two frames by their names. None if the Earth joins them instead."""
        if site.is_tied_to_earth(self.stack):
            return None
        return self.frames.joint(site.frame_id, is_expected)

    def _why_silent(self) -> str:
        problem = self.stack.link_problem(self.node.now_seconds())
        return problem and f"; {problem}"

    def _check_fresh(self, odometry: Odometry | None, topic: str, timeout: float) -> None:
        if odometry is None:
            why = self._why_silent() if topic == self.stack.odometry_topic else ""
            raise NoOdometryError(
                f"no usable odometry on {topic}{why or '; start its source or remap it'}"
            )
        if abs(age := self.node.now_seconds() - odometry.time) > timeout:
            raise NoOdometryError(
                f"the last usable odometry on {topic} is {age:.1f} s old; "
                "check its source, and that both nodes use one clock"
            )
