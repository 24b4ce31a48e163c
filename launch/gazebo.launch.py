"""A mission's whole team in Gazebo. It hovers until it is told to fly."""

import os
import shutil

from launch.actions import ExecuteProcess, LogInfo, Shutdown

from orienteering_planner.formats.gazebo.topics import WORLD_FILE
from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.ros.bringup.launch_arguments import MISSION
from orienteering_planner.ros.bringup.launching import launch_description
from orienteering_planner.ros.bringup.node_python import in_node_python

COMMANDS = {"harmonic": ("gz", "sim"), "fortress": ("ign", "gazebo")}
OWN = {
    "use_sim_time": ("true", "Follow /clock, which Gazebo needs."),
    "release": (
        "fortress" if os.environ.get("ROS_DISTRO") == "humble" else "harmonic",
        "Of Gazebo: harmonic, also for later releases, or fortress.",
    ),
    "gui": ("true", "Open Gazebo's window."),
    "real_time_factor": ("1.0", "Simulated seconds in one real second, at most."),
}


def actions(arguments):
    file, fly, gui = arguments.mission_file(), arguments.flag("fly"), arguments.flag("gui")
    release, folder = arguments.choice("release", tuple(COMMANDS)), arguments.folder / "gazebo"
    if not arguments.use_sim_time:
        raise InputError("use_sim_time: should be true, as Gazebo dates odometry by its own clock")
    program, verb = COMMANDS[release]
    if shutil.which(program) is None:
        raise InputError(f"release: {release} needs the command {program}; install ros_gz")
    settings = folder, release, arguments.text("real_time_factor"), arguments.frame_id
    nodes, cautions = in_node_python("ros.bringup.gazebo_team:prepare_launch", file, fly, *settings)
    gazebo = ExecuteProcess(
        cmd=[program, verb, "-r", "-v", "2", *([] if gui else ["-s"]), str(folder / WORLD_FILE)],
        name="gazebo",
        output="screen",
        on_exit=end,
    )
    return [*(LogInfo(msg=f"warning: {caution}") for caution in cautions), gazebo, *nodes]


def end(event, context):
    if context.is_shutdown:
        return None
    if event.returncode:
        raise PlannerError("Gazebo has failed; see its last lines above")
    return Shutdown(reason="Gazebo has ended")


def generate_launch_description():
    return launch_description(actions, MISSION | OWN)
