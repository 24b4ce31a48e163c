"""What runs on one vehicle: its executor, which waits for a goal."""

from orienteering_planner.ros.bringup.launching import launch_description
from orienteering_planner.ros.bringup.team import onboard

ARGUMENTS = {
    "vehicle": ("uav1", "Its name in the mission."),
    "output": ("", "The flight stack, such as mrs, mavros or px4. Empty: as in params_file."),
}


def nodes(arguments):
    node, output = onboard(arguments.text("vehicle")), arguments.text("output")
    return [node.with_parameters(output=output) if output else node]


def generate_launch_description():
    return launch_description(nodes, ARGUMENTS)
