"""RViz and the nodes that feed it, with its view turned to the mission."""

import math
from collections.abc import Iterable

import yaml

from orienteering_planner.formats.gazebo.topics import SLOW_CLOCK
from orienteering_planner.ros.bringup.launch_arguments import Arguments, shared
from orienteering_planner.ros.bringup.node_python import in_node_python
from orienteering_planner.ros.bringup.team import DISPLAY, NodeSpec, read_mission

# RViz knows a frame only from a transform. A new leaf cannot disturb the user's tree of frames.
_ANCHOR_FRAME = "orienteering_planner_anchor"
_LEAST_SPAN_M = 10.0


def viewer_nodes(arguments: Arguments, team: Iterable[object] = ()) -> list[NodeSpec]:
    config = yaml.safe_load(shared("rviz", "mission.rviz").read_text())
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame_id = arguments.frame_id
    if file := arguments.file("mission"):
        centre, span = in_node_python("ros.bringup.rviz_setup:extent_in", file)
        view = manager["Views"]["Current"]
        view["Focal Point"], view["Distance"] = dict(zip("XYZ", centre, strict=True)), 1.6 * span
        (grid,) = (display for display in manager["Displays"] if display["Name"] == "Grid")
        grid["Cell Size"] = cell = 10.0 ** round(math.log10(span / 10))
        grid["Plane Cell Count"] = 2 * math.ceil(span / cell)
        grid["Offset"].update(X=cell * round(centre[0] / cell), Y=cell * round(centre[1] / cell))
    fitted = arguments.folder / "mission.rviz"
    fitted.write_text(yaml.safe_dump(config))
    anchor = ("--frame-id", frame_id, "--child-frame-id", f"{frame_id}/{_ANCHOR_FRAME}")
    in_gazebo = any(getattr(node, "executable", "") == "gazebo_watchdog" for node in team)
    return [
        NodeSpec("rviz2", package="rviz2", arguments=("-d", str(fitted))),
        NodeSpec("static_transform_publisher", package="tf2_ros", arguments=anchor),
        DISPLAY.with_clock(SLOW_CLOCK) if in_gazebo else DISPLAY,
    ]


def extent_in(file: str) -> tuple[list[float], float]:
    from orienteering_planner.ros.viz.scenery import extent_of

    centre, span = extent_of(read_mission(file))
    return centre, max(span, _LEAST_SPAN_M)
