"""The launch files under the real ros2 launch, and the manual's lines under the real ros2."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
import yaml
from documented import command_lines
from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_probe import PATIENCE_S
from visualization_msgs.msg import MarkerArray

from orienteering_planner.ros.node_base import LATCHED

# Not "launch": without it, Python takes the repository's folder of that name for the package.
pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not there")


class Launch:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def check(self):
        assert self.process.poll() is None, self.output

    def interrupt(self):
        """As Ctrl-C does: to the whole group, after which launch signals each node again."""
        os.killpg(self.process.pid, signal.SIGINT)
        assert self.process.wait(60) == 0
        output = self.output
        assert output.count("process started") == output.count("finished cleanly"), output
        assert "Traceback" not in output
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)


@pytest.fixture
def launch(probe, tmp_path, repository):
    @contextmanager
    def start(name, *arguments, **variables):
        log, temporary = tmp_path / "launch.log", tmp_path / "tmp"
        temporary.mkdir(exist_ok=True)
        variables = dict(os.environ, ROS_LOG_DIR=tmp_path, TMPDIR=temporary, **variables)
        target = [name] if os.sep in name else ["orienteering_planner", f"{name}.launch.py"]
        with log.open("w") as output:
            process = subprocess.Popen(
                ["ros2", "launch", "--noninteractive", *target, *arguments],
                cwd=repository,
                env=variables | {"PYTHONUNBUFFERED": "1"},
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            running = Launch(process, log)
            probe.watch = running.check
            yield running
            assert not list(temporary.glob("orienteer-*"))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    return start


def values(probe, node, *names):
    reply = probe.call(GetParameters, f"{node}/get_parameters", names=names)
    return [parameter_value_to_python(value) for value in reply.values]


def cancelled(words, by):
    variables = dict(os.environ, PYTHONUNBUFFERED="1")
    with subprocess.Popen(words, env=variables, stdout=subprocess.PIPE, text=True) as command:
        assert any(line.startswith("Feedback") for line in command.stdout)
        subprocess.run(by, check=True, capture_output=True, timeout=PATIENCE_S)
        return command.communicate(timeout=PATIENCE_S)[0]


def test_the_manuals_lines_work_as_typed(launch, probe, repository):
    grid = OccupancyGrid(data=[0] * 400)
    grid.info.resolution, grid.info.width, grid.info.height = 1.0, 20, 20
    grid.info.origin.position.x = grid.info.origin.position.y = -10.0
    grid.header.frame_id = "map"
    probe.create_publisher(OccupancyGrid, "/map", LATCHED).publish(grid)
    docs = repository / "docs"
    # The first line of launch.md is for another mission, and ros.md's lines replace the plan.
    for lines in map(iter, [command_lines(docs / "ros.md"), command_lines(docs / "launch.md")[1:]]):
        with launch("simulation", "mission:=examples/minimal.yaml") as team:
            probe.until(lambda: "to fly it" in team.output and "no mission" in team.output)
            for words in lines:
                if "/uav1/executor/follow_velocity" in words:
                    assert "CANCELED" in cancelled(words, by=next(lines))
                    continue
                said = subprocess.check_output(words, text=True, timeout=PATIENCE_S)
                if words[1] == "topic":
                    probe.until(lambda: "of 5 targets" in team.output)
                elif words[1] == "action":
                    assert "SUCCEEDED" in said, said
                else:
                    assert "success=True" in said or "Status(code=0," in said, said
            team.interrupt()


def test_the_lines_for_courses_and_controllers_work_as_typed(launch, probe, repository, tmp_path):
    """With the folder that the launch gives its planner and controller in the place of site/."""
    mission = shutil.copy(repository / "examples" / "patrol.yaml", tmp_path)
    pictures = probe.listen(MarkerArray, "/display/markers", LATCHED)
    viewer = {"AMENT_PREFIX_PATH": with_viewer(tmp_path)}
    with launch("simulation", f"mission:={mission}", "rviz:=true", **viewer) as team:
        probe.until(lambda: "to fly it" in team.output and "no mission" in team.output)
        shutil.copy(mission, *values(probe, "/planner", "folder"))
        for words in command_lines(repository / "docs" / "ros-planning.md"):
            said = subprocess.check_output(words, text=True, timeout=PATIENCE_S)
            assert "SUCCEEDED" in said or "Status(code=0," in said, said[-2000:]
        probe.until(
            lambda: [len(m.points) for m in pictures[-1].markers if m.ns == "reached"] == [3]
        )
        team.interrupt()


def test_a_tether_mission_flies_when_asked_and_shows_its_tether(launch, probe, tmp_path):
    mission = tmp_path / "a ship's day.yaml"
    mission.write_text(
        "kind: tether\nsensing_margin: 0.5\ntargets: [{position: [8, 0], radius: 1}]\n"
        "tether: {start: [0, 0], length: 8, margin: 1, altitude: 4,\n"
        "  base_speed: 1, vehicle_speed: 3}"
    )
    arguments = [f"mission:={mission}", "fly:=True", "namespace:=/sea", "rviz:=true"]
    pictures = probe.listen(MarkerArray, "/sea/display/markers", LATCHED)
    with launch("simulation", *arguments, AMENT_PREFIX_PATH=with_viewer(tmp_path)) as team:
        probe.until(lambda: "vehicle reached 1 targets" in team.output)
        team.interrupt()
    leashes = [m.points for picture in pictures for m in picture.markers if m.ns == "leash"]
    assert max(ship.x for ship, _ in leashes) > 1
    assert max(vehicle.x for _, vehicle in leashes) > 6.5


def with_viewer(folder):
    """Programs in the place of RViz and tf2's, which note how they were started, and end."""
    prefix = folder / "viewer"
    for package, program in (("rviz2", "rviz2"), ("tf2_ros", "static_transform_publisher")):
        for file in (
            f"share/ament_index/resource_index/packages/{package}",
            f"lib/{package}/{program}",
        ):
            (prefix / file).parent.mkdir(parents=True, exist_ok=True)
            (prefix / file).write_text(
                f'#!/bin/sh\n[ "$1" = -d ] && cp "$2" "{folder}"\n'
                f'echo "$@" > "{folder}/{package}"\n'
            )
            (prefix / file).chmod(0o755)
    return os.pathsep.join([str(prefix), os.environ["AMENT_PREFIX_PATH"]])


@pytest.mark.parametrize("name", ["planner", "rviz"])
def test_rviz_gets_the_frame_the_view_and_the_namespace(launch, probe, tmp_path, name):
    parameters = tmp_path / "site.yaml"
    parameters.write_text("/**/planner: {ros__parameters: {frame_id: site}}")
    arguments = ["mission:=examples/minimal.yaml", f"params_file:={parameters}", "rviz:=true"]
    prefixes = with_viewer(tmp_path)
    with launch(name, *arguments, f"namespace:={name}", AMENT_PREFIX_PATH=prefixes) as ground:
        probe.until(lambda: ground.output.count("finished cleanly") == 2)
        assert values(probe, f"/{name}/display", "rate") == [5.0]  # RViz's end ends nothing
        if name == "planner":
            shown = probe.listen(MarkerArray, "/planner/planner/markers", LATCHED)
            assert probe.until(lambda: shown)[0].markers[0].header.frame_id == "site"
        ground.interrupt()
    manager = yaml.safe_load((tmp_path / "mission.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "site"
    assert manager["Views"]["Current"]["Focal Point"] == {"X": 5, "Y": 10, "Z": 0}
    assert f"__ns:=/{name} " in (tmp_path / "rviz2").read_text().replace("\n", " ")
    assert (tmp_path / "tf2_ros").read_text().startswith("--frame-id site --child-frame-id")


def test_onboard_can_be_included_in_a_pushed_namespace(launch, probe, tmp_path):
    (tmp_path / "slow.yaml").write_text("/**: {ros__parameters: {max_speed: 1.5, output: px4}}")
    (tmp_path / "robot.launch.xml").write_text(f"""<launch><group>
        <push-ros-namespace namespace="site"/>
        <include file="$(find-pkg-share orienteering_planner)/launch/onboard.launch.py">
          <arg name="namespace" value="red"/> <arg name="vehicle" value="no"/>
          <arg name="output" value="multidof"/> <arg name="use_sim_time" value="true"/>
          <arg name="params_file" value="{tmp_path}/slow.yaml"/>
          <arg name="log_level" value="warn"/>
        </include></group></launch>""")
    with launch(str(tmp_path / "robot.launch.xml")) as vehicle:
        found = values(probe, "/site/red/no/executor", "max_speed", "output", "use_sim_time")
        assert found == [1.5, "multidof", True]
        probe.until(lambda: probe.count_publishers("/site/red/team/intents"))
        vehicle.interrupt()


def test_ctrl_c_while_the_nodes_start(launch, probe):
    with launch("simulation", "mission:=examples/minimal.yaml") as team:
        probe.until(lambda: team.output.count("process started") == 4)
        probe.until(lambda: "loading the kernels" in team.output)
        team.interrupt()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["simulation"], "mission: is missing"),
        (["simulation", "mission:=package.xml"], "package.xml: "),
        (["planner", "rviz:=maybe"], "rviz: should be one of true, false"),
        (["onboard", "output:=dji"], "output: should be one of multidof"),
    ],
)
def test_bad_input_ends_the_launch_with_a_message(launch, arguments, words):
    with launch(*arguments) as refused:
        assert refused.process.wait(PATIENCE_S) == 1
    assert words in refused.output
    assert "Traceback" not in refused.output
