"""Follows the transform between two fixed frames on /tf, which may carry thousands a second.

To wake rclpy's executor for each message would take most of a core. So a thread of its own empties
the queue ten times a second, and unpacks only the last few messages that matter.
"""

import math
import threading
from itertools import islice
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from orienteering_planner.flight.control.frames import Frames, Transform
from orienteering_planner.flight.control.steady_transform import SteadyTransform
from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.conversions.geometry import seconds_of, xyz, xyzw
from orienteering_planner.ros.node_base import BaseNode
from orienteering_planner.ros.stacks.base import Stack

TF_TOPIC = "/tf"
_PERIOD_S, _STALE_S = 0.1, 2.0
_QUEUE = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
# Of each link, so that links with different stamps overlap in time.
_SAMPLES, _MOST_TRIES = 3, 12
# A packed text begins with its length. That of a TFMessage's first parent begins at byte 16, so a
# search from here on does not find it.
_PAST_PARENT = 17


def add_transform(frames: Frames, message: Any, node: BaseNode, is_static: bool = False) -> None:
    """Of a TransformStamped."""
    pose = xyz(message.transform.translation), xyzw(message.transform.rotation)
    stamp = None if is_static else seconds_of(message.header.stamp)
    try:
        frames.add(message.header.frame_id, message.child_frame_id, *pose, stamp)
    except InputError as error:
        node.get_logger().warning(f"ignoring a {error}", throttle_duration_sec=10.0)


class _NeverSpun(ReentrantCallbackGroup):
    """The executor does not wait on its members."""

    def can_execute(self, entity: Any) -> bool:
        return False


class TfReader:
    """From the stack's frame to the first of ``targets`` that is joined to it."""

    def __init__(
        self, node: BaseNode, kind: type, static: Frames, stack: Stack, targets: tuple[str, ...]
    ) -> None:
        self._node, self._kind, self._stack, self.targets = node, kind, stack, targets
        self.joint: tuple[str, Transform] | None = None
        """With the frame that it is from. The last one stays when /tf falls silent."""
        self.problem = f"nothing has come on {TF_TOPIC}"
        self._frames = Frames(static)
        self._steady = SteadyTransform(stack.settings.safety.max_lead / 2)
        self._source, self._stamp, self._heard = "", math.nan, node.now_seconds()
        self._subscription = node.create_subscription(
            kind, TF_TOPIC, lambda _: None, _QUEUE, callback_group=_NeverSpun()
        )
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._node.destroy_subscription(self._subscription)

    def _run(self) -> None:
        while not self._closing.wait(_PERIOD_S):
            source = self._stack.frame_id
            if source != self._source:
                self._source, self._stamp = source, math.nan
                self._steady.restart()
            if self._read():
                self._join()
            if self.joint and abs(self._node.now_seconds() - self._heard) > _STALE_S:
                self._node.get_logger().warning(
                    f"{TF_TOPIC} no longer confirms where {self.targets[0]!r} is; "
                    "keeping its last transform",
                    throttle_duration_sec=10.0,
                )

    def _read(self) -> bool:
        """Whether anything came."""
        packed: list[bytes] = []
        with (handle := self._subscription.handle):
            while len(packed) < _QUEUE.depth and (taken := handle.take_message(self._kind, True)):
                packed.append(taken[0])
        # Whatever the tree, the links that matter are among those above the frames at both ends.
        read: set[str] = set()
        while names := self._frames.lineage(self._source, *self.targets) - read:
            for name in names:
                self._unpack(name, packed)
            read |= names
        return bool(packed)

    def _unpack(self, child: str, packed: list[bytes]) -> None:
        name = child.encode() + b"\0"
        text = len(name).to_bytes(4, "little") + name
        found: list[Any] = []
        for data in islice((d for d in reversed(packed) if text in d[_PAST_PARENT:]), _MOST_TRIES):
            transforms = deserialize_message(data, self._kind).transforms
            found += [one for one in reversed(transforms) if one.child_frame_id == child]
            if len(found) >= _SAMPLES:
                break
        for one in reversed(found):
            add_transform(self._frames, one, self._node)

    def _join(self) -> None:
        if (odometry := self._stack.odometry) is None:
            return
        known = [name for name in self.targets if self._frames.are_joined(self._source, name)]
        if not known:
            self.problem = f"no transform on /tf_static or {TF_TOPIC} joins them"
            return
        try:
            transform, stamp = self._frames.latest(self._source, known[0], odometry.position)
        except InputError as error:
            self.problem = str(error)
            return
        if stamp != self._stamp or math.isinf(stamp):
            self._stamp, self._heard = stamp, self._node.now_seconds()
            if steady := self._steady.add(transform, odometry.position):
                self.joint = self._source, steady
        self.problem = f"the transform between them on {TF_TOPIC} is not being renewed"
