"""A mission's whole team in the built-in simulator. It hovers until it is told to fly."""

from tempfile import mkdtemp

from orienteering_planner.ros.bringup.launch_arguments import MISSION
from orienteering_planner.ros.bringup.launching import launch_description
from orienteering_planner.ros.bringup.node_python import in_node_python

SENSORS = {"sensors": ("ideal", "The simulated vehicles' sensors: ideal, rtk or gps.")}


def nodes(arguments):
    file, fly = arguments.mission_file(), arguments.flag("fly")
    sensors = arguments.choice("sensors", ("ideal", "rtk", "gps"))
    return in_node_python(
        "ros.bringup.team:simulation_nodes", file, fly, mkdtemp(dir=arguments.folder), sensors
    )


def generate_launch_description():
    return launch_description(nodes, {**MISSION, **SENSORS})
