"""The planner, without vehicles. With a mission or RViz, the mission node too."""

from orienteering_planner.ros.bringup.launch_arguments import MISSION
from orienteering_planner.ros.bringup.launching import launch_description
from orienteering_planner.ros.bringup.node_python import in_node_python
from orienteering_planner.ros.bringup.team import PLANNER, mission_node


def nodes(arguments):
    fly = arguments.flag("fly")
    if fly or arguments.text("mission"):
        return in_node_python("ros.bringup.team:planning_nodes", arguments.mission_file(), fly)
    return [PLANNER, mission_node()] if arguments.rviz else [PLANNER]


def generate_launch_description():
    return launch_description(nodes, MISSION)
