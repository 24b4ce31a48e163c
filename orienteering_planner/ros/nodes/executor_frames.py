"""The transforms that join a goal's frame to the odometry's. Without tf2_msgs there are none."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from orienteering_planner.flight.control.frames import SAME_FRAME, Frames, Transform
from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.errors import FrameMismatchError
from orienteering_planner.ros.node_base import BaseNode
from orienteering_planner.ros.nodes.executor_tf import TF_TOPIC, TfReader, add_transform
from orienteering_planner.ros.stacks.base import Stack

_STATIC_TOPIC = "/tf_static"
_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PATIENCE_S, _POLL_S = 5.0, 0.05


class ExecutorFrames:
    """``guarded`` wraps the callback of the subscription."""

    def __init__(self, node: BaseNode, stack: Stack, guarded: Callable[[Any], Any]) -> None:
        self._node, self._stack, self._static = node, stack, Frames()
        # For the last goal that was flown, and for the last that was sent.
        self._reader: TfReader | None = None
        self._expected: TfReader | None = None
        self._remedy = f"use one frame, or publish a level transform on {_STATIC_TOPIC}"
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._kind = None
            self._remedy = f"use one frame, or install tf2_msgs so that {_STATIC_TOPIC} is read"
        else:
            self._kind = TFMessage
            node.create_subscription(TFMessage, _STATIC_TOPIC, guarded(self._take), _LATCHED)

    def _take(self, message: Any) -> None:
        for one in message.transforms:
            add_transform(self._static, one, self._node, is_static=True)

    def expect(self, frame_id: str | None) -> None:
        """Get ready for a goal in this frame, or for one on the Earth. It reads /tf only if nothing
        else joins the frames, and then blocks for a while, so call it off the vehicle's thread."""
        reader = self._find(frame_id) if frame_id and self._is_needed(frame_id) else None
        old, self._expected = self._expected, reader
        if old is not None and old is not self._reader:
            old.close()

    def begin(self) -> None:
        """The expected goal is flown. Until then, a return to home needs the last one's frame."""
        old, self._reader = self._reader, self._expected
        if old is not None and old is not self._expected:
            old.close()

    def close(self) -> None:
        self.expect(None)
        self.begin()

    def _is_needed(self, frame_id: str) -> bool:
        with suppress(FrameMismatchError):
            self._static_joint(frame_id)
            return False
        topic = self._node.resolve_topic_name(TF_TOPIC)  # count_publishers ignores remappings
        return bool(self._kind and self._stack.frame_id and self._node.count_publishers(topic))

    def _find(self, frame_id: str) -> TfReader:
        assert self._kind is not None
        stack, deadline = self._stack, time.monotonic() + _PATIENCE_S
        reader = TfReader(self._node, self._kind, self._static, stack, self._names(frame_id))
        while reader.joint is None and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        if reader.joint is None:
            reader.close()
            raise self._mismatch(stack.odometry_topic, stack.frame_id, frame_id, reader.problem)
        return reader

    def joint(self, frame_id: str, is_expected: bool = False) -> Transform:
        """From the stack's frame to the goal's. Raises FrameMismatchError."""
        stack, reader = self._stack, self._expected if is_expected else self._reader
        if reader is None or reader.targets[0] != frame_id:
            return self._static_joint(frame_id)
        source, transform = reader.joint or ("", SAME_FRAME)
        if source != stack.frame_id:
            why = "the transform between them has yet to be heard"
            raise self._mismatch(stack.odometry_topic, stack.frame_id, frame_id, why)
        return transform

    def _static_joint(self, frame_id: str) -> Transform:
        stack = self._stack
        if frame_id and stack.frame_id and stack.is_own_frame(frame_id):
            return SAME_FRAME
        for name in self._names(frame_id)[1:]:
            with suppress(InputError):
                return self._static.transform(stack.frame_id, name)
        return self.static(stack.odometry_topic, stack.frame_id, frame_id)

    def static(self, topic: str, source: str, target: str) -> Transform:
        """From ``source``, the frame of ``topic``, to the plan's. Raises FrameMismatchError."""
        try:
            return self._static.transform(source, target)
        except InputError as error:
            raise self._mismatch(topic, source, target, str(error)) from None

    def _names(self, frame_id: str) -> tuple[str, ...]:
        """Those by which the transforms may know the frame."""
        prefix = self._stack.frame_prefix
        return (frame_id,) if frame_id.startswith(prefix) else (frame_id, prefix + frame_id)

    def _mismatch(self, topic: str, source: str, target: str, why: str) -> FrameMismatchError:
        return FrameMismatchError(
            f"the goal is in frame {target!r} and {topic} in {source!r}, and {why}; {self._remedy}"
        )
