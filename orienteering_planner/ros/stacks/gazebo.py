"""Gazebo's multicopter velocity controller, through ros_gz_bridge."""

import math

from geometry_msgs.msg import Twist

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.sim.velocity_command import body_command
from orienteering_planner.formats.gazebo.topics import COMMAND_TOPIC, ODOMETRY_TOPIC
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.ros.conversions.geometry import vector
from orienteering_planner.ros.node_base import STREAM_OUT, BaseNode
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack
from orienteering_planner.ros.stacks.subscriptions import subscribe_to_odometry

# Gazebo's first velocity is that of a jump from the origin, and stays in its average for ten
# steps. Then the vehicle still sinks, from the moment before its rotors were up to speed.
_SETTLING_S = 1.0


class GazeboStack(StreamingStack):
    has_battery = False

    def __init__(self, node: BaseNode, settings: Settings) -> None:
        super().__init__(settings)
        self._first_stamp = self._last_stamp = math.inf
        subscribe_to_odometry(self, node, ODOMETRY_TOPIC)
        self._commands = node.create_publisher(Twist, COMMAND_TOPIC, STREAM_OUT)

    def take_odometry(self, odometry: Odometry, frame_id: str) -> None:
        if odometry.time < self._last_stamp:
            self._first_stamp = odometry.time
            self._let_go("Gazebo's clock went back, as when its world is reset")
        self._last_stamp = odometry.time
        if odometry.time >= self._first_stamp + _SETTLING_S:
            super().take_odometry(odometry, frame_id)

    def _control(self, now: float) -> tuple[Control, str]:
        return Control.OURS, ""

    def _send(self, setpoint: Setpoint, now: float) -> None:
        command = Twist()  # without an attitude, only a stop means the same in every frame
        if (odometry := self._fresh_odometry(now)) is not None:
            velocity, yaw_rate = body_command(setpoint, odometry, now)
            command = Twist(linear=vector(velocity), angular=vector((0, 0, yaw_rate)))
        self._commands.publish(command)
