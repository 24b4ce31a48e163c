import os
import shutil
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import pytest

import orienteering_planner as op

ROS_MODULES = ("rclpy", "std_msgs", "geometry_msgs", "ament_index_python")


def test_the_ros_and_pip_packages_have_one_version(repository):
    assert ElementTree.parse(repository / "package.xml").findtext("version") == op.__version__


@pytest.mark.parametrize("name", ["field.yaml", "minimal.yaml"])
def test_the_examples_load(repository, name):
    assert op.load(repository / "examples" / name).targets


def test_the_wheel_has_every_module_and_starts_without_ros(repository, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(repository, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    build = f"from setuptools.build_meta import build_wheel; build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
        wheel.extractall(site)
    modules = source.glob("orienteering_planner/**/*.py")
    assert packed == {module.relative_to(source).as_posix() for module in modules}

    start = (
        f"import sys; sys.modules.update(dict.fromkeys({ROS_MODULES}))\n"
        "import orienteering_planner as op\n"
        "print(op.__file__, *[getattr(op, name).__name__ for name in op.__all__])\n"
        "from importlib.metadata import distribution\n"
        "distribution('orienteering_planner').entry_points['orienteer'].load()()"
    )
    variables = dict(os.environ, PYTHONPATH=str(site))
    command = [sys.executable, "-c", start, "--help"]
    output = subprocess.check_output(command, cwd=site, env=variables, text=True)
    assert output.startswith(str(site))
    assert "simulate" in output


def test_the_demo_flies_without_ros(repository, tmp_path):
    mission = tmp_path / "hop.yaml"
    mission.write_text(
        "vehicles: [{start: [0, 0], end: [6, 0], budget: 7}]\n"
        "targets: [{position: [3, 0], radius: 1}]\n"
    )
    command = [sys.executable, repository / "scripts" / "demo.py", "--without-ros", mission]
    assert "collected 1 of 1" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert (tmp_path / "demo.png").is_file()
