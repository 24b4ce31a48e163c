"""Slower copies of Gazebo's clock, which has a message for every step of its physics.

It has a thread of its own and no executor, since rclpy's takes many times as long over a message.
"""

import threading

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from orienteering_planner.formats.gazebo.topics import CLOCK_RATES_HZ
from orienteering_planner.ros.node_base import STREAM_IN

_WAIT_NS = 10**8


class SlowerClocks(Node):
    """Each copy has the first reading in each of its periods."""

    def __init__(self, namespace: str) -> None:
        # Without the process's arguments, which may remap /clock to one of the copies.
        super().__init__(
            "_gazebo_clocks",
            namespace=namespace,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        self._source = self.create_subscription(Clock, "/clock", lambda _: None, STREAM_IN).handle
        self._copies = {
            10**9 // rate: self.create_publisher(Clock, topic, 1)
            for topic, rate in CLOCK_RATES_HZ.items()
        }
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self.destroy_node()

    def _run(self) -> None:
        periods = dict.fromkeys(self._copies, -1)
        waiter = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, self.context.handle)
        while not self._closing.is_set():
            waiter.clear_entities()
            waiter.add_subscription(self._source)
            waiter.wait(_WAIT_NS)
            if not (taken := self._source.take_message(Clock, False)):
                continue
            now_ns = taken[0].clock.sec * 10**9 + taken[0].clock.nanosec
            for period_ns, publisher in self._copies.items():
                if (period := now_ns // period_ns) != periods[period_ns]:
                    periods[period_ns] = period
                    publisher.publish(taken[0])
        waiter.destroy_when_not_in_use()
