import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

import orienteering_planner as op
from orienteering_planner.api import KINDS
from orienteering_planner.cli.main import run

ROS_MODULES = ("rclpy", "std_msgs", "geometry_msgs", "ament_index_python")


def test_the_ros_and_pip_packages_have_one_version(repository):
    assert ElementTree.parse(repository / "package.xml").findtext("version") == op.__version__


def contents(folder):
    files = [file for file in folder.rglob("*") if file.is_file() and file.suffix != ".pyc"]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def build(hook, source, folder):
    code = f"from setuptools import build_meta; build_meta.{hook}({str(folder)!r})"
    subprocess.run([sys.executable, "-c", code], cwd=source, check=True, capture_output=True)


def copy_examples_with(site, folder):
    command = [sys.executable, "-m", "orienteering_planner.cli", "examples", folder]
    subprocess.run(command, cwd=site, env=dict(os.environ, PYTHONPATH=str(site)), check=True)
    return contents(folder)


@pytest.fixture(scope="module")
def site(repository, tmp_path_factory):
    """An unpacked wheel. It is built from the source archive, which must lack nothing either."""
    folder = tmp_path_factory.mktemp("wheel")
    generated = shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info")
    shutil.copytree(repository, folder / "source", ignore=generated)
    build("build_sdist", folder / "source", folder)
    archive = next(folder.glob("*.tar.gz"))
    subprocess.run(["tar", "-xf", archive], cwd=folder, check=True)
    build("build_wheel", folder / archive.name.removesuffix(".tar.gz"), folder)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.mark.filterwarnings("ignore::orienteering_planner.InputWarning")
def test_every_example_loads(repository):
    missions = [op.load(file) for file in repository.glob("examples/*.yaml")]
    assert all(mission.targets for mission in missions)
    assert {mission.kind for mission in missions} == set(KINDS)


def test_the_wheel_has_every_module_the_reports_files_and_the_examples(site):
    source = site.parent / "source"
    wanted = set(contents(source / "orienteering_planner"))
    wanted |= {f"examples/{name}" for name in contents(source / "examples")}
    assert {f"formats/exports/report.{kind}" for kind in ("html", "css", "js")} <= wanted
    assert set(contents(site / "orienteering_planner")) == wanted


def test_a_wheel_gives_its_examples(site, tmp_path):
    assert copy_examples_with(site, tmp_path) == contents(site.parent / "source" / "examples")


def test_a_workspace_gives_the_examples_under_share(site, tmp_path):
    """The layout that CMakeLists.txt installs, beside another package's folder of examples."""
    packages, share = tmp_path / "local/lib/python3/dist-packages", tmp_path / "share"
    shutil.copytree(site / "orienteering_planner", packages / "orienteering_planner")
    (share / "orienteering_planner").mkdir(parents=True)
    moved = shutil.move(packages / "orienteering_planner/examples", share / "orienteering_planner")
    (packages / "examples").mkdir()
    assert copy_examples_with(packages, tmp_path / "mine") == contents(Path(moved))


def test_copying_the_examples_overwrites_nothing(repository, tmp_path, capsys):
    (tmp_path / "minimal.yaml").write_bytes(b"mine")
    (tmp_path / "town.yaml").symlink_to("elsewhere")
    assert run(["examples", str(tmp_path)]) == 0
    assert "Left as they were: minimal.yaml, town.yaml." in capsys.readouterr().out
    wanted = {**contents(repository / "examples"), "minimal.yaml": b"mine"}
    del wanted["town.yaml"]
    assert contents(tmp_path) == wanted


def test_a_file_in_place_of_a_folder_is_named_before_anything_is_copied(tmp_path, capsys):
    (tmp_path / "site").touch()
    assert run(["examples", str(tmp_path)]) == 2
    assert "site: cannot be made a folder" in capsys.readouterr().err
    assert list(contents(tmp_path)) == ["site"]


def test_the_wheel_starts_without_ros(site):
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
