"""Executors, the simulator and the planner as processes. The tests share them, and run in order."""

import math
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from executor_probe import Executor, hop
from geometry_msgs.msg import TransformStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.model.trajectory import Setpoint
from orienteering_planner.msg import ExecutorState, Status
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import NodeSpec
from orienteering_planner.ros.conversions.flight import setpoint_to_message
from orienteering_planner.ros.conversions.geometry import point, seconds_of, stamp_of, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message
from orienteering_planner.ros.node_base import LATCHED, STREAM_IN
from orienteering_planner.ros.viz.plan_display import path_message
from orienteering_planner.srv import PlanMission, UpdateMission

FLEET = {
    "vehicles": ["flown", "bare", "mate"],
    "start_positions": [0.0, 0.0, 5.0, 20.0, 0.0, 5.0, 10.0, 6.0, 5.0],
    "base_of": "flown",
    "base_position": [0.0, 0.0, 3.0],
    "base_acceleration": 2.0,
}
# The patience is for a machine so busy that the simulator or the planner stalls.
PATIENT = {"odometry_timeout": 1.5, "replan_timeout": 2.5, "max_error": 3.0}
NODES = [
    NodeSpec("planner"),
    NodeSpec("simulator", parameters=FLEET),
    NodeSpec("executor", "flown", PATIENT),
    NodeSpec("executor", "mate", PATIENT),
    NodeSpec("executor", "clocked", {"use_sim_time": True}),
]


@pytest.fixture(scope="module", autouse=True)
def nodes(probe):
    with running(NODES) as nodes:
        probe.watch = nodes.check
        yield nodes


class Vehicle(Executor):
    def __init__(self, probe, name):
        super().__init__(probe, name)
        self.odometry = probe.listen(Odometry, f"/{name}/odometry", STREAM_IN)

    @property
    def position(self):
        return np.array(xyz(self.odometry[-1].pose.pose.position))

    @property
    def path(self):
        return np.array([xyz(message.pose.pose.position) for message in self.odometry])

    def await_odometry(self, count):
        self.odometry.clear()
        self.probe.until(lambda: len(self.odometry) >= count)

    def await_rest(self):
        self.await_odometry(1)
        self.probe.until(lambda: math.hypot(*xyz(self.odometry[-1].twist.twist.linear)) < 0.05)


def quick(mission):
    return op.plan(mission, stop=op.Stop(iterations=3), threads=1)


def ready(probe, name):
    vehicle = Vehicle(probe, name)
    vehicle.await_state(ExecutorState.IDLE)
    vehicle.await_odometry(1)
    return vehicle


@pytest.fixture(scope="module")
def flown(probe):
    probe.call(PlanMission, "/planner/plan_mission")  # all have started once it answers
    return ready(probe, "flown")


def test_neither_a_published_plan_nor_a_refused_goal_moves_the_vehicle(probe, flown):
    here = flown.position
    mission, plan = hop(here, (9, 0, 0))
    paths = probe.create_publisher(PathMessage, "/flown/planned_path", LATCHED)
    paths.publish(path_message(plan.routes[0], Header(frame_id="map")))
    for goal, code, words in [
        ((msg.Mission(), plan), Status.INVALID_INPUT, "vehicle"),
        ((mission, replace(plan, routes=())), Status.INVALID_PLAN, "one route for each"),
        ((hop(here, (2, 0, 0))[0], plan), Status.INVALID_PLAN, "ends at"),
        ((mission, plan, "utm"), Status.FRAME_MISMATCH, "'utm'"),
        ((mission, plan, ""), Status.FRAME_MISMATCH, "must have a name"),
        ((mission, plan, "map", 0.0, "other"), Status.INVALID_INPUT, "'uav1'"),
        (hop(here - (9, 0, 0), (9, 0, 0)), Status.FAR_FROM_START, "9.0 m"),
        (hop(here, (9, 0, 0), speed=5), Status.INVALID_INPUT, "max_speed"),
        (hop(here, (9, 0, 0), endurance=2.5), Status.BUDGET_TOO_SMALL, "braking"),
    ]:
        status = flown.send(*goal).result.status
        assert status.code == code and words in status.message, status
    assert not flown.trigger("pause").success and not flown.trigger("resume").success
    assert np.abs(flown.path - here).max() < 0.05


def test_a_tether_mission_is_flown_with_the_simulated_ship(probe, flown):
    ship = probe.listen(Odometry, "/flown/base_odometry", STREAM_IN)
    predictions = probe.listen(PathMessage, "/flown/prediction")
    probe.until(lambda: ship)
    ends = {"start": (0, 0, 3), "end": (4, 0), "altitude": 5, "base_acceleration": 2}
    tether = op.Tether(**ends, length=4, margin=1, base_speed=2, vehicle_speed=4)
    elsewhere = op.Mission(
        kind="tether", tether=tether.replace(length=1.9, margin=0, start=(0, 0, 4))
    )
    status = flown.send(elsewhere, quick(elsewhere)).result.status
    assert status.code == Status.FAR_FROM_START and "puts the base 2.0 m" in status.message
    mission = op.Mission(kind="tether", tether=tether)
    assert flown.send(mission, quick(mission)).result.status.code == Status.OK
    probe.until(lambda: math.dist(xyz(ship[-1].pose.pose.position), (4, 0, 3)) < 0.3)
    assert math.dist(flown.position, (4, 0, 5)) < 0.5
    leads = [path.poses[-1].pose.position.x - path.poses[0].pose.position.x for path in predictions]
    assert max(leads) > 2 and predictions[-1].header.frame_id == "map"


def test_velocity_commands_are_followed_only_when_asked_and_not_through_the_fence(probe, flown):
    x, y, z = start = flown.position
    commands = probe.create_publisher(TwistStamped, "/flown/command/velocity", 1)
    command = TwistStamped(header=Header(frame_id="map"))
    command.twist.linear.x = command.twist.linear.z = 2.0
    timer = probe.create_timer(0.05, lambda: commands.publish(command))
    corners = shapely.box(x - 3, y - 3, x + 5, y + 3).exterior.coords
    world = msg.World(fence=[msg.Corner(x=a, y=b) for a, b in corners])
    for fields, code in [
        ({"frame_id": "utm"}, Status.FRAME_MISMATCH),
        ({"frame_id": "map", "radius": -1.0}, Status.INVALID_INPUT),
        ({"frame_id": "map", "radius": 3.5, "world": [world]}, Status.BLOCKED),
    ]:
        assert flown.follow(**fields).result.status.code == code
    command.header.frame_id = "base_link"
    goal = flown.follow(frame_id="map", world=[world], radius=0.4, margin=0.3)
    flown.await_state(ExecutorState.WAITING, words="waiting for a velocity command")
    flown.await_odometry(15)
    assert math.dist(flown.position, start) < 0.35
    command.header.frame_id = "map"
    flown.await_state(ExecutorState.HOLDING, words="fence")
    assert goal.cancel().status == GoalStatus.STATUS_CANCELED
    probe.destroy_timer(timer)
    flown.await_rest()
    assert x + 2 < flown.path[:, 0].max() < x + 4.6 and np.abs(flown.path[:, 2] - z).max() < 0.2


def test_a_static_transform_is_used_until_it_changes(probe, flown):
    messages = pytest.importorskip("tf2_msgs.msg", reason="no wheel has tf2_msgs")
    transforms = probe.create_publisher(messages.TFMessage, "/tf_static", LATCHED)
    link = TransformStamped(header=Header(frame_id="site"), child_frame_id="map")
    link.transform.translation.x = 100.0
    link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
    transforms.publish(messages.TFMessage(transforms=[link]))
    probe.until(transforms.get_subscription_count)
    flown.await_odometry(25)
    x, y, z = flown.position
    goal = flown.send(*hop((100 - y, x, z), (0, 500, 0), speed=2), "site")
    probe.until(lambda: flown.position[0] > x + 1.5 or goal.future.done())
    assert not goal.future.done() and abs(flown.position[1] - y) < 0.2
    link.transform.translation.x = 101.0
    transforms.publish(messages.TFMessage(transforms=[link]))
    flown.await_state(ExecutorState.HOLDING, words="frame has moved")
    assert not flown.trigger("resume").success
    assert goal.cancel().status == GoalStatus.STATUS_CANCELED
    flown.await_rest()


def test_pause_resume_and_cancel(probe, flown):
    start = flown.position
    flown.await_odometry(1)
    diagnostics = probe.listen(DiagnosticArray, "/diagnostics")
    flown.feedback.clear()
    goal = flown.send(*hop(start, (0, 500, 0), speed=2))
    probe.until(lambda: flown.position[1] > start[1] + 0.5)
    assert flown.send(*hop(flown.position, (1, 0, 0))).result.status.code == Status.BUSY
    assert flown.trigger("pause").success
    flown.await_state(ExecutorState.HOLDING, words="paused")
    # A simulator that copied its setpoints would stay level.
    assert max(abs(message.pose.pose.orientation.x) for message in flown.odometry) > 0.025
    flown.await_rest()
    paused_at = flown.position
    said = [(s.level, s.message) for d in diagnostics for s in d.status if "flown" in s.name]
    assert (DiagnosticStatus.OK, "flying") in said and said[-1] == (DiagnosticStatus.WARN, "paused")

    assert flown.trigger("resume").success
    probe.until(lambda: flown.position[1] > paused_at[1] + 0.5)
    assert goal.cancel().status == GoalStatus.STATUS_CANCELED
    flown.await_rest()
    assert flown.position[1] < start[1] + 50
    assert flown.feedback[-1].seconds_to_go < flown.feedback[0].seconds_to_go


def test_a_changed_map_and_new_targets_are_replanned_in_flight(probe, flown):
    x, y, z = start = flown.position
    grid = OccupancyGrid(header=Header(frame_id="map"))
    grid.info.width, grid.info.height, grid.info.resolution = 24, 20, 1.0
    grid.info.origin.position = point((x - 4, y - 10, 0))
    cells = np.zeros((20, 24), np.int8)
    grid.data = cells.ravel().tolist()
    maps = probe.create_publisher(OccupancyGrid, "/map", LATCHED)
    maps.publish(grid)
    mission, plan = hop(start, (14, 0, 0), radius=0.3, margin=0.7)
    message = mission_to_message(mission)
    message.world = [msg.World(map_from_topic=True)]
    flown.await_odometry(10)
    goal = flown.send(message, plan, start=probe.get_clock().now().nanoseconds * 1e-9 + 1.5)
    flown.await_state(ExecutorState.STARTING, ExecutorState.FLYING)
    cells[8:12, 13] = 100
    grid.data = cells.ravel().tolist()
    maps.publish(grid)

    def update():
        return probe.call(UpdateMission, "/flown/executor/update_mission", mission=message).status

    message.separation = 1.0
    assert "separation: cannot change" in update().message
    message.separation = 0.0
    message.targets = [msg.Target(id="new", position=point((x + 12, y + 4, z)))]
    assert update().code == Status.OK
    assert (goal.result.status.code, goal.result.collected) == (Status.OK, ["new"])
    wall = shapely.box(x + 9, y - 2, x + 10, y + 2)
    assert shapely.LineString(flown.path[:, :2]).distance(wall) > 0.3


def test_a_teammate_waits_for_one_that_is_paused_in_its_way(probe, flown):
    mate = ready(probe, "mate")
    x, y, z = mate.position
    # Bring them together first: the flown one will cross 7 m in front of its mate.
    assert flown.send(*hop(flown.position, (x + 7, y - 2, z) - flown.position)).result
    team = [
        op.Vehicle(name="flown", start=flown.position, end=(x + 7, y + 4, z), budget=20, speed=2),
        op.Vehicle(name="mate", start=mate.position, end=(x + 11, y, z), budget=20, speed=2),
    ]
    mission = op.Mission(vehicles=team, separation=2)
    plan, when = quick(mission), probe.get_clock().now().nanoseconds * 1e-9 + 1
    flown.await_odometry(1)
    mate.await_odometry(1)
    goals = [v.send(mission, plan, start=when, vehicle=v.name) for v in (flown, mate)]
    probe.until(lambda: flown.position[1] > y - 1.6)
    assert flown.trigger("pause").success
    mate.await_state(ExecutorState.WAITING, words="giving way to flown")
    assert goals[1].result.status.code == Status.OK  # it has found a way round
    assert abs(flown.position[1] - y) < 1.5
    assert np.linalg.norm(mate.path - flown.position, axis=1).min() > 2
    goals[0].cancel()


def test_with_the_planner_killed_a_low_battery_still_brings_the_vehicle_home(probe, flown, nodes):
    x, y, z = start = flown.position
    targets = [op.Target(position=(x + 60, y, z))]
    mission = op.Mission(vehicles=[op.Vehicle(start=start, endurance=60)], targets=targets)
    battery = probe.create_publisher(BatteryState, "/flown/battery", STREAM_IN)
    goal = flown.send(mission, quick(mission))
    probe.until(lambda: flown.position[0] > x + 0.2)
    flown.await_odometry(1)
    planner = nodes.processes.pop("/planner")
    planner.kill()
    planner.wait()
    timer = probe.create_timer(0.1, lambda: battery.publish(BatteryState(percentage=0.2)))
    assert (goal.result.status.code, goal.result.collected) == (Status.OK, [])
    probe.destroy_timer(timer)
    assert math.dist(flown.position, start) < 0.5 and flown.path[:, 0].max() < x + 50


def test_frozen_odometry_stops_the_setpoints_moving_but_not_coming(probe, flown, nodes):
    mate = ready(probe, "mate")
    setpoints = probe.listen(MultiDOFJointTrajectory, "/mate/command/trajectory")
    goal = mate.send(*hop(mate.position, (500, 0, 0), speed=0.5))
    mate.await_state(ExecutorState.FLYING)
    simulator = nodes.processes["/simulator"]
    simulator.send_signal(signal.SIGSTOP)
    try:
        mate.await_state(ExecutorState.WAITING, ExecutorState.HOLDING, words="odometry")
        probe.until(lambda: math.hypot(*xyz(setpoints[-1].points[0].velocities[0].linear)) < 0.01)
        setpoints.clear()
        probe.until(lambda: len(setpoints) > 20)
    finally:
        simulator.send_signal(signal.SIGCONT)
    assert goal.cancel().status == GoalStatus.STATUS_CANCELED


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


def test_on_simulated_time_a_tether_flight_starts_by_the_clock_and_waits_for_its_ship(probe):
    clocked = Executor(probe, "clocked")
    setpoints = probe.listen(MultiDOFJointTrajectory, "/clocked/command/trajectory")
    tether = op.Tether(
        start=(1, 2, 3), end=(41, 2), length=4, margin=1, base_speed=2, vehicle_speed=4
    )
    mission = op.Mission(kind="tether", tether=tether)
    plan = quick(mission)

    def refusal():
        status = clocked.send(mission, plan, "odom").result.status
        assert status.code == Status.NO_ODOMETRY
        return status.message

    assert "/clocked/odometry" in refusal() and not setpoints
    clock = probe.create_publisher(Clock, "/clock", 1)
    # Best-effort, as MAVROS publishes it: a reliable subscription would get nothing.
    odometry = probe.create_publisher(Odometry, "/clocked/odometry", STREAM_IN)
    base = probe.create_publisher(Odometry, "/clocked/base_odometry", STREAM_IN)
    now, alive = 100.0, [odometry]

    def place(message):
        return xyz(message.points[0].transforms[0].translation)

    def tick():
        nonlocal now
        now += 0.02
        clock.publish(Clock(clock=stamp_of(now)))
        for publisher in alive:  # an ideal vehicle, and a ship that never leaves
            message = Odometry(header=Header(stamp=stamp_of(now), frame_id="odom"))
            follows = publisher is odometry and setpoints
            message.pose.pose.position = point(place(setpoints[-1]) if follows else (1, 2, 3))
            publisher.publish(message)

    timer = probe.create_timer(0.008, tick)
    clocked.await_state(ExecutorState.IDLE)
    assert "/clocked/base_odometry" in refusal()
    alive.append(base)
    clocked.await_state(ExecutorState.IDLE)
    start = now + 3
    goal = clocked.send(mission, plan, "odom", start)
    probe.until(lambda: now > start + 8 or goal.future.done())
    moved = [seconds_of(m.header.stamp) for m in setpoints if math.dist(place(m), (1, 2, 3)) > 0.02]
    assert start < moved[0] < start + 1.5 and setpoints[-1].header.frame_id == "odom"
    assert 1.5 < max(math.dist(place(message), (1, 2, 3)) for message in setpoints) < 4
    assert "waiting for the base" in {state.reason for state in clocked.states}
    goal.cancel()
    alive.clear()
    clocked.await_state(ExecutorState.NO_ODOMETRY)
    assert "/clocked/odometry" in refusal()
    probe.destroy_timer(timer)
