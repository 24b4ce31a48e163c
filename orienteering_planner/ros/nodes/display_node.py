"""The display node: it draws the flight of the planner's latest plan on one topic, for RViz."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry, Path
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from visualization_msgs.msg import MarkerArray

from orienteering_planner import msg
from orienteering_planner.action import FlyController
from orienteering_planner.kinds.registry import kind_named
from orienteering_planner.ros import names
from orienteering_planner.ros.node_base import LATCHED, STREAM_IN, BaseNode, run_node
from orienteering_planner.ros.viz.flight_display import FlightDisplay, Track

_Take = Callable[[Track, Any, float], None]


class DisplayNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("display")
        rate = self.parameter("rate", 5.0, "Pictures of the flight each second.", (1.0, 30.0))
        self._flight: FlightDisplay | None = None
        self._streams: dict[tuple[str, str], Subscription] = {}
        self._unread: dict[tuple[str, type, _Take], bytes] = {}
        self._markers = self.create_publisher(MarkerArray, names.FLIGHT_MARKERS_TOPIC, LATCHED)
        self.create_subscription(msg.PlannedMission, names.LATEST_TOPIC, self._begin, LATCHED)
        self.create_timer(1 / rate, self._draw)

    def _begin(self, latest: msg.PlannedMission) -> None:
        self._flight = FlightDisplay(latest)
        self._unread.clear()
        wanted: dict[tuple[str, str], tuple[type, _Take]] = {}
        kind = kind_named(latest.plan.kind)
        for name in self._flight.tracks:
            own = partial(names.of_vehicle, name)
            if name == kind.base_route:
                tethered = kind.flown_routes(self._flight.tracks)[0]
                topic = names.of_vehicle(tethered, names.BASE_ODOMETRY_TOPIC)
                wanted[name, topic] = Odometry, Track.take_odometry
                continue
            wanted[name, own(names.STATE_TOPIC)] = msg.ExecutorState, Track.take_state
            wanted[name, own(names.ESTIMATE_TOPIC)] = Odometry, Track.take_odometry
            wanted[name, own(names.PREDICTION_TOPIC)] = Path, Track.take_prediction
            if kind.needs_controller:
                topic = own(f"{names.FLY_ACTION}/_action/feedback")
                wanted[name, topic] = FlyController.Impl.FeedbackMessage, Track.take_feedback
        for key in self._streams.keys() - wanted.keys():
            self.destroy_subscription(self._streams.pop(key))
        for name, topic in wanted.keys() - self._streams.keys():
            self._streams[name, topic] = self._listen(name, topic, *wanted[name, topic])
        self._draw()

    def _listen(self, name: str, topic: str, kind: type, take: _Take) -> Subscription:
        def keep(data: bytes) -> None:
            self._unread[name, kind, take] = data
            if kind is msg.ExecutorState:  # the last target may be listed in only one of them
                self._read([(name, kind, take)])

        # Most odometry is overtaken before it is drawn, and so is never unpacked.
        return self.create_subscription(kind, topic, keep, STREAM_IN, raw=True)

    def _read(self, streams: list[tuple[str, type, _Take]]) -> None:
        for name, kind, take in streams:
            data = self._unread.pop((name, kind, take))
            if self._flight is not None and name in self._flight.tracks:
                take(self._flight.tracks[name], deserialize_message(data, kind), self.now_seconds())

    def _draw(self) -> None:
        if self._flight is not None:
            self._read(list(self._unread))
            self._markers.publish(self._flight.markers(self.now_seconds()))


def main() -> int:
    return run_node(DisplayNode)
