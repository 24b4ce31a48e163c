"""A mission's team in Gazebo: that of team.py, with Gazebo in the simulator node's place."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import mkdtemp

from orienteering_planner.formats.files import naming
from orienteering_planner.formats.gazebo import world
from orienteering_planner.formats.gazebo.topics import BRIDGE_FILE, SLOW_CLOCK, STEERING_CLOCK
from orienteering_planner.model.namespaces import vehicle_namespace
from orienteering_planner.ros.bringup import team
from orienteering_planner.ros.bringup.team import NodeSpec


def in_gazebo(simulated: Iterable[NodeSpec]) -> list[NodeSpec]:
    """Our own nodes, which are all on Gazebo's clock."""
    return [_on_clock(new) for old in simulated for new in _in_place_of(old)]


def _on_clock(node: NodeSpec) -> NodeSpec:
    """Each message of the clock wakes a node, so none gets more of them than it needs."""
    node = node.with_parameters(use_sim_time=True)
    steers = node.executable in ("executor", "controller")
    return node.with_clock(STEERING_CLOCK if steers else SLOW_CLOCK)


def _in_place_of(node: NodeSpec) -> Iterator[NodeSpec]:
    if node.executable == "executor":
        yield node.with_parameters(output="gazebo")
    elif node.executable == "simulator":
        yield NodeSpec("gazebo_watchdog", parameters={"vehicles": node.parameters["vehicles"]})
        if tethered := node.parameters.get("base_of"):
            limits = {name: node.parameters[name] for name in ("base_speed", "base_acceleration")}
            yield NodeSpec("gazebo_helm", vehicle_namespace(tethered), limits)
    else:
        yield node


def prepare_launch(
    file: str, fly: bool, folder: Path, release: str, real_time_factor: str, frame_id: str
) -> tuple[list[NodeSpec], list[str]]:
    """Write the world into ``folder``. Returns every node, and warnings for the user."""
    factor = world.check_real_time_factor("real_time_factor", real_time_factor)
    mission = team.read_mission(file)
    with naming(file):
        files = world.world_files(mission, release, real_time_factor=factor, frame_id=frame_id)
    world.save_files(files, folder)
    nodes = in_gazebo(team.simulation_nodes(file, fly, mkdtemp(dir=folder)))
    config = {"config_file": str(folder / BRIDGE_FILE)}
    bridge = NodeSpec("parameter_bridge", parameters=config, package="ros_gz_bridge")
    return [bridge, *nodes], list(world.cautions(mission))
