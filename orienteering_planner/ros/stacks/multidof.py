"""One-point MultiDOFJointTrajectory messages, for the simulator or any controller."""

from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros import names
from orienteering_planner.ros.conversions.flight import setpoint_to_message
from orienteering_planner.ros.conversions.geometry import stamp_of
from orienteering_planner.ros.node_base import STREAM_OUT, BaseNode
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack
from orienteering_planner.ros.stacks.subscriptions import subscribe_to_odometry


class MultiDofStack(StreamingStack):
    has_battery = False  # its topic is optional

    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        subscribe_to_odometry(self, node, names.ODOMETRY_TOPIC)
        self._setpoints = node.create_publisher(
            MultiDOFJointTrajectory, names.SETPOINT_TOPIC, STREAM_OUT
        )

    def _control(self, now: float) -> tuple[Control, str]:
        return Control.OURS, ""

    def _send(self, setpoint: Setpoint, now: float) -> None:
        header = Header(stamp=stamp_of(now), frame_id=self.frame_id)
        self._setpoints.publish(setpoint_to_message(setpoint, header))
