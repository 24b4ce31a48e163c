"""RViz alone, for nodes that are running already."""

from orienteering_planner.ros.bringup.launching import launch_description

ARGUMENTS = {
    "rviz": ("true", "Start RViz."),
    "mission": ("", "A mission file, only to turn the view to."),
}


def generate_launch_description():
    return launch_description(lambda _: [], ARGUMENTS)
