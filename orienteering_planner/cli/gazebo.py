"""orienteer gazebo: write the files with which Gazebo flies a mission."""

from pathlib import Path
from typing import Annotated

import typer

from orienteering_planner.cli import options
from orienteering_planner.cli.flag_groups import with_flag_groups
from orienteering_planner.cli.overrides import on_the_plane
from orienteering_planner.cli.steps import read_mission
from orienteering_planner.cli.terminal import note
from orienteering_planner.formats.files import naming
from orienteering_planner.model.errors import InputError


@with_flag_groups
def gazebo(
    file: options.MissionFile,
    *,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For world.sdf, its meshes and bridge.yaml.")
    ],
    release: Annotated[
        str, typer.Option(metavar="NAME", help="harmonic, also for later releases, or fortress.")
    ] = "harmonic",
    real_time_factor: Annotated[
        float, typer.Option(metavar="F", help="Simulated seconds in one real second, at most.")
    ] = 1.0,
    overrides: options.MissionFlags,
) -> None:
    """Write a Gazebo world for the mission, and the configuration of its bridge to ROS."""
    from orienteering_planner.formats.gazebo import world
    from orienteering_planner.formats.gazebo.sdf import RELEASES

    if release.lower() not in RELEASES:
        raise InputError(f"--release: should be {' or '.join(RELEASES)} (got {release!r:.40})")
    world.check_real_time_factor("--real-time-factor", real_time_factor)
    mission = read_mission(file, overrides)
    with naming(file):
        mission = on_the_plane(mission, "Gazebo")
        files = world.world_files(mission, release.lower(), real_time_factor=real_time_factor)
    if any((out / name).is_file() and (out / name).samefile(file) for name in files):
        raise InputError(f"--out: would replace the mission itself, {file}; choose another folder")
    world.save_files(files, out)
    for caution in world.cautions(mission):
        note(f"warning: {file}: {caution}")
    print(f"Wrote {', '.join(files)} in {out}.", flush=True)
