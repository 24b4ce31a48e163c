"""A controller and a course, flown by real nodes on a /clock that runs as fast as they can."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
import shapely
from action_msgs.msg import GoalStatus
from executor_probe import Executor, Goal, hop
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.action import ActionClient
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from trajectory_msgs.msg import MultiDOFJointTrajectory

import orienteering_planner as op
from orienteering_planner import msg
from orienteering_planner.action import FlyController, OptimizeMission
from orienteering_planner.msg import ExecutorState, PlanOptions, Status
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import simulation_nodes
from orienteering_planner.ros.conversions.geometry import point, seconds_of, stamp_of, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_from_message
from orienteering_planner.ros.node_base import LATCHED, STREAM_IN
from orienteering_planner.srv import PlanMission, UpdateMission

YARD = """
kind: symbolic
symbolic:
  dynamics: dubins
  period: 1
  grid:
    x: {range: [0, 36], cells: 48}
    y: {range: [0, 30], cells: 40}
    heading: {cells: 36, wrap: true}
  inputs:
    speed: {range: [1.5, 3], count: 3}
    turn_rate: {range: [-0.8, 0.8], count: 7}
  disturbance: {x: 0.3, y: 0.3}
  start: {x: 8, y: 10, heading: 0}
  depot: {x: [7, 13], y: [17, 23]}
  clearance: 0.7
  altitude: 5
targets: [{id: gate, position: [24, 15], radius: 3}]
world: {obstacles: [{circle: {center: [14, 15], radius: 1}}]}
"""
STEP_S, MOST_LEAD_S = 0.02, 0.06


class Rig:
    """The clock waits for the nodes' streams, so a busy machine only makes the flight slower.

    The controller's odometry passes through ``relay``, so that it alone can be spoilt.
    """

    def __init__(self, probe):
        self.probe, self.now, self.relay = probe, 100.0, lambda message: message
        self.executor = Executor(probe, "uav1")
        self.setpoints = probe.listen(MultiDOFJointTrajectory, "/uav1/command/trajectory")
        self.commands = probe.listen(TwistStamped, "/uav1/command/velocity")
        self.odometry, self._ticked = [], 0.0
        self._clock = probe.create_publisher(Clock, "/clock", 1)
        self._relayed = probe.create_publisher(Odometry, "/uav1/relayed", STREAM_IN)
        probe.create_subscription(Odometry, "/uav1/odometry", self._take, 100)
        probe.create_timer(0.004, self._tick)
        self._controller = ActionClient(probe, FlyController, "/uav1/controller/fly")
        self.executor.await_state(ExecutorState.IDLE)
        probe.until(lambda: self._controller.server_is_ready() and self.setpoints)
        probe.until(self._relayed.get_subscription_count)
        self.wait(0.3)

    def _take(self, message):
        self.odometry.append(message)
        if (relayed := self.relay(message)) is not None:
            self._relayed.publish(relayed)

    def _tick(self):
        def lead(stream):
            return self.now - seconds_of(stream[-1].header.stamp) if stream else 0.0

        is_led = MOST_LEAD_S < lead(self.commands) < 3 * MOST_LEAD_S  # or else they have ended
        waits = is_led and time.monotonic() < self._ticked + 0.3
        if max(lead(self.odometry), lead(self.setpoints)) < MOST_LEAD_S and not waits:
            self.now, self._ticked = self.now + STEP_S, time.monotonic()
        self._clock.publish(Clock(clock=stamp_of(self.now)))

    def wait(self, seconds):
        end = self.now + seconds
        self.probe.until(lambda: self.now > end)

    @property
    def path(self):
        return np.array([xyz(message.pose.pose.position) for message in self.odometry])

    @property
    def speed(self):
        return math.hypot(*xyz(self.odometry[-1].twist.twist.linear))

    def fly(self, file="mission.controller", vehicle=""):
        self.feedback = feedback = []
        goal = FlyController.Goal(file=file, vehicle=vehicle)
        sent = self._controller.send_goal_async(goal, lambda m: feedback.append(m.feedback))
        return Goal(self.probe, self.probe.result(sent))

    def await_hold(self, code, words=""):
        self.feedback.clear()
        self.probe.until(
            lambda: any(f.hold.code == code and words in f.hold.message for f in self.feedback)
        )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("folder")
    (folder / "yard.yaml").write_text(YARD)
    return folder


@pytest.fixture(scope="module")
def nodes(probe, folder):
    """Those of simulation.launch.py."""
    team = [
        replace(node, remappings=(("odometry", "relayed"),))
        if node.executable == "controller"
        else node
        for node in simulation_nodes(str(folder / "yard.yaml"), False, str(folder))
    ]
    with running([node.with_parameters(use_sim_time=True) for node in team]) as nodes:
        probe.watch = nodes.check
        yield nodes


@pytest.fixture(scope="module")
def rig(probe, nodes):
    probe.until(lambda: "to fly it" in nodes.output("/mission"))
    return Rig(probe)


def plan(probe, mission, options):
    reply = probe.call(PlanMission, "/planner/plan_mission", mission=mission, options=options)
    assert reply.status.code == Status.OK, reply.status.message
    return reply.plan


def changed(x=0.0, frame_id="map"):
    def relay(message):
        other = Odometry(twist=message.twist)
        other.header.stamp, other.header.frame_id = message.header.stamp, frame_id
        other.pose.pose.orientation = message.pose.pose.orientation
        other.pose.pose.position = point(np.add(xyz(message.pose.pose.position), (x, 0, 0)))
        return other

    return relay


def test_neither_synthesis_nor_a_refused_goal_moves_the_vehicle(rig, folder, tmp_path):
    outside = tmp_path / "outside.controller"
    outside.write_bytes((folder / "mission.controller").read_bytes())
    (folder / "link.controller").symlink_to(outside)
    for file, vehicle, words in (
        (str(outside), "", "not inside"),
        (f"../{tmp_path.name}/outside.controller", "", "not inside"),
        ("link.controller", "", "not inside"),
        ("yard.yaml", "", "is not a controller"),
        ("mission.controller", "uav2", "vehicle: should be one of uav1"),
    ):
        status = rig.fly(file, vehicle).result.status
        assert status.code == Status.INVALID_INPUT and words in status.message
    rig.relay = lambda _: None
    rig.wait(0.7)
    silent = rig.fly().result.status
    rig.relay = changed(frame_id="odom")
    rig.wait(0.3)
    assert (silent.code, rig.fly().result.status.code) == (
        Status.NO_ODOMETRY,
        Status.FRAME_MISMATCH,
    )
    assert "/uav1/relayed" in silent.message
    assert not rig.commands and np.abs(rig.path - (8, 10, 5)).max() < 0.05


def test_outside_the_domain_it_holds_and_says_so_until_cancelled(rig):
    rig.relay = changed(x=27.5)  # half a metre from the edge, and facing it
    rig.wait(0.3)
    goal = rig.fly()
    rig.await_hold(Status.NO_CONTROL, "outside the controller's domain")
    assert rig.fly().result.status.code == Status.BUSY
    rig.wait(1)
    assert np.abs(rig.path - (8, 10, 5)).max() < 0.05
    assert goal.cancel().status == GoalStatus.STATUS_CANCELED
    rig.executor.await_state(ExecutorState.IDLE)


def test_the_mission_node_starts_and_stops_the_controller(probe, rig):
    """Still outside the domain, so the vehicle stays at its start."""
    rig.commands.clear()
    probe.until(lambda: probe.call(Trigger, "/mission/start").success)
    probe.until(lambda: rig.commands)
    assert probe.call(Trigger, "/mission/stop").success
    rig.executor.await_state(ExecutorState.IDLE)
    rig.wait(0.5)


def test_an_executor_does_not_fly_the_nominal_run(probe, rig):
    heard = probe.listen(msg.PlannedMission, "/planner/latest", LATCHED)
    (latest,) = probe.until(lambda: heard)
    status = rig.executor.send(latest.mission, plan_from_message(latest.plan)).result.status
    assert status.code == Status.INVALID_INPUT and "controller node" in status.message


def test_the_tour_is_flown_with_a_stop_for_stale_odometry_and_one_for_a_pause(rig):
    rig.relay = changed()
    rig.wait(0.3)
    goal = rig.fly()
    rig.probe.until(lambda: rig.speed > 1)
    rig.relay = lambda _: None
    rig.await_hold(Status.NO_ODOMETRY, "/uav1/relayed")
    rig.probe.until(lambda: rig.speed < 0.05)
    assert rig.executor.trigger("pause").success
    rig.relay = changed()
    rig.await_hold(Status.STACK_NOT_READY, "/uav1/executor/resume")
    assert rig.executor.trigger("resume").success
    rig.await_hold(Status.OK)
    rig.probe.until(lambda: goal.future.done() or rig.feedback[-1].hold.code == Status.NO_CONTROL)
    assert goal.future.done(), rig.path[-1]

    assert (goal.result.status.code, goal.result.collected) == (Status.OK, ["gate"])
    assert 0 < np.median([report.strain for report in rig.feedback]) < 1
    track = shapely.LineString(rig.path[:, :2])
    assert track.distance(shapely.Point(24, 15)) < 3
    assert track.distance(shapely.Point(14, 15)) > 1.7
    assert track.intersects(shapely.box(7, 17, 13, 23))
    assert np.abs(rig.path[:, 2] - 5).max() < 0.3


def test_a_course_is_flown_round_a_wall_of_its_speeds(probe, rig):
    rig.probe.until(lambda: rig.speed < 0.05)
    x, y, z = rig.path[-1]
    speeds = np.full((12, 12), 3.0)
    speeds[:6, 5] = 0
    bounds = (x - 3, y - 4), (x + 9, y + 8)
    course = op.Course(
        start=(x, y, z), finish=(x + 5, y), speed=3, bounds=bounds, speeds=speeds, margin=0.5
    )
    targets = [op.Target(id="flag", position=(x + 5, y + 3), radius=1)]
    mission = op.Mission(kind="course", course=course, targets=targets, sensing_margin=0.5)
    flown = plan(probe, mission_to_message(mission), PlanOptions(flyable=True, threads=1))
    rig.odometry[:-1] = []
    goal = rig.executor.send(mission, plan_from_message(flown))
    probe.until(lambda: goal.future.done() or rig.speed > 0.5)
    faster = mission.replace(course=course.replace(speed=4))
    codes = [
        probe.call(
            UpdateMission, "/uav1/executor/update_mission", mission=mission_to_message(update)
        ).status.code
        for update in (mission, faster)
    ]
    assert (goal.result.status.code, goal.result.collected) == (Status.OK, ["flag"])
    assert codes == [Status.OK, Status.INVALID_INPUT]
    wall = shapely.box(x + 2, y - 4, x + 3, y + 2)
    assert shapely.LineString(rig.path[:, :2]).distance(wall) > 0.2
    assert math.dist(rig.path[-1], (x + 5, y, z)) < 0.5


def test_setpoints_go_on_under_a_fast_clock_while_a_long_solve_runs(probe, rig):
    """The clock waits for a late setpoint, so a streamer that the solve held up would stop it."""
    places = np.random.default_rng(0).uniform(-50, 50, (200, 3))
    targets = [msg.Target(position=point(place)) for place in places]
    endless = OptimizeMission.Goal(
        mission=msg.Mission(vehicles=[msg.Vehicle(budget=400.0)], targets=targets),
        options=PlanOptions(seconds=3000.0, threads=1),
    )
    planner, feedback = ActionClient(probe, OptimizeMission, "/planner/optimize_mission"), []
    probe.until(planner.server_is_ready)
    solve = Goal(probe, probe.result(planner.send_goal_async(endless, feedback.append)))
    probe.until(lambda: feedback)
    rig.setpoints[:-1] = []
    assert rig.executor.send(*hop(rig.path[-1], (2, 0, 0))).result.status.code == Status.OK
    assert not solve.future.done()
    assert solve.cancel().result.plan.reward > 0
    stamps = [seconds_of(message.header.stamp) for message in rig.setpoints]
    assert stamps[-1] - stamps[0] > 1


def test_a_vehicle_that_does_not_follow_is_said_to_have_lost_its_guarantee(rig):
    """Its odometry is fresh, but stays at the start."""

    def stuck(message):
        other = Odometry(header=message.header)
        other.pose.pose.position = point((8, 10, 5))
        return other

    rig.relay = stuck
    rig.wait(0.3)
    goal = rig.fly()
    rig.probe.until(lambda: rig.feedback and rig.feedback[-1].strain)
    strain = rig.feedback[-1].strain
    assert "strayed" in goal.cancel().result.status.message
    assert strain > 4  # at least 1.5 m/s for a second, of which 0.3 m may be lost
    rig.relay = changed(x=40)


def test_a_controller_node_that_is_ended_frees_the_executor(rig, nodes):
    """Last, since it ends the module's controller node."""
    rig.fly()
    rig.probe.until(lambda: rig.feedback)
    process = nodes.processes.pop("/uav1/controller")
    process.terminate()
    rig.executor.await_state(ExecutorState.IDLE)
    assert process.wait(60) == 0
