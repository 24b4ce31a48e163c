"""The config_file of ros_gz_bridge's parameter_bridge."""

from collections.abc import Sequence

import yaml

from orienteering_planner.formats.gazebo import topics
from orienteering_planner.formats.gazebo.sdf import Release

_CLOCK = "rosgraph_msgs/msg/Clock", "GZ_TO_ROS"
_ODOMETRY = "nav_msgs/msg/Odometry", "GZ_TO_ROS"
_COMMAND = "geometry_msgs/msg/Twist", "ROS_TO_GZ"


def bridge_yaml(release: Release, namespaces: Sequence[str], with_ship: bool) -> bytes:
    """The ROS names are relative, so that the bridge's namespace is the team's."""
    kinds = {topics.ODOMETRY_TOPIC: _ODOMETRY, topics.COMMAND_TOPIC: _COMMAND}
    if with_ship:
        kinds |= {topics.BASE_ODOMETRY_TOPIC: _ODOMETRY, topics.BASE_COMMAND_TOPIC: _COMMAND}
    rows = [("/clock", f"/world/{topics.WORLD_NAME}/clock", _CLOCK)]
    rows += [
        (f"{namespace}/{topic}", f"/{namespace}/{topic}", kind)
        for namespace in namespaces
        for topic, kind in kinds.items()
    ]
    entries = [
        {
            "ros_topic_name": ros_name,
            "gz_topic_name": gazebo_name,
            "ros_type_name": ros_type,
            "gz_type_name": f"{release.messages}.{ros_type.rpartition('/')[2]}",
            "direction": direction,
            # A command that has waited in a queue is for an attitude that has passed.
            "subscriber_queue": 1,
        }
        for ros_name, gazebo_name, (ros_type, direction) in rows
    ]
    return yaml.safe_dump(entries, sort_keys=False).encode()
