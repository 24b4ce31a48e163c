"""The executor node, one for each vehicle: it has a flight stack fly a plan, under a supervisor.

This node's thread does only what is quick. Requests, which may be large and take long, arrive at
a second node with a thread of its own: see executor_requests.py.
"""

import gc
import math
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from nav_msgs.msg import Path
from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.control.frames import SAME_FRAME, Transform, TransformedFollower
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.control.tracker import RATE_HZ, Status
from orienteering_planner.flight.safety.route_supervisor import RouteSupervisor
from orienteering_planner.flight.safety.supervisor import PERIOD_S, Supervisor, Thresholds
from orienteering_planner.flight.safety.tether_supervisor import BASE_TIMEOUT_S, TetherSupervisor
from orienteering_planner.flight.safety.velocity_supervisor import VelocitySupervisor
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import BlockedError, InputError, PlannerError
from orienteering_planner.model.trajectory import Array
from orienteering_planner.msg import ExecutorState, Intent
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.execution import Radio, diagnosis
from orienteering_planner.ros.conversions.flight import (
    odometry_from_message,
    prediction_to_message,
    setpoint_to_message,
)
from orienteering_planner.ros.conversions.geometry import seconds_of, stamp_of
from orienteering_planner.ros.errors import (
    FarFromStartError,
    FrameMismatchError,
    NoOdometryError,
    StackError,
)
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node
from orienteering_planner.ros.nodes.executor_frames import StaticFrames
from orienteering_planner.ros.nodes.executor_requests import RequestNode
from orienteering_planner.ros.stacks import OUTPUTS, make_stack
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.status import status_of

_RATE_RANGE = (0.001, 1000.0)
_DIAGNOSTICS_S = 1.0
_PREDICTION_S = 0.25
# An older reading may be of another battery.
_OLD_CHARGE_S = 10.0
# How soon the stream gets Python's lock back from a thread that verifies or replans.
_SWITCH_S = 0.0005


class ExecutorNode(BaseNode):
    """It subscribes to no plan: only its action can set the vehicle in motion."""

    def __init__(self) -> None:
        super().__init__("executor")
        usual, thresholds = Limits(), Thresholds()
        limits = Limits(
            self.parameter("max_speed", usual.speed, "In m/s.", _RATE_RANGE),
            self.parameter("max_acceleration", usual.acceleration, "In m/s^2.", _RATE_RANGE),
            self.parameter("max_jerk", usual.jerk, "In m/s^3.", _RATE_RANGE),
            self.parameter("max_yaw_rate", usual.yaw_rate, "In rad/s.", _RATE_RANGE),
        )
        max_lead = self.parameter(
            "max_lead", 1.0, "Metres by which the setpoint may lead the vehicle.", (0.05, 100.0)
        )
        self.thresholds = Thresholds(
            self.parameter(
                "odometry_timeout",
                thresholds.odometry_timeout,
                "Seconds after which odometry is stale.",
                (0.02, 10.0),
            ),
            self.parameter(
                "max_error",
                thresholds.max_error,
                "Metres from its trajectory at which the vehicle holds.",
                (0.5, 100.0),
            ),
            self.parameter(
                "max_start_distance",
                thresholds.max_start_distance,
                "A route that starts more metres than this from the vehicle is refused.",
                (0.05, 1000.0),
            ),
        )
        replan_timeout = self.parameter(
            "replan_timeout", 2.0, "Seconds to wait for the planner in flight.", (0.3, 60.0)
        )
        output = self.parameter("output", "multidof", f"The flight stack: {', '.join(OUTPUTS)}.")
        settings = Settings(limits, max_lead, self.thresholds.odometry_timeout)
        self.stack = make_stack(output, self, settings)

        self.lock = threading.RLock()
        """Held, briefly, by whichever thread touches the stack or the supervisor."""
        self.supervisor: Supervisor | None = None
        """Kept after its flight, so that teammates go on hearing where the vehicle is."""
        self.preparing = self.has_moved = False
        self._radio: Radio | None = None
        self._frame_id = self._base_frame_id = ""
        self._frames, self._transform = StaticFrames(self, self._locked), SAME_FRAME
        self._base: Odometry | None = None
        self._charge: tuple[float, float] | None = None
        self._said, self._diagnosed = (-1, "", ""), -math.inf

        self._states = self.create_publisher(ExecutorState, names.STATE_TOPIC, STREAM_OUT)
        self._diagnostics = self.create_publisher(DiagnosticArray, names.DIAGNOSTICS_TOPIC, 10)
        self._predictions = self.create_publisher(Path, names.PREDICTION_TOPIC, STREAM_OUT)
        self._base_setpoints = self.create_publisher(
            MultiDOFJointTrajectory, names.BASE_SETPOINT_TOPIC, STREAM_OUT
        )
        self._intents = self.create_publisher(Intent, names.TEAM_TOPIC, STREAM_OUT)
        self.create_subscription(
            Intent, names.TEAM_TOPIC, self._locked(self._hear), QoSProfile(depth=100)
        )
        self.create_subscription(
            BatteryState, names.BATTERY_TOPIC, self._locked(self._take_battery), STREAM_IN
        )
        self._base_topic = self.create_subscription(
            OdometryMessage, names.BASE_ODOMETRY_TOPIC, self._locked(self._take_base), STREAM_IN
        ).topic_name
        self.create_subscription(
            TwistStamped, names.VELOCITY_TOPIC, self._locked(self._take_velocity), STREAM_IN
        )
        self.create_service(Trigger, names.PAUSE_SERVICE, self._locked(self._pause))
        self.create_service(Trigger, names.RESUME_SERVICE, self._locked(self._resume))
        self.create_timer(1 / RATE_HZ, self._locked(self._step))
        self.create_timer(PERIOD_S, self._locked(self._report))
        self.create_timer(_PREDICTION_S, self._locked(self._predict))
        sys.setswitchinterval(_SWITCH_S)
        self._requests = RequestNode(self, replan_timeout)
        gc.freeze()  # a full collection would otherwise walk every import, between two setpoints

    def close(self) -> None:
        self._requests.close()

    def _locked(self, callback: Callable[..., Any]) -> Callable[..., Any]:
        # rclpy counts a callback's parameters, to see whether it wants the message's metadata.
        def call(*arguments: Any) -> Any:
            try:
                with self.lock:
                    return callback(*arguments)
            except Exception as error:  # nothing that arrives may end the stream of setpoints
                self.get_logger().warning(status_of(error).message, throttle_duration_sec=2.0)
                return arguments[1] if len(arguments) == 2 else None  # a service's response

        call.__wrapped__ = callback  # type: ignore[attr-defined]
        return call

    @property
    def flying(self) -> Supervisor | None:
        return None if self.supervisor is None or self.supervisor.is_over else self.supervisor

    def follower_in(self, frame_id: str) -> TrajectoryFollower:
        """The stack, as seen from a frame. Raises a PlannerError unless it can set off now."""
        stack, now = self.stack, self.now_seconds()
        _check_fresh(stack.odometry, stack.odometry_topic, now, self.thresholds.odometry_timeout)
        transform = self._transform_in(frame_id)
        return stack if transform is SAME_FRAME else TransformedFollower(stack, transform)

    def check_can_start(
        self, frame_id: str, start: Array, limits: Limits, checker: CollisionChecker | None = None
    ) -> None:
        """Raise a PlannerError unless the vehicle can set off from ``start`` now."""
        stack, odometry = self.stack, self.follower_in(frame_id).odometry
        assert odometry is not None
        distance, most = math.dist(odometry.position, start), self.thresholds.max_start_distance
        if distance > most:
            raise FarFromStartError(
                f"the route starts {distance:.1f} m from the vehicle, and max_start_distance "
                f"is {most:g} m; start it where the vehicle is"
            )
        way_there = np.array([odometry.position, start])
        if checker is not None and distance > 0.1 and checker.blocked(way_there, bare=True).any():
            raise BlockedError("an obstacle lies between the vehicle and the start of its route")
        for name in ("speed", "acceleration", "jerk"):
            wanted, allowed = getattr(limits, name), getattr(stack.settings.limits, name)
            if wanted > allowed * (1 + 1e-9):
                raise InputError(
                    f"the mission's vehicle has a {name} of {wanted:g}, and the parameter "
                    f"max_{name} is {allowed:g}; change one of them"
                )
        stack.check_ready(self.now_seconds())

    def check_base(self, frame_id: str, start: Array, leash: float) -> None:
        _check_fresh(self._base, self._base_topic, self.now_seconds(), BASE_TIMEOUT_S)
        if (apart := math.dist(self._base_in(frame_id).position, start)) > leash:
            raise FarFromStartError(
                f"{self._base_topic} puts the base {apart:.1f} m from the vehicle's start, on a "
                f"leash of {leash:g} m; check its origin, or start where the base is"
            )

    def _base_in(self, frame_id: str) -> Odometry:
        assert self._base is not None
        source = self._base_frame_id
        if source and source == self.stack.frame_id:
            return self._transform_in(frame_id).odometry(self._base)
        return self._frames.transform(self._base_topic, source, frame_id).odometry(self._base)

    def _transform_in(self, frame_id: str) -> Transform:
        stack = self.stack
        if frame_id and stack.frame_id and stack.is_own_frame(frame_id):
            return SAME_FRAME
        return self._frames.transform(stack.odometry_topic, stack.frame_id, frame_id)

    def _check_still_ours(self, now: float) -> None:
        """A stack does not report a pilot who takes over from a hover, so it has to be asked."""
        if not self._transform_in(self._frame_id).is_close_to(self._transform):
            raise FrameMismatchError(
                f"the odometry's frame has moved in {self._frame_id!r}; cancel, and start again"
            )
        self.stack.check_ready(now)

    def begin(self, supervisor: Supervisor, frame_id: str, radio: Radio | None) -> None:
        self._transform = self._transform_in(frame_id)
        self.supervisor, self._frame_id, self._radio = supervisor, frame_id, radio
        self.has_moved = False
        if isinstance(supervisor, TetherSupervisor):
            supervisor.base = self._base_in(frame_id)
        if self._charge is not None and abs(self.now_seconds() - self._charge[0]) < _OLD_CHARGE_S:
            supervisor.battery.add(*self._charge)

    def _step(self) -> None:
        now = self.now_seconds()
        self.stack.step(now)
        if (supervisor := self.flying) is None:
            return
        self.has_moved |= self.stack.progress.status is Status.TRACKING
        try:
            if supervisor.failure is None:
                self._check_still_ours(now)
            supervisor.step(now)
        except Exception as error:  # no fault of ours may end the stream of setpoints
            if supervisor.failure is None:
                self.refusal(error)
            cause = self.stack.progress.failure if isinstance(error, StackError) else None
            supervisor.fail(now, cause or error)

    def _take_velocity(self, message: TwistStamped) -> None:
        if not isinstance(supervisor := self.flying, VelocitySupervisor):
            return
        now, frame_id, twist = self.now_seconds(), message.header.frame_id, message.twist
        if frame_id != self._frame_id:
            raise InputError(
                f"velocity command: should be in frame {self._frame_id!r} (got {frame_id!r})"
            )
        time = seconds_of(message.header.stamp) or now
        supervisor.command(now, time, twist.linear.x, twist.linear.y, twist.angular.z)

    def _hear(self, message: Intent) -> None:
        supervisor = self.flying
        if isinstance(supervisor, RouteSupervisor) and self._radio is not None:
            own = message.vehicle == supervisor.vehicle.name
            if not own and (intent := self._radio.from_message(message)):
                supervisor.team.hear(self.now_seconds(), intent)

    def _take_battery(self, message: BatteryState) -> None:
        charge = message.percentage
        if math.isnan(charge) and message.capacity > 0:
            charge = message.charge / message.capacity
        if 0 <= charge <= 1:
            self._charge = self.now_seconds(), charge
            if self.flying is not None:
                self.flying.battery.add(*self._charge)
        elif not math.isnan(charge):
            self.get_logger().warning(
                f"ignoring a battery percentage of {charge:g}; it should be from 0 to 1",
                throttle_duration_sec=10.0,
            )

    def _take_base(self, message: OdometryMessage) -> None:
        odometry = odometry_from_message(message)
        if odometry.is_finite:
            self._base, self._base_frame_id = odometry, message.header.frame_id
            if isinstance(self.flying, TetherSupervisor):
                self.flying.base = self._base_in(self._frame_id)

    def _pause(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self.flying is not None:
            self.flying.pause()
            response.success = True
        else:
            response.message = "no mission is being flown" + "; cancel the goal" * self.preparing
        return response

    def _resume(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self.flying is None:
                raise PlannerError("no mission is being flown")
            self._check_still_ours(self.now_seconds())
            self.flying.resume(self.now_seconds())
            response.success = True
        except PlannerError as error:
            response.message = str(error)
        return response

    def state(self) -> ExecutorState:
        progress, supervisor = self.stack.progress, self.flying
        header = Header(stamp=stamp_of(self.now_seconds()), frame_id=self.stack.frame_id)
        state = ExecutorState(header=header, error=float(progress.error))
        if supervisor is not None:
            state.state = getattr(ExecutorState, supervisor.state.name)
            state.reason, state.collected = supervisor.reason, list(supervisor.collected)
            state.seconds_flown = float(supervisor.seconds_flown)
            state.seconds_to_go = float(supervisor.seconds_to_go)
            state.replans, state.warning = supervisor.replans, supervisor.warning
        elif self.preparing:
            state.state, state.reason = ExecutorState.PREPARING, "checking the plan"
        elif progress.status in (Status.NO_ODOMETRY, Status.STALE_ODOMETRY):
            state.state = ExecutorState.NO_ODOMETRY
            state.reason = f"no fresh odometry on {self.stack.odometry_topic}"
        else:
            state.state, state.reason = ExecutorState.IDLE, "no mission"
        return state

    def _predict(self) -> None:
        if self._predictions.get_subscription_count() and (ahead := self.stack.prediction):
            message = prediction_to_message(ahead, self.now_seconds(), self.stack.frame_id)
            self._predictions.publish(message)

    def _report(self) -> None:
        now, state = self.now_seconds(), self.state()
        self._states.publish(state)
        if isinstance(self.supervisor, RouteSupervisor) and self._radio is not None:
            self._intents.publish(self._radio.to_message(self.supervisor.intent(now)))
        if isinstance(self.supervisor, TetherSupervisor) and (
            setpoint := self.supervisor.base_setpoint(now)
        ):
            header = Header(stamp=state.header.stamp, frame_id=self._frame_id)
            self._base_setpoints.publish(setpoint_to_message(setpoint, header))
        said = state.state, state.reason, state.warning
        if said == self._said and abs(now - self._diagnosed) < _DIAGNOSTICS_S:
            return
        odometry = self.stack.odometry
        values = {
            "tracking error (m)": round(state.error, 3),
            "odometry age (s)": "none" if odometry is None else round(now - odometry.time, 3),
            "battery": "unknown" if self._charge is None else round(self._charge[1], 3),
            "seconds to go": round(state.seconds_to_go, 1),
            "targets collected": len(state.collected),
            "replans": state.replans,
        }
        status = diagnosis(self.get_fully_qualified_name(), state, values)
        self._diagnostics.publish(DiagnosticArray(header=state.header, status=[status]))
        if status.level == DiagnosticStatus.ERROR and (state.warning or said != self._said):
            self.get_logger().error(status.message)
        elif said != self._said:
            self.get_logger().info(status.message)
        self._said, self._diagnosed = said, now


def _check_fresh(odometry: Odometry | None, topic: str, now: float, timeout: float) -> None:
    if odometry is None:
        raise NoOdometryError(f"no usable odometry on {topic}; start its source or remap it")
    if abs(age := now - odometry.time) > timeout:
        raise NoOdometryError(
            f"the last usable odometry on {topic} is {age:.1f} s old; "
            "check its source, and that both nodes use one clock"
        )


def main() -> int:
    return run_node(ExecutorNode)
