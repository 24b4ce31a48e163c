"""orienteer gazebo: write the files with which Gazebo flies a mission."""

from pathlib import Path

from orienteering_planner.cli.options import MissionFlags
from orienteering_planner.cli.overrides import on_the_plane
from orienteering_planner.cli.steps import read_mission, spare_inputs
from orienteering_planner.cli.terminal import note
from orienteering_planner.formats.files import naming
from orienteering_planner.formats.gazebo import world
from orienteering_planner.formats.gazebo.sdf import RELEASES
from orienteering_planner.model.errors import InputError


def run(
    file: Path, overrides: MissionFlags, release: str, real_time_factor: float, out: Path
) -> None:
    if release.lower() not in RELEASES:
        raise InputError(f"--release: should be {' or '.join(RELEASES)} (got {release!r:.40})")
    world.check_real_time_factor("--real-time-factor", real_time_factor)
    mission, inputs = read_mission(file, overrides)
    with naming(file):
        mission = on_the_plane(mission, "Gazebo")
        files = world.world_files(mission, release.lower(), real_time_factor=real_time_factor)
    for name in files:
        spare_inputs("--out", out / name, inputs)
    world.save_files(files, out)
    for caution in world.cautions(mission):
        note(f"warning: {file}: {caution}")
    print(f"Wrote {', '.join(files)} in {out}.", flush=True)
