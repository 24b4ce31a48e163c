"""The parts of launching that need no launch package."""

import ast
import subprocess
import sys

import pytest
import yaml

from orienteering_planner.model.errors import InputError, PlannerError
from orienteering_planner.ros.bringup.launch_arguments import USUAL, Arguments
from orienteering_planner.ros.bringup.node_python import in_node_python
from orienteering_planner.ros.bringup.rviz_setup import viewer_nodes


def arguments(folder, **given):
    return Arguments({name: default for name, (default, _) in USUAL.items()} | given, folder)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("namespace", "team a"),
        ("namespace", "1st"),
        ("namespace", "a//b"),
        ("namespace", "a" * 300),
        ("use_sim_time", "yes please"),
        ("log_level", "loud"),
        ("params_file", "absent.yaml"),
        ("params_file", "x" * 5000),
        ("params_file", "."),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_argument_is_named(tmp_path, name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        arguments(tmp_path, **{name: value})


@pytest.mark.parametrize(
    "content",
    [b"", b"max_speed: 3", b"a: [", b"\xff\xfe\0", b"a: &a {b: *a}", b"ros__parameters: {a: 1}"],
)
def test_a_bad_parameter_file_is_refused_in_one_line(tmp_path, content):
    (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(InputError, match=r"^params_file: .*p\.yaml .*\Z"):
        arguments(tmp_path, params_file=str(tmp_path / "p.yaml"))


def test_onboard_gives_the_executor_only_what_was_asked_for(tmp_path):
    assert arguments(tmp_path, arm="").executor_parameters(["arm", "output"]) == {}
    given = {"output": "mavlink", "connect": "/dev/ttyUSB0", "arm": "False", "setpoint_rate": "20"}
    parameters = arguments(tmp_path, **given).executor_parameters(given)
    assert repr(parameters) == repr(given | {"arm": False, "setpoint_rate": 20.0})
    for name in ("arm", "setpoint_rate"):
        with pytest.raises(InputError, match=f"^{name}: "):
            arguments(tmp_path, **{name: "nan"}).executor_parameters(given)


def test_a_mistyped_parameter_is_pointed_out(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**: {ros__parameters: {max_sped: 1.0, use_sim_time: true, max_jerk: 9.0}}\n"
        "camera: {ros__parameters: {rates: 3}}"
    )
    (doubt,) = arguments(tmp_path, params_file=str(tmp_path / "p.yaml")).misspellings()
    assert doubt.endswith("max_sped is no parameter of ours; did you mean max_speed?")


@pytest.mark.parametrize(("own", "whole"), [("", "site"), ("red/", "site/red"), ("/red", "red")])
def test_a_pushed_namespace_goes_before_a_relative_one(tmp_path, own, whole):
    assert arguments(tmp_path, namespace=own, ros_namespace="/site").namespace == whole


def test_a_bad_mission_is_refused_in_the_nodes_python(tmp_path):
    (tmp_path / "fast.yaml").write_text("vehicles: [{start: [0, 0], budget: 9, speed: 300}]")
    with pytest.raises(PlannerError, match=r"fast\.yaml: vehicle uav1: speed 300"):
        in_node_python("ros.bringup.team:simulation_nodes", str(tmp_path / "fast.yaml"), False)


def test_rviz_looks_at_the_mission_in_the_planners_frame(tmp_path):
    (tmp_path / "p.yaml").write_text("red: {planner: {ros__parameters: {frame_id: utm}}}")
    (tmp_path / "m.yaml").write_text(
        "vehicles: [{start: [5000, 0], budget: 9}]\ntargets: [{position: [5400, 100, 20]}]"
    )
    files = {"params_file": str(tmp_path / "p.yaml"), "mission": str(tmp_path / "m.yaml")}
    _, transform, _ = viewer_nodes(arguments(tmp_path, **files))
    manager = yaml.safe_load((tmp_path / "mission.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == transform.arguments[1] == "utm"
    view = manager["Views"]["Current"]
    assert view["Focal Point"] == {"X": 5200, "Y": 50, "Z": 10}
    assert 400 < view["Distance"] < 1000


def test_launch_files_import_none_of_the_requirements(repository):
    """On a robot, ros2 launch runs in the system's Python, and the requirements are in a venv."""
    files = [
        *repository.glob("launch/*.py"),
        repository / "orienteering_planner/ros/bringup/launching.py",
    ]
    imports = [n for file in files for n in ast.walk(ast.parse(file.read_text()))]
    modules = {n.module for n in imports if isinstance(n, ast.ImportFrom)}
    ours = {m for m in modules if m.startswith("orienteering") and not m.endswith(".launching")}
    assert len(ours) > 3
    block = "import sys; sys.modules.update(dict.fromkeys(['numpy', 'pydantic']))"
    subprocess.run([sys.executable, "-c", f"{block}; import {', '.join(ours)}"], check=True)
