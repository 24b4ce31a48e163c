"""Turns the nodes of team.py and the usual arguments into launch actions."""

import atexit
import shutil
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.ros.bringup.launch_arguments import USUAL, Arguments
from orienteering_planner.ros.bringup.rviz_setup import viewer_nodes
from orienteering_planner.ros.bringup.team import NODE_VARIABLES, NodeSpec
from orienteering_planner.ros.names import PACKAGE

Setup = Callable[[Arguments], Iterable[Any]]


def launch_description(setup: Setup, own: Mapping[str, tuple[str, str]]) -> LaunchDescription:
    """``setup`` gives NodeSpecs and any launch actions, or raises PlannerError.

    ``own`` has the default and the description of each further argument, or of a usual one that
    is to have another default. The launch ends when one of the NodeSpecs' nodes does.
    """
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in {**USUAL, **own}.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[setup])])


def _actions(context: Any, setup: Setup) -> list[Any]:
    folder = Path(mkdtemp(prefix="orienteer-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    arguments = Arguments(context.launch_configurations, folder)
    items = list(setup(arguments))
    actions = [
        _node(item, arguments, on_exit=partial(_end, item)) if isinstance(item, NodeSpec) else item
        for item in items
    ]
    if arguments.rviz:
        # Closing a window must never end the node that flies a vehicle.
        actions += [_node(node, arguments) for node in viewer_nodes(arguments, items)]
    return [*(LogInfo(msg=f"warning: {doubt}") for doubt in arguments.misspellings()), *actions]


def _node(node: NodeSpec, arguments: Arguments, **options: Any) -> Node:
    try:
        get_package_prefix(node.package)
    except PackageNotFoundError:
        raise InputError(
            f"the ROS 2 package {node.package} is not installed; install it, and source its setup"
        ) from None
    node = node.under(arguments.namespace)
    if arguments.use_sim_time:
        node = node.with_parameters(use_sim_time=True)
    files = [arguments.params_file]
    if node.parameters:
        own_folder = Path(mkdtemp(dir=arguments.folder))
        files.append(str(node.write_parameters(own_folder / f"{node.executable}.yaml")))
    return Node(
        package=node.package,
        executable=node.executable,
        # RViz has several nodes, and a name given here would go to them all.
        name=None if node.package == "rviz2" else node.executable,
        namespace=f"/{node.namespace}",
        exec_name=node.full_name[1:].replace("/", "."),
        arguments=list(node.arguments),
        parameters=files,
        remappings=list(node.remappings),
        ros_arguments=["--log-level", arguments.log_level],
        additional_env=NODE_VARIABLES if node.package == PACKAGE else None,
        output="screen",
        **options,
    )


def _end(node: NodeSpec, event: Any, context: Any) -> Any:
    if context.is_shutdown:
        return None
    if event.returncode:  # only an exception gives ros2 launch a failing exit code
        raise PlannerError(f"the node {node.full_name[1:]} has failed; see its last lines above")
    return Shutdown(reason=f"the node {node.full_name[1:]} has ended")
