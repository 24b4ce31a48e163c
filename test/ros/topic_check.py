"""Compares the topics of an RViz or a ros_gz_bridge file with those of the running nodes."""

import time
from typing import NamedTuple

import yaml
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

_DISCOVERY_S = 20
# The message type of each RViz class that has a topic, and whether RViz publishes it.
_RVIZ_CLASSES = {
    "rviz_default_plugins/MarkerArray": ("visualization_msgs/msg/MarkerArray", False),
    "rviz_default_plugins/PublishPoint": ("geometry_msgs/msg/PointStamped", True),
}
_BRIDGE_PUBLISHES = {"GZ_TO_ROS": [True], "ROS_TO_GZ": [False], "BIDIRECTIONAL": [True, False]}


class Endpoint(NamedTuple):
    """RViz's or the bridge's end of a topic."""

    topic: str
    type: str
    publishes: bool
    reliable: bool = True
    latched: bool = False


def rviz_endpoints(file):
    manager = yaml.safe_load(file.read_text())["Visualization Manager"]
    return [
        Endpoint(
            topic["Value"],
            *_RVIZ_CLASSES[entry["Class"]],
            reliable={"Reliable": True, "Best Effort": False}[topic["Reliability Policy"]],
            latched={"Transient Local": True, "Volatile": False}[topic["Durability Policy"]],
        )
        for entry in manager["Displays"] + manager["Tools"]
        if (topic := entry.get("Topic"))
    ]


def bridge_endpoints(file):
    """The bridge's ROS side is reliable and volatile."""
    return [
        Endpoint(entry.get("ros_topic_name") or entry["topic_name"], entry["ros_type_name"], way)
        for entry in yaml.safe_load(file.read_text())
        for way in _BRIDGE_PUBLISHES[entry.get("direction", "BIDIRECTIONAL")]
    ]


def mismatches(probe, endpoints, namespace="", seconds=_DISCOVERY_S):
    """A sentence for each fault that is left when discovery has had its time."""
    assert endpoints
    deadline = time.monotonic() + seconds
    while True:
        faults = [fault for end in endpoints for fault in _faults(probe, end, namespace)]
        if not faults or time.monotonic() > deadline:
            return faults
        probe.watch()
        time.sleep(0.1)


def _faults(probe, end, namespace):
    topic = end.topic if end.topic.startswith("/") else f"{namespace}/{end.topic}"
    role = "subscriptions" if end.publishes else "publishers"
    peers = getattr(probe, f"get_{role}_info_by_topic")(topic)
    peers = [peer for peer in peers if peer.node_name != probe.get_name()]
    if not peers:
        yield f"{topic}: has no {role}"
    for peer in peers:
        reliable = peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
        latched = peer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        offered, wanted = (end.reliable, reliable) if end.publishes else (reliable, end.reliable)
        if peer.topic_type != end.type:
            yield f"{topic}: {peer.node_name} has the type {peer.topic_type}"
        if wanted and not offered:
            yield f"{topic}: {peer.node_name} has another reliability"
        # A volatile reader would match a latched writer, but miss what was sent before it came.
        if latched != end.latched and (latched or not end.publishes):
            yield f"{topic}: {peer.node_name} has another durability"
