"""What runs on one vehicle: its executor, which waits for a goal."""

from orienteering_planner.ros.bringup.launching import launch_description
from orienteering_planner.ros.bringup.team import onboard

# Each sets the executor's parameter of that name.
PARAMETERS = {
    "output": ("", "The flight stack, such as mavlink, px4 or mrs. Empty: as in params_file."),
    "connect": ("", "The autopilot's address, for the output mavlink. Empty: as in params_file."),
    "mavros": ("", "MAVROS's namespace, such as /mavros. Empty: as in params_file."),
    "arm": ("", "true: a goal arms the vehicle and changes its mode. Empty: as in params_file."),
    "setpoint_rate": ("", "Setpoints a second. Empty: as in params_file."),
}
ARGUMENTS = {"vehicle": ("uav1", "Its name in the mission.")} | PARAMETERS


def nodes(arguments):
    return [onboard(arguments.text("vehicle"), **arguments.executor_parameters(PARAMETERS))]


def generate_launch_description():
    return launch_description(nodes, ARGUMENTS)
