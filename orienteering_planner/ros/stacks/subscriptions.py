"""Odometry for the stacks that publish a nav_msgs/Odometry."""

from nav_msgs.msg import Odometry

from orienteering_planner.ros.conversions.flight import odometry_from_message
from orienteering_planner.ros.node_base import STREAM_IN, BaseNode
from orienteering_planner.ros.stacks.base import Stack


def subscribe_to_odometry(stack: Stack, node: BaseNode, topic: str) -> None:
    def take(message: Odometry) -> None:
        stack.take_odometry(odometry_from_message(message), message.header.frame_id)

    stack.odometry_topic = node.create_subscription(Odometry, topic, take, STREAM_IN).topic_name
