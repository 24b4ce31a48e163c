"""The executor node, one for each vehicle: it has a flight stack fly a plan, under a supervisor.

This node's thread does only what is quick. Requests, which may be large and take long, arrive at
a second node with a thread of its own: see executor_requests.py.
"""

import gc
import logging
import math
import sys
from dataclasses import fields

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.control.tracker import RATE_HZ
from orienteering_planner.flight.planning import replanner
from orienteering_planner.flight.safety.causes import Severity
from orienteering_planner.flight.safety.modes.route import RouteMode
from orienteering_planner.flight.safety.modes.tether import TetherMode
from orienteering_planner.flight.safety.modes.velocity import VelocityMode
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.supervisor import PERIOD_S
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.msg import ExecutorState, Intent
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.execution import diagnosis, severity_of
from orienteering_planner.ros.conversions.flight import (
    odometry_from_message,
    setpoint_to_message,
)
from orienteering_planner.ros.conversions.geometry import seconds_of
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node
from orienteering_planner.ros.nodes.executor_requests import RequestNode
from orienteering_planner.ros.nodes.executor_vehicle import ExecutorVehicle
from orienteering_planner.ros.nodes.executor_view import ExecutorView
from orienteering_planner.ros.stacks import OUTPUTS, make_stack
from orienteering_planner.ros.stacks.base import Settings

_RATE_RANGE = (0.001, 1000.0)
# 20 setpoints a second take a quarter of a 57,600-baud link.
_MAVLINK_RATE_HZ, _LEAST_RATE_HZ = 20.0, 5.0
_MAVROS_UNKNOWN = -0.01  # MAVLink's -1 per cent
_DIAGNOSTICS_S = 1.0
# How soon the stream gets Python's lock back from a thread that verifies or replans.
_SWITCH_S = 0.0005


class ExecutorNode(BaseNode):
    """It subscribes to no plan: only its actions and services can set the vehicle in motion."""

    def __init__(self) -> None:
        super().__init__("executor")
        usual = Limits()
        limits = Limits(
            self.parameter("max_speed", usual.speed, "In m/s.", _RATE_RANGE),
            self.parameter("max_acceleration", usual.acceleration, "In m/s^2.", _RATE_RANGE),
            self.parameter("max_jerk", usual.jerk, "In m/s^3.", _RATE_RANGE),
            self.parameter("max_yaw_rate", usual.yaw_rate, "In rad/s.", _RATE_RANGE),
        )
        safety = SafetyParameters(
            *(
                self.parameter(f.name, f.default, f.metadata["meaning"], f.metadata["range"])
                for f in fields(SafetyParameters)
            )
        )
        output = self.parameter("output", "multidof", f"The flight stack: {', '.join(OUTPUTS)}.")
        rate = self.parameter(
            "setpoint_rate", 0.0, "Setpoints a second. 0: 100, or 20 with mavlink.", (0.0, RATE_HZ)
        ) or (_MAVLINK_RATE_HZ if output == "mavlink" else RATE_HZ)
        if rate < _LEAST_RATE_HZ:
            raise InputError(f"parameter setpoint_rate: should be at least {_LEAST_RATE_HZ:g}")
        may_arm = self.parameter(
            "arm", False, "A goal arms PX4 or ArduCopter and changes its mode, as resume does too."
        )
        on_ground = self.parameter(
            "on_ground", False, "The vehicle stands at first. For outputs with no land detector."
        )
        stack = make_stack(output, self, Settings(limits, safety, rate, may_arm, on_ground))
        self.vehicle = ExecutorVehicle(self, stack)
        self._said, self._diagnosed = (-1, "", ""), -math.inf

        locked = self.vehicle.locked
        self._states = self.create_publisher(ExecutorState, names.STATE_TOPIC, STREAM_OUT)
        self._diagnostics = self.create_publisher(DiagnosticArray, names.DIAGNOSTICS_TOPIC, 10)
        self._base_setpoints = self.create_publisher(
            MultiDOFJointTrajectory, names.BASE_SETPOINT_TOPIC, STREAM_OUT
        )
        self._intents = self.create_publisher(Intent, names.TEAM_TOPIC, STREAM_OUT)
        self.create_subscription(
            Intent, names.TEAM_TOPIC, locked(self._hear), QoSProfile(depth=100)
        )
        # Several packs may report at once, so more than the latest message is kept.
        for topic in filter(None, (names.BATTERY_TOPIC, stack.battery_topic)):
            self.create_subscription(
                BatteryState, topic, locked(self._take_battery), qos_profile_sensor_data
            )
        self.vehicle.base_topic = self.create_subscription(
            Odometry, names.BASE_ODOMETRY_TOPIC, locked(self._take_base), STREAM_IN
        ).topic_name
        self.create_subscription(
            TwistStamped, names.VELOCITY_TOPIC, locked(self._take_velocity), STREAM_IN
        )
        self.create_timer(1 / RATE_HZ, locked(self.vehicle.step))
        self.create_timer(PERIOD_S, locked(self._report))
        ExecutorView(self, self.vehicle)
        self._log_handler = _ToNodeLog(self)
        replanner.log.addHandler(self._log_handler)
        sys.setswitchinterval(_SWITCH_S)
        self._requests = RequestNode(self.vehicle)
        gc.freeze()  # a full collection would otherwise walk every import, between two setpoints

    def close(self) -> None:
        self._requests.close()
        self.vehicle.frames.close()
        self.vehicle.stack.close()
        replanner.log.removeHandler(self._log_handler)

    def _take_velocity(self, message: TwistStamped) -> None:
        vehicle, mode = self.vehicle, self.vehicle.mode
        if vehicle.flying is None or not isinstance(mode, VelocityMode):
            return
        now, frame_id, twist = self.now_seconds(), message.header.frame_id, message.twist
        if frame_id != vehicle.frame_id:
            raise InputError(
                f"velocity command: should be in frame {vehicle.frame_id!r} (got {frame_id!r})"
            )
        time = seconds_of(message.header.stamp) or now
        mode.command(now, time, twist.linear.x, twist.linear.y, twist.angular.z)

    def _hear(self, message: Intent) -> None:
        mode, radio = self.vehicle.mode, self.vehicle.radio
        if radio is None or not isinstance(mode, RouteMode) or message.vehicle == mode.vehicle.name:
            return
        if intent := radio.from_message(message):
            mode.route.team.hear(self.now_seconds(), intent)

    def _take_battery(self, message: BatteryState) -> None:
        charge = message.percentage
        if math.isnan(charge) and message.capacity > 0:
            charge = message.charge / message.capacity
        if charge == 0 and not message.present:  # an empty bay
            return
        if 0 <= charge <= 1:
            pack = f"{message.location}/{message.serial_number}"
            self.vehicle.battery.add(self.now_seconds(), charge, pack)
        elif not (math.isnan(charge) or math.isclose(charge, _MAVROS_UNKNOWN, rel_tol=1e-3)):
            self.get_logger().warning(
                f"ignoring a battery percentage of {charge:g}; it should be from 0 to 1",
                throttle_duration_sec=10.0,
            )

    def _take_base(self, message: Odometry) -> None:
        self.vehicle.take_base(odometry_from_message(message), message.header.frame_id)

    def _report(self) -> None:
        vehicle, now, state = self.vehicle, self.now_seconds(), self.vehicle.state()
        self._states.publish(state)
        self._diagnose(now, state)
        if (supervisor := vehicle.supervisor) is None:
            return
        mode = supervisor.mode
        if isinstance(mode, RouteMode) and vehicle.radio is not None:
            intent = mode.intent(now, supervisor.estimate(now), supervisor.is_cancelled)
            self._intents.publish(vehicle.radio.to_message(intent))
        if isinstance(mode, TetherMode) and (setpoint := mode.base_setpoint(now, supervisor.goal)):
            header = Header(stamp=state.header.stamp, frame_id=vehicle.frame_id)
            self._base_setpoints.publish(setpoint_to_message(setpoint, header))

    def _diagnose(self, now: float, state: ExecutorState) -> None:
        """Each second and at each change. An error with a warning is also logged each second."""
        said = state.state, state.reason, state.warning
        if said == self._said and abs(now - self._diagnosed) < _DIAGNOSTICS_S:
            return
        odometry, charge = self.vehicle.stack.odometry, self.vehicle.battery.charge
        values = {
            "tracking error (m)": round(state.error, 3),
            "odometry age (s)": "none" if odometry is None else round(now - odometry.time, 3),
            "battery": "unknown" if charge is None else round(charge, 3),
            "seconds to go": round(state.seconds_to_go, 1),
            "targets collected": len(state.collected),
            "replans": state.replans,
        }
        severity = severity_of(self.vehicle.supervisor, state)
        status = diagnosis(self.get_fully_qualified_name(), severity, state, values)
        self._diagnostics.publish(DiagnosticArray(header=state.header, status=[status]))
        if severity is Severity.ERROR and (state.warning or said != self._said):
            self.get_logger().error(status.message)
        elif said != self._said and state.warning:
            self.get_logger().warning(status.message)
        elif said != self._said:
            self.get_logger().info(status.message)
        self._said, self._diagnosed = said, now


class _ToNodeLog(logging.Handler):
    """The state's warning already says that a replan failed. This adds the traceback of a bug."""

    def __init__(self, node: BaseNode) -> None:
        super().__init__(logging.ERROR)
        self._node = node

    def emit(self, record: logging.LogRecord) -> None:
        self._node.get_logger().error(self.format(record))


def main() -> int:
    return run_node(ExecutorNode)
