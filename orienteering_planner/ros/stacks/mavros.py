"""PX4 or ArduPilot through MAVROS's setpoint_raw/local."""

from mavros_msgs.msg import PositionTarget, State
from std_msgs.msg import Header

from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.conversions.geometry import point, stamp_of, vector
from orienteering_planner.ros.node_base import LATCHED, STREAM_OUT, BaseNode
from orienteering_planner.ros.stacks.autopilots import mavros_control, mavros_target_fields
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack
from orienteering_planner.ros.stacks.subscriptions import subscribe_to_odometry

# A state comes with each of the autopilot's heartbeats, once a second.
_STATE_TIMEOUT_S = 5.0


class MavrosStack(StreamingStack):
    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        self._node = node
        self._state: tuple[float, State] | None = None
        subscribe_to_odometry(self, node, "mavros/local_position/odom")
        self._state_topic = node.create_subscription(
            State, "mavros/state", self._take_state, LATCHED
        ).topic_name
        self._targets = node.create_publisher(
            PositionTarget, "mavros/setpoint_raw/local", STREAM_OUT
        )

    def _take_state(self, message: State) -> None:
        self._state = self._node.now_seconds(), message

    @property
    def _needs_drag(self) -> bool:
        """Only PX4 does. ArduPilot integrates our acceleration into a target of its own."""
        return self._state is not None and self._state[1].mode == "OFFBOARD"

    def _control(self, now: float) -> tuple[Control, str]:
        if self._state is None or abs(now - self._state[0]) > _STATE_TIMEOUT_S:
            return Control.UNKNOWN, f"{self._state_topic} is silent; start MAVROS or remap it"
        state = self._state[1]
        return mavros_control(state.connected, state.armed, state.mode)

    def _send(self, setpoint: Setpoint, now: float) -> None:
        fields = mavros_target_fields(setpoint)
        fields["position"] = point(fields["position"])
        for name in ("velocity", "acceleration_or_force"):
            fields[name] = vector(fields[name])
        header = Header(stamp=stamp_of(now), frame_id=self.frame_id)
        self._targets.publish(PositionTarget(header=header, **fields))
