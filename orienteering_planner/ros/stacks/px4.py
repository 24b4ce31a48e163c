"""PX4's Offboard mode over uXRCE-DDS."""

import math
from collections.abc import Callable
from typing import Any

from px4_msgs.msg import (
    BatteryStatus,
    OffboardControlMode,
    TrajectorySetpoint,
    VehicleCommand,
    VehicleControlMode,
    VehicleLandDetected,
    VehicleLocalPosition,
    VehicleOdometry,
    VehicleStatus,
)
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message

from orienteering_planner.geometry.georeference import AutopilotReference
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.errors import StackNotReadyError
from orienteering_planner.ros.node_base import STREAM_IN, BaseNode
from orienteering_planner.ros.stacks.autopilot_stack import AutopilotStack
from orienteering_planner.ros.stacks.autopilots import (
    px4_odometry,
    px4_setpoint_fields,
    px4_topic,
)
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.firmwares import PX4, AutopilotState, Command

# PX4 reports its mode twice a second and on each change, best-effort.
_MODE_TIMEOUT_S = 2.5
_KEEP_ALIVE_PERIOD_S = 0.045
_SLOW_S = 0.5
_ONBOARD_COMPUTER = 191


class Px4Stack(AutopilotStack):
    _reads_parameters = False

    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        self._node = node
        self.frame_id = node.parameter(
            "frame_id", "map", "The name for PX4's local frame, once turned east-north-up."
        )
        self._mode = VehicleControlMode()
        self._mode_time = self._keep_alive_time = -math.inf
        self._last_sample = VehicleOdometry()
        self._landed: bool | None = None
        self._status: VehicleStatus | None = None
        self.odometry_topic = self._listen(VehicleOdometry, "vehicle_odometry", self._take_sample)
        # VehicleStatus has the mode too, but its layout changes with most releases.
        self._mode_topic = self._listen(VehicleControlMode, "vehicle_control_mode", self._take_mode)
        self._listen(VehicleStatus, "vehicle_status", self._take_status)
        self._listen(VehicleLandDetected, "vehicle_land_detected", self._take_landed)
        self._listen(BatteryStatus, "battery_status", self._take_battery, _SLOW_S)
        self.earth_topic = self._listen(
            VehicleLocalPosition, "vehicle_local_position", self._take_reference, _SLOW_S
        )
        self._keep_alives, self._setpoints, self._commands = (
            node.create_publisher(kind, px4_topic(name, kind), qos_profile_sensor_data)
            for kind, name in (
                (OffboardControlMode, "in/offboard_control_mode"),
                (TrajectorySetpoint, "in/trajectory_setpoint"),
                (VehicleCommand, "in/vehicle_command"),
            )
        )

    def _listen(
        self, kind: type, name: str, take: Callable[[Any], None], period_s: float = 0.0
    ) -> str:
        """With a period, the messages in between are not unpacked: some come at 100 Hz."""
        taken_at = -math.inf

        def take_some(data: bytes) -> None:
            nonlocal taken_at
            if abs(self._now - taken_at) >= period_s:
                taken_at = self._now
                take(deserialize_message(data, kind))

        topic, callback = px4_topic(f"out/{name}", kind), take_some if period_s else take
        return str(
            self._node.create_subscription(
                kind, topic, callback, STREAM_IN, raw=period_s > 0
            ).topic_name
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

    def _take_status(self, message: VehicleStatus) -> None:
        self._status = message

    def _take_landed(self, message: VehicleLandDetected) -> None:
        self._landed = message.landed

    def _take_battery(self, message: BatteryStatus) -> None:
        if message.connected:
            self.take_charge(message.remaining, f"px4/{message.id}", self._now)

    def _take_reference(self, message: VehicleLocalPosition) -> None:
        place = message.ref_lat, message.ref_lon
        is_known = message.xy_global and math.isfinite(sum(place))
        self.earth = AutopilotReference(PX4, *place) if is_known else None

    def _reported(self, now: float) -> AutopilotState:
        if abs(now - self._mode_time) > _MODE_TIMEOUT_S:
            raise StackNotReadyError(
                f"{self._mode_topic} is silent; start the uXRCE-DDS agent, give PX4 this "
                "namespace, and check that px4_msgs matches the firmware"
            )
        mode = "OFFBOARD" if self._mode.flag_control_offboard_enabled else ""
        # Until the status is heard, any other mode may be a failsafe that our stream would end.
        in_failsafe = self._mode.flag_armed if self._status is None else self._status.failsafe
        armed = self._mode.flag_armed
        return AutopilotState(PX4, armed, mode, self._landed, in_failsafe, self._mode_time)

    def _command(self, command: Command) -> None:
        """System 0 is any system: the namespace has already chosen the vehicle."""
        values = {f"param{n}": value for n, value in enumerate(command.parameters, 1)}
        self._commands.publish(
            VehicleCommand(
                command=command.number,
                source_component=_ONBOARD_COMPUTER,
                from_external=True,
                **values,
            )
        )

    def _send(self, setpoint: Setpoint, now: float) -> None:
        # Sent only from here: on a timer of its own it would hide a stream that had stopped.
        if abs(now - self._keep_alive_time) >= _KEEP_ALIVE_PERIOD_S:
            self._keep_alive_time = now
            self._keep_alives.publish(OffboardControlMode(position=True))
        # In any other mode PX4 would take our setpoints for its own.
        if self._mode.flag_control_offboard_enabled:
            self._setpoints.publish(TrajectorySetpoint(**px4_setpoint_fields(setpoint)))
