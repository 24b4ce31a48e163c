"""The static transforms that an executor has heard. Without tf2_msgs there are none."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from orienteering_planner.flight.control.frames import Frames, Transform
from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.conversions.geometry import xyz, xyzw
from orienteering_planner.ros.errors import FrameMismatchError

_TOPIC = "/tf_static"
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class StaticFrames:
    """``guarded`` wraps the callback of the subscription."""

    def __init__(self, node: Node, guarded: Callable[[Any], Any]) -> None:
        self._frames, self._log = Frames(), node.get_logger()
        self._remedy = f"use one frame, or publish a level transform on {_TOPIC}"
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._remedy = f"use one frame, or install tf2_msgs so that {_TOPIC} is read"
        else:
            node.create_subscription(TFMessage, _TOPIC, guarded(self._take), _LATCHED)

    def _take(self, message: Any) -> None:
        for one in message.transforms:
            pose = xyz(one.transform.translation), xyzw(one.transform.rotation)
            try:
                self._frames.add(one.header.frame_id, one.child_frame_id, *pose)
            except InputError as error:
                self._log.warning(f"ignoring a {error}", throttle_duration_sec=10.0)

    def transform(self, topic: str, source: str, target: str) -> Transform:
        """From ``source``, the frame of ``topic``, to the plan's. Raises FrameMismatchError."""
        try:
            return self._frames.transform(source, target)
        except InputError as error:
            raise FrameMismatchError(
                f"the goal is in frame {target!r} and {topic} in {source!r}, and {error}; "
                f"{self._remedy}"
            ) from None
