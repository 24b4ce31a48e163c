"""gazebo.launch.py under the real ros2 launch, with scripts in place of Gazebo and its bridge."""

import os

import pytest
from ros_probe import PATIENCE_S
from test_launch_files import launch, pytestmark, values  # noqa: F401

_WAIT = "trap 'exit 0' INT TERM\nwhile sleep 0.1; do :; done\nexit 0\n"


def stand_ins(folder, gazebo_ends=_WAIT):
    """The variables with which they are found. Each Gazebo keeps what it was given."""
    keep = f'for world; do :; done\ncp "$world" "{folder}"\necho "$0 $*" > "{folder}/command"\n'
    for name, script in {
        "bin/gz": keep + gazebo_ends,
        "bin/ign": keep + gazebo_ends,
        "lib/ros_gz_bridge/parameter_bridge": _WAIT,
        "share/ament_index/resource_index/packages/ros_gz_bridge": "",
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"#!/bin/sh\n{script}")
        (folder / name).chmod(0o755)
    return {
        "PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "AMENT_PREFIX_PATH": f"{folder}{os.pathsep}{os.environ['AMENT_PREFIX_PATH']}",
    }


def test_it_starts_the_team_on_gazebos_clock(launch, probe, tmp_path):  # noqa: F811
    (tmp_path / "p.yaml").write_text("/**/planner: {ros__parameters: {frame_id: site}}")
    arguments = ["mission:=examples/minimal.yaml", f"params_file:={tmp_path}/p.yaml"]
    arguments += ["namespace:=red", "gui:=false", "release:=harmonic"]
    with launch("gazebo", *arguments, **stand_ins(tmp_path)) as team:
        assert values(probe, "/red/uav1/executor", "output", "use_sim_time") == ["gazebo", True]
        assert values(probe, "/red/gazebo_watchdog", "vehicles") == [["uav1"]]
        probe.until(lambda: "to fly it" in team.output)
        team.interrupt()
    assert "/gz sim -r -v 2 -s /" in (tmp_path / "command").read_text()
    assert "<odom_frame>site<" in (tmp_path / "world.sdf").read_text()


@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("use_sim_time:=false", "use_sim_time: should be true"),
        ("real_time_factor:=fast", "real_time_factor: should be from"),
        ("release:=fortress", "Gazebo has failed"),
    ],
)
def test_a_fault_ends_the_launch_with_a_message(launch, tmp_path, argument, words):  # noqa: F811
    found = stand_ins(tmp_path, gazebo_ends="exit 3\n")
    with launch("gazebo", "mission:=examples/minimal.yaml", argument, **found) as refused:
        assert refused.process.wait(PATIENCE_S) == 1
    assert words in refused.output
