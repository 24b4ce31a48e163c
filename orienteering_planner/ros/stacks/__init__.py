"""One adapter for each flight stack. ``base.Stack`` is what they have in common."""

from importlib import import_module
from typing import Any

from orienteering_planner.model.errors import InputError
from orienteering_planner.ros.stacks.base import Settings, Stack

# Each output is the module of that name: its class, and the message package that it needs.
OUTPUTS = {
    "multidof": ("MultiDofStack", "trajectory_msgs"),
    "mrs": ("MrsStack", "mrs_msgs"),
    "mavros": ("MavrosStack", "mavros_msgs"),
    "px4": ("Px4Stack", "px4_msgs"),
    "mavlink": ("MavlinkStack", "pymavlink"),
    "gazebo": ("GazeboStack", "geometry_msgs"),
}


def make_stack(output: str, node: Any, settings: Settings) -> Stack:
    """Import one adapter, and give it its topics, clients and parameters on a BaseNode."""
    if output not in OUTPUTS:
        raise InputError(
            f"parameter output: should be one of {', '.join(OUTPUTS)} (got {output!r})"
        )
    name, package = OUTPUTS[output]
    try:
        module = import_module(f"{__name__}.{output}")
    except ImportError as error:
        if (error.name or "").split(".")[0] != package:
            raise
        raise InputError(
            f"parameter output: {output} needs the ROS 2 package {package}; "
            f"install or build it, and source its workspace ({error})"
        ) from None
    stack: Stack = getattr(module, name)(node, settings)
    return stack
