import math
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from ament_index_python import get_package_prefix
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from ros_probe import PATIENCE_S, configured_defaults
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.msg import Status, TrackerState
from orienteering_planner.ros.flight_messages import setpoint_to_message
from orienteering_planner.ros.geometry_messages import point, seconds_of, stamp_of, xyz
from orienteering_planner.ros.node_base import LATCHED, STREAM_IN
from orienteering_planner.ros.plan_display import path_message
from orienteering_planner.ros.processes import running
from orienteering_planner.ros.team import NodeSpec
from orienteering_planner.srv import FollowTrajectory

FLEET = {"vehicles": ["flown", "bare"], "start_positions": [0.0, 0.0, 5.0, 20.0, 0.0, 5.0]}
NODES = [
    NodeSpec("simulator", parameters=FLEET),
    # The patience is for a machine so busy that the simulator stalls.
    NodeSpec("tracker", "flown", {"odometry_timeout": 10.0}),
    NodeSpec("tracker", "clocked", {"use_sim_time": True}),
]


@pytest.fixture(scope="module", autouse=True)
def nodes(probe):
    with running(NODES) as nodes:
        probe.watch = nodes.check
        yield nodes


class Vehicle:
    def __init__(self, probe, name):
        self.probe, self.name = probe, name
        self.odometry = probe.listen(Odometry, f"/{name}/odometry", STREAM_IN)
        self.states = probe.listen(TrackerState, f"/{name}/tracker/state", STREAM_IN)

    @property
    def position(self):
        return np.array(xyz(self.odometry[-1].pose.pose.position))

    def await_state(self, *states):
        self.states.clear()
        self.probe.until(lambda: self.states and self.states[-1].state in states)

    def await_odometry(self, count):
        self.odometry.clear()
        self.probe.until(lambda: len(self.odometry) >= count)

    def follow(self, times, positions, frame_id="", **fields):
        trajectory = msg.Trajectory(
            header=Header(frame_id=frame_id),
            times=[float(time) for time in times],
            positions=np.ravel(positions).astype(float).tolist(),
            **fields,
        )
        service = f"/{self.name}/tracker/follow_trajectory"
        return self.probe.call(FollowTrajectory, service, trajectory=trajectory).status


@pytest.fixture(scope="module")
def flown(probe):
    vehicle = Vehicle(probe, "flown")
    vehicle.await_state(TrackerState.HOLDING)
    vehicle.await_odometry(1)
    return vehicle


def test_neither_a_published_plan_nor_a_refused_trajectory_moves_the_vehicle(probe, flown):
    here = flown.position
    line = [here, here + np.array([9, 0, 0])]
    route = op.Route("flown", 9.0, (), np.array(line), np.array([0.0, 3.0]))
    paths = probe.create_publisher(PathMessage, "/flown/planned_path", LATCHED)
    paths.publish(path_message(route, Header(frame_id="map")))
    for status, code, words in [
        (flown.follow([], []), Status.INVALID_INPUT, "times"),
        (flown.follow([3, 0], line), Status.INVALID_INPUT, "times"),
        (flown.follow([0, 3], here), Status.INVALID_INPUT, "positions"),
        (flown.follow([0, 3], [here, [math.nan] * 3]), Status.INVALID_INPUT, "positions"),
        (flown.follow([0, 3], line, yaws=[0.0]), Status.INVALID_INPUT, "yaws"),
        (flown.follow([0, 3], line, "utm"), Status.FRAME_MISMATCH, "'utm'"),
        (flown.follow([0, 3], line[::-1]), Status.FAR_FROM_START, "9.0 m"),
    ]:
        assert status.code == code
        assert words in status.message
    flown.await_odometry(50)
    assert math.dist(flown.position, here) < 0.05
    assert flown.states[-1].state == TrackerState.HOLDING


def test_the_vehicle_flies_a_trajectory_by_tilting(probe, flown):
    """A simulator that copied its setpoints would stay level."""
    start = flown.position
    goal = start + np.array([0, 3, 1])
    assert flown.follow([0, 3], [start, goal], "map", velocities=[0.0] * 6).code == Status.OK
    flown.await_odometry(1)
    flown.await_state(TrackerState.FINISHED)
    probe.until(lambda: math.dist(flown.position, goal) < 0.1)
    rolls = [2 * math.asin(message.pose.pose.orientation.x) for message in flown.odometry]
    assert min(rolls) < -0.05  # left side down, to go north while facing east


def test_hold_stops_a_flight(probe, flown):
    start = flown.position
    assert flown.follow([0, 500], [start, start + np.array([500, 0, 0])]).code == Status.OK
    probe.until(lambda: flown.position[0] > start[0] + 0.5)
    assert probe.call(Trigger, "/flown/tracker/hold").success
    flown.await_state(TrackerState.HOLDING)
    probe.until(lambda: math.hypot(*xyz(flown.odometry[-1].twist.twist.linear)) < 0.05)
    assert flown.position[0] < start[0] + 100


def test_the_simulator_ignores_bad_setpoints_and_follows_good_ones(probe):
    bare = Vehicle(probe, "bare")
    commands = probe.create_publisher(MultiDOFJointTrajectory, "/bare/command/trajectory", 1)
    probe.until(commands.get_subscription_count)

    def to(goal, frame_id="map"):
        setpoint = Setpoint(np.array(goal), np.zeros(3), np.zeros(3), 0.0, 0.0)
        return setpoint_to_message(setpoint, Header(frame_id=frame_id))

    for bad in (MultiDOFJointTrajectory(), to([math.nan, 0, 5]), to([30, 0, 5], "utm")):
        commands.publish(bad)
        bare.await_odometry(15)
        assert math.dist(bare.position, (20, 0, 5)) < 0.01
    timer = probe.create_timer(0.05, lambda: commands.publish(to([21, 0, 5])))
    probe.until(lambda: math.dist(bare.position, (21, 0, 5)) < 0.1)
    probe.destroy_timer(timer)


def test_silent_and_stale_odometry_are_refused_by_topic_on_simulated_time(probe):
    clocked = Vehicle(probe, "clocked")
    setpoints = probe.listen(MultiDOFJointTrajectory, "/clocked/command/trajectory")
    refusal = clocked.follow([0], [1, 2, 3])
    assert refusal.code == Status.NO_ODOMETRY
    assert "/clocked/odometry" in refusal.message
    assert not setpoints

    clock = probe.create_publisher(Clock, "/clock", 1)
    # Best-effort, as MAVROS publishes it: a reliable subscription would get nothing.
    odometry = probe.create_publisher(Odometry, "/clocked/odometry", STREAM_IN)
    now, alive = 100.0, True

    def tick():
        nonlocal now
        now += 0.01
        clock.publish(Clock(clock=stamp_of(now)))
        if alive:
            message = Odometry(header=Header(stamp=stamp_of(now), frame_id="odom"))
            message.pose.pose.position = point((1, 2, 3))
            odometry.publish(message)

    timer = probe.create_timer(0.01, tick)
    probe.until(lambda: len(setpoints) >= 30)
    stamps = [seconds_of(message.header.stamp) for message in setpoints]
    assert 100 < stamps[0] < stamps[-1] <= now + 1e-6
    assert min(gap for gap in np.diff(stamps) if gap > 0) == pytest.approx(0.01)
    assert setpoints[-1].header.frame_id == "odom"
    assert xyz(setpoints[-1].points[0].transforms[0].translation) == pytest.approx((1, 2, 3))

    alive = False
    clocked.await_state(TrackerState.STALE_ODOMETRY)
    refusal = clocked.follow([0], [1, 2, 3])
    assert refusal.code == Status.NO_ODOMETRY
    assert "/clocked/odometry" in refusal.message
    setpoints.clear()
    probe.until(lambda: setpoints)  # it keeps streaming while it holds
    probe.destroy_timer(timer)


def installed(executable, *arguments, variables=None):
    script = Path(get_package_prefix("orienteering_planner"), "lib", "orienteering_planner")
    command = [script / executable, "--ros-args", "--disable-external-lib-logs", *arguments]
    return subprocess.Popen(command, env=variables, stderr=subprocess.PIPE, text=True, cwd="/")


@pytest.mark.parametrize("executable", ["tracker", "simulator"])
def test_an_installed_node_finds_the_venv_and_has_the_configured_defaults(
    probe, repository, executable
):
    """The venv is not activated, and no parameter file is given."""
    variables = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"}
    variables["PATH"] = os.defpath
    if executable == "tracker":  # from the installed copy; the simulator would have to compile
        paths = variables["PYTHONPATH"].split(os.pathsep)
        variables["PYTHONPATH"] = os.pathsep.join(p for p in paths if p != str(repository))
    with installed(executable, "-r", "__ns:=/plain", variables=variables) as process:
        try:
            descriptors = probe.descriptors(f"/plain/{executable}")
            asked = [descriptor.name for descriptor in descriptors]
            reply = probe.call(GetParameters, f"/plain/{executable}/get_parameters", names=asked)
        finally:
            process.terminate()
    assert process.returncode == 0
    values = dict(zip(asked, map(parameter_value_to_python, reply.values), strict=True))
    assert values == configured_defaults(repository, executable)
    for descriptor in descriptors:
        assert descriptor.description
        if isinstance(values[descriptor.name], int | float):
            assert descriptor.floating_point_range or descriptor.integer_range


@pytest.mark.parametrize(
    ("executable", "setting"),
    [
        ("tracker", "max_speed:=-1.0"),
        ("tracker", "max_speed:=fast"),
        ("tracker", "max_start_distance:=.nan"),
        ("simulator", "start_positions:=[1.0,2.0]"),
    ],
)
def test_a_bad_parameter_gets_one_line(executable, setting):
    with installed(executable, "-p", setting) as process:
        try:
            _, errors = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
    assert process.returncode == 2
    assert errors.splitlines()[-1].startswith(f"error: parameter {setting.split(':')[0]}:")
    assert "Traceback" not in errors
