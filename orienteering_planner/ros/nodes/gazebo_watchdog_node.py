"""Stops a Gazebo vehicle whose commands have stopped: its controller obeys the last one for ever.

It is a process of its own, so that it outlives an executor. Commands do not pass through it.
It also passes Gazebo's clock on, at the lower rates that our nodes need.
"""

from functools import partial

from geometry_msgs.msg import Twist

from orienteering_planner.formats.gazebo.topics import COMMAND_TOPIC
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.ros import names
from orienteering_planner.ros.node_base import STREAM_IN, STREAM_OUT, BaseNode, run_node
from orienteering_planner.ros.nodes.gazebo_clocks import SlowerClocks

TIMEOUT_S = 0.3
_PERIOD_S = 0.05


class WatchdogNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("gazebo_watchdog")
        vehicles = self.parameter("vehicles", ["uav1"], "Names, as in the mission.")
        if not 0 < len(set(vehicles)) == len(vehicles) <= MAX_VEHICLES:
            raise InputError(f"parameter vehicles: should be 1 to {MAX_VEHICLES} different names")
        self._last = dict.fromkeys(vehicles, (self.now_seconds(), Twist()))
        self._stops = {}
        for name in vehicles:
            topic = names.of_vehicle(name, COMMAND_TOPIC)
            self.create_subscription(Twist, topic, partial(self._hear, name), STREAM_IN)
            self._stops[name] = self.create_publisher(Twist, topic, STREAM_OUT)
        self._clocks = SlowerClocks(self.get_namespace())
        self.create_timer(_PERIOD_S, self._check)

    def close(self) -> None:
        self._clocks.close()

    def _hear(self, name: str, command: Twist) -> None:
        self._last[name] = self.now_seconds(), command

    def _check(self) -> None:
        """It hears its own stops too, so each is repeated after the timeout."""
        now, stop = self.now_seconds(), Twist()
        for name, (heard_at, command) in self._last.items():
            if abs(now - heard_at) > TIMEOUT_S:
                self._stops[name].publish(stop)
                if command != stop:
                    self.get_logger().warning(f"{name}: no command for {TIMEOUT_S} s; stopping it")


def main() -> int:
    return run_node(WatchdogNode)
