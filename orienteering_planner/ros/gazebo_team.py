"""A mission's team in Gazebo: that of team.py, with Gazebo in the simulator node's place."""

from pathlib import Path

from orienteering_planner.formats.files import naming
from orienteering_planner.formats.gazebo import world
from orienteering_planner.formats.gazebo.topics import BRIDGE_FILE
from orienteering_planner.model.mission import Mission
from orienteering_planner.ros import team
from orienteering_planner.ros.team import NodeSpec


def gazebo_team(mission: Mission) -> list[NodeSpec]:
    """Our own nodes, which are all on Gazebo's clock."""
    nodes = []
    for node in team.simulated_team(mission):
        if node.executable == "simulator":
            fleet = {"vehicles": node.parameters["vehicles"]}
            nodes.append(NodeSpec("gazebo_watchdog", parameters=fleet))
        elif node.executable == "executor":
            nodes.append(node.with_parameters(output="gazebo"))
        else:
            nodes.append(node)
    if tether := mission.tether:
        limits = {"base_speed": tether.base_speed, "base_acceleration": tether.base_acceleration}
        nodes.append(NodeSpec("gazebo_helm", mission.route_names[1], limits))
    return [node.with_parameters(use_sim_time=True) for node in nodes]


def prepare_launch(
    file: str, fly: bool, folder: Path, release: str, real_time_factor: str, frame_id: str
) -> tuple[list[NodeSpec], list[str]]:
    """Write the world into ``folder``. Returns every node, and warnings for the user."""
    factor = world.check_real_time_factor("real_time_factor", real_time_factor)
    mission = team.read_mission(file)
    with naming(file):
        nodes = gazebo_team(mission)
        files = world.world_files(mission, release, real_time_factor=factor, frame_id=frame_id)
    world.save_files(files, folder)
    config = {"config_file": str(folder / BRIDGE_FILE)}
    bridge = NodeSpec("parameter_bridge", parameters=config, package="ros_gz_bridge")
    return [bridge, *nodes, team.mission_node(file, fly)], list(world.cautions(mission))
