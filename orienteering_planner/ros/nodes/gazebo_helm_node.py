"""Steers a tether's ship in Gazebo by the executor's orders, with the built-in ship's helm."""

import math
from dataclasses import replace

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.sim.ship import Ship
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.formats.gazebo.topics import BASE_COMMAND_TOPIC, BASE_ODOMETRY_TOPIC
from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.conversions.flight import odometry_from_message, setpoint_from_message
from orienteering_planner.ros.conversions.geometry import seconds_of, vector
from orienteering_planner.ros.names import BASE_SETPOINT_TOPIC
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node

_YAW_GAIN = 0.3


class HelmNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("gazebo_helm")
        speed = self.parameter("base_speed", 2.0, "Of the ship, in m/s.", (0.0, 1000.0))
        acceleration = self.parameter(
            "base_acceleration", 0.5, "Of the ship, in m/s^2.", (0.001, 1000.0)
        )
        self._limits = Limits(max(speed, 1e-9), acceleration)
        self._ship: Ship | None = None
        self._commands = self.create_publisher(Twist, BASE_COMMAND_TOPIC, STREAM_OUT)
        self.create_subscription(Odometry, BASE_ODOMETRY_TOPIC, self._steer, STREAM_IN)
        self.create_subscription(
            MultiDOFJointTrajectory, BASE_SETPOINT_TOPIC, self._take_order, STREAM_IN
        )

    def _take_order(self, message: MultiDOFJointTrajectory) -> None:
        if self._ship is not None:
            try:
                time = seconds_of(message.header.stamp) or self.now_seconds()
                self._ship.command(setpoint_from_message(message), time)
            except InputError as error:
                self.get_logger().warning(str(error), throttle_duration_sec=1.0)

    def _steer(self, message: Odometry) -> None:
        """Gazebo gives the place and the helm the velocity, so a false first one does no harm."""
        seen = odometry_from_message(message)
        if not seen.is_finite:
            return
        if self._ship is None or seen.time < self._ship.odometry.time:
            self._ship = Ship(seen.position, self._limits, seen.time)
            self._ship.odometry = replace(self._ship.odometry, orientation=seen.orientation)
        self._ship.odometry = replace(self._ship.odometry, position=seen.position)
        wanted = self._ship.advance(seen.time)
        turn = _YAW_GAIN * math.remainder(wanted.yaw - seen.yaw, math.tau)
        velocity = replace(seen, velocity=wanted.velocity).body_velocity
        self._commands.publish(Twist(linear=vector(velocity), angular=vector((0, 0, turn))))


def main() -> int:
    return run_node(HelmNode)
