"""PX4's Offboard mode over uXRCE-DDS."""

import math

from px4_msgs.msg import (
    OffboardControlMode,
    TrajectorySetpoint,
    VehicleControlMode,
    VehicleOdometry,
)
from rclpy.qos import qos_profile_sensor_data

from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.node_base import STREAM_IN, BaseNode
from orienteering_planner.ros.stacks.autopilots import (
    px4_control,
    px4_odometry,
    px4_setpoint_fields,
    px4_topic,
)
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack

# PX4 reports its mode twice a second and on each change, best-effort.
_MODE_TIMEOUT_S = 2.5
_KEEP_ALIVE_PERIOD_S = 0.05


class Px4Stack(StreamingStack):
    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        self._node = node
        self.frame_id = node.parameter(
            "frame_id", "map", "The name for PX4's local frame, once turned east-north-up."
        )
        self._mode = VehicleControlMode()
        self._mode_time = self._keep_alive_time = -math.inf
        self._last_sample = VehicleOdometry()
        topic = px4_topic("out/vehicle_odometry", VehicleOdometry)
        self.odometry_topic = node.create_subscription(
            VehicleOdometry, topic, self._take_sample, STREAM_IN
        ).topic_name
        # VehicleStatus has the mode too, but its layout changes with most releases.
        topic = px4_topic("out/vehicle_control_mode", VehicleControlMode)
        self._mode_topic = node.create_subscription(
            VehicleControlMode, topic, self._take_mode, STREAM_IN
        ).topic_name
        self._keep_alives, self._setpoints = (
            node.create_publisher(kind, px4_topic(name, kind), qos_profile_sensor_data)
            for kind, name in (
                (OffboardControlMode, "in/offboard_control_mode"),
                (TrajectorySetpoint, "in/trajectory_setpoint"),
            )
        )

    def _take_sample(self, message: VehicleOdometry) -> None:
        # PX4's stamps are on our clock only with time synchronisation, so they just show a freeze.
        now, last = self._node.now_seconds(), self._last_sample
        odometry = px4_odometry(message, now)
        if odometry is None or message.timestamp == last.timestamp:
            return
        if self.odometry is not None and message.reset_counter != last.reset_counter:
            # The counter also counts the small resets of any flight, such as of the heading.
            jump = math.dist(odometry.position, self.odometry.position_at(now))
            if jump > self.settings.safety.max_lead:
                self._start_afresh(f"PX4 reset its position estimate by {jump:.1f} m")
        self._last_sample = message
        self.take_odometry(odometry, self.frame_id)

    def _take_mode(self, message: VehicleControlMode) -> None:
        self._mode, self._mode_time = message, self._node.now_seconds()

    @property
    def _needs_drag(self) -> bool:
        return True

    def _control(self, now: float) -> tuple[Control, str]:
        if abs(now - self._mode_time) > _MODE_TIMEOUT_S:
            return Control.UNKNOWN, (
                f"{self._mode_topic} is silent; start the uXRCE-DDS agent, "
                "and check that px4_msgs matches the firmware"
            )
        return px4_control(self._mode.flag_armed, self._mode.flag_control_offboard_enabled)

    def _send(self, setpoint: Setpoint, now: float) -> None:
        # Sent only from here: on a timer of its own it would hide a stream that had stopped.
        if abs(now - self._keep_alive_time) >= _KEEP_ALIVE_PERIOD_S:
            self._keep_alive_time = now
            self._keep_alives.publish(OffboardControlMode(position=True))
        # In any other mode PX4 would take our setpoints for its own.
        if self._mode.flag_control_offboard_enabled:
            self._setpoints.publish(TrajectorySetpoint(**px4_setpoint_fields(setpoint)))
