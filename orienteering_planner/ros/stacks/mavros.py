"""PX4 or ArduCopter through MAVROS's setpoint_raw/local."""

import math
from itertools import cycle
from typing import Any

from mavros_msgs.msg import ExtendedState, PositionTarget, State
from mavros_msgs.srv import CommandLong
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from orienteering_planner.geometry.georeference import AutopilotReference
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.conversions.geometry import point, seconds_of, stamp_of, vector
from orienteering_planner.ros.errors import StackNotReadyError
from orienteering_planner.ros.node_base import LATCHED, STREAM_IN, STREAM_OUT, BaseNode
from orienteering_planner.ros.stacks import firmwares
from orienteering_planner.ros.stacks.autopilot_stack import AutopilotStack
from orienteering_planner.ros.stacks.autopilots import mavros_target_fields
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.firmwares import AutopilotState, Command
from orienteering_planner.ros.stacks.subscriptions import subscribe_to_odometry

# A state comes with each of the autopilot's heartbeats, once a second.
_STATE_TIMEOUT_S = 5.0
_CHORES_S = 0.5
# MAVROS waits 5 s for a command's acknowledgement.
_ANSWER_S = 6.0
# Without it, MAVROS marks every global position as having no fix.
_GPS_RAW_INT = 24, 1.0
# A fix and the odometry are compared only while the delay between them hardly matters.
_STILL_M_S = 0.5


class MavrosStack(AutopilotStack):
    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        self._node = node
        root = node.parameter(
            "mavros", "mavros", "MAVROS's namespace. Its own launch files use /mavros."
        ).rstrip("/")
        self._heard: tuple[float, State] | None = None
        self._landed: tuple[float, bool | None] = -math.inf, None
        self._firmware, self._chores_time = "", -math.inf
        self._values: dict[str, float] = {}
        self._streams = cycle([*firmwares.STREAMS.values(), _GPS_RAW_INT])
        self._requests_left = 0
        self._calls: dict[int | None, tuple[float, Any]] = {}
        self.battery_topic = f"{root}/battery"
        subscribe_to_odometry(self, node, f"{root}/local_position/odom")
        self._state_topic = node.create_subscription(
            State, f"{root}/state", self._take_state, LATCHED
        ).topic_name
        node.create_subscription(
            ExtendedState, f"{root}/extended_state", self._take_landed, STREAM_IN
        )
        self.earth_topic = node.create_subscription(
            NavSatFix, f"{root}/global_position/global", self._take_fix, STREAM_IN
        ).topic_name
        self._targets = node.create_publisher(
            PositionTarget, f"{root}/setpoint_raw/local", STREAM_OUT
        )
        self._commands = node.create_client(CommandLong, f"{root}/cmd/command")
        self._reader = node.create_client(GetParameters, f"{root}/param/get_parameters")

    def step(self, now: float) -> None:
        super().step(now)
        if self._state is None or abs(now - self._chores_time) < _CHORES_S:
            return
        self._chores_time = now
        if self._fresh_odometry(now) is None or abs(now - self._landed[0]) > _STATE_TIMEOUT_S:
            self._requests_left = len(firmwares.STREAMS) + 1
        if self._requests_left:
            self._requests_left -= 1
            self._command(firmwares.stream_request(*next(self._streams)))
        if self._state.landed or not self._values:
            self._read_parameters()

    def _take_state(self, message: State) -> None:
        self._heard = self._node.now_seconds(), message
        self._firmware = firmwares.firmware_with(message.mode) or self._firmware

    def _take_landed(self, message: ExtendedState) -> None:
        self._landed = self._node.now_seconds(), firmwares.is_landed(message.landed_state)

    def _take_fix(self, message: NavSatFix) -> None:
        """MAVROS has the autopilot's origin only if that was asked for, so it is worked out."""
        place, time = (message.latitude, message.longitude), seconds_of(message.header.stamp)
        odometry = self._fresh_odometry(time)
        if message.status.status < NavSatStatus.STATUS_FIX or not 0 < math.hypot(*place) < 360:
            return
        if self._firmware and odometry and math.hypot(*odometry.velocity[:2]) < _STILL_M_S:
            x, y, _ = odometry.position_at(time)
            self.earth = AutopilotReference.through(self._firmware, *place, x, y)

    def _read_parameters(self) -> None:
        names = firmwares.parameter_names(self._firmware)

        def take(reply: Any) -> None:
            pairs = zip(names, reply.result().values if reply.result() else (), strict=False)
            self._values = {
                name: float(value.integer_value or value.double_value)
                for name, value in pairs
                if value.type != ParameterType.PARAMETER_NOT_SET
            }

        if names and (reply := self._call(self._reader, GetParameters.Request(names=names))):
            reply.add_done_callback(take)

    def _parameters(self) -> dict[str, float]:
        return self._values

    def _reported(self, now: float) -> AutopilotState:
        if self._heard is None or abs(now - self._heard[0]) > _STATE_TIMEOUT_S:
            raise StackNotReadyError(
                f"{self._state_topic} is silent; start MAVROS, or set the parameter mavros to its "
                "namespace, which is /mavros with its own launch files"
            )
        state = self._heard[1]
        if not state.connected:
            raise StackNotReadyError("MAVROS is not connected to an autopilot")
        landed = self._landed[1] if abs(now - self._landed[0]) <= _STATE_TIMEOUT_S else None
        return AutopilotState.of(
            self._firmware, state.armed, state.mode, state.system_status, landed, self._heard[0]
        )

    def _command(self, command: Command) -> None:
        values = {f"param{n}": value for n, value in enumerate(command.parameters, 1)}
        request = CommandLong.Request(command=command.number, **values)
        self._call(self._commands, request, command.number)

    def _call(self, client: Any, request: Any, key: int | None = None) -> Any:
        """One at a time for each key: MAVROS throws if a command is already under way."""
        since, before = self._calls.get(key, (-math.inf, None))
        if before is not None and not before.done():
            if abs(self._now - since) < _ANSWER_S:
                return None
            client.remove_pending_request(before)
        reply = client.call_async(request) if client.service_is_ready() else None
        self._calls[key] = self._now, reply
        return reply

    def _send(self, setpoint: Setpoint, now: float) -> None:
        fields = mavros_target_fields(setpoint)
        fields["position"] = point(fields["position"])
        for name in ("velocity", "acceleration_or_force"):
            fields[name] = vector(fields[name])
        header = Header(stamp=stamp_of(now), frame_id=self.frame_id)
        self._targets.publish(PositionTarget(header=header, **fields))
