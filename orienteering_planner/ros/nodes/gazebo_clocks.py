"""Slower copies of Gazebo's clock, which has a message for every step of its physics."""

from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from orienteering_planner.formats.gazebo.topics import CLOCK_RATES_HZ


class SlowerClocks:
    """Of a node on simulated time. Each passes on the first reading in each of its periods."""

    def __init__(self, node: Node) -> None:
        self._clock = node.get_clock()
        self._outputs = {
            10**9 // rate: node.create_publisher(Clock, topic, 1)
            for topic, rate in CLOCK_RATES_HZ.items()
        }
        self._periods = dict.fromkeys(self._outputs, -1)
        any_step = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
        )
        self._handle = self._clock.create_jump_callback(any_step, post_callback=self._tick)

    def _tick(self, _: object) -> None:
        now = self._clock.now()
        for period_ns, publisher in self._outputs.items():
            if (period := now.nanoseconds // period_ns) != self._periods[period_ns]:
                self._periods[period_ns] = period
                publisher.publish(Clock(clock=now.to_msg()))
