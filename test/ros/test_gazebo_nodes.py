"""Our nodes for Gazebo, with the probe in the place of Gazebo and its bridge."""

import itertools

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.time import Time
from ros_probe import Probe
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header
from topic_check import bridge_endpoints, mismatches
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.formats.gazebo.world import save_files, world_files
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.trajectory import Setpoint, Trajectory
from orienteering_planner.ros.bringup.gazebo_team import in_gazebo
from orienteering_planner.ros.bringup.processes import running
from orienteering_planner.ros.bringup.team import PLANNER, simulated_team
from orienteering_planner.ros.conversions.flight import odometry_to_message, setpoint_to_message
from orienteering_planner.ros.conversions.geometry import stamp_of, vector, xyz
from orienteering_planner.ros.names import vehicle_namespace
from orienteering_planner.ros.node_base import BaseNode
from orienteering_planner.ros.nodes.gazebo_watchdog_node import TIMEOUT_S, WatchdogNode
from orienteering_planner.ros.stacks import make_stack
from orienteering_planner.ros.stacks.base import Settings

TEAM = Mission(
    vehicles=[{"name": n, "start": [9 * x, 0, 5], "budget": 9} for x, n in enumerate(["no", "a b"])]
)
TETHER = Mission(
    kind="tether", tether={"start": [0, 0], "length": 9, "base_speed": 1, "vehicle_speed": 3}
)
STEP_S, ZERO, STOP = 0.02, np.zeros(3), Twist()
FACING_NORTH = yaw_to_quaternion(np.pi / 2)


def nodes_of(mission, namespace=""):
    return [
        node.under(namespace)
        for node in in_gazebo(simulated_team(mission))
        if node.executable != "planner"
    ]


class Gazebo:
    """One model that stays where it is put. The clock moves only when a test moves it."""

    def __init__(self, probe, odometry_topic, command_topic):
        self.probe, self.time, self.position = probe, 0.0, np.array([0.0, 0.0, 5.0])
        self.commands = probe.listen(Twist, command_topic, 1)
        self._clock = probe.create_publisher(Clock, "/clock", 10)
        self._odometry = probe.create_publisher(OdometryMessage, odometry_topic, 10)

    def tick(self, velocity=ZERO, seen=True):
        self.time += STEP_S
        self._clock.publish(Clock(clock=stamp_of(self.time)))
        if seen:
            odometry = Odometry(self.time, self.position, velocity, FACING_NORTH)
            self._odometry.publish(odometry_to_message(odometry, "map", "base_link"))

    def run_until(self, condition, **options):
        return self.probe.until(lambda: self.tick(**options) or condition())

    def last_is(self, *velocity):
        return self.commands and xyz(self.commands[-1].linear) == pytest.approx(velocity, abs=0.02)


@pytest.fixture
def probe(ros):
    """One for each test, so that no clock outlives its test."""
    node = Probe()
    yield node
    node.destroy_node()


@pytest.mark.parametrize(("mission", "namespace"), [(TEAM, ""), (TETHER, "sea")])
def test_the_nodes_have_every_topic_of_the_bridge(probe, tmp_path, mission, namespace):
    save_files(world_files(mission, "harmonic"), tmp_path)
    ends = bridge_endpoints(tmp_path / "bridge.yaml")
    assert len(ends) == 5
    assert PLANNER.with_parameters(use_sim_time=True).with_clock("/clock_20hz") in in_gazebo(
        simulated_team(mission)
    )
    prefix = f"/{namespace}".rstrip("/")
    with running(nodes_of(mission, namespace)) as nodes:
        probe.watch = nodes.check
        for name in mission.route_names[bool(mission.tether) :]:
            topic = f"{prefix}/{vehicle_namespace(name)}/gazebo/cmd_vel"
            probe.until(lambda topic=topic: probe.count_publishers(topic) == 2)
        assert not mismatches(probe, ends, prefix)
        readers = {end.node_name for end in probe.get_subscriptions_info_by_topic("/clock")}
        assert not readers & {"executor", "gazebo_helm", "gazebo_watchdog"}


def test_a_vehicle_is_held_and_then_stopped_when_its_executor_is_killed(probe):
    gazebo = Gazebo(probe, "/no/odometry", "/no/gazebo/cmd_vel")
    with running(nodes_of(TEAM.replace(vehicles=TEAM.vehicles[:1]))) as nodes:
        probe.watch = nodes.check
        gazebo.run_until(lambda: "no mission" in nodes.output("/no/executor"))

        gazebo.position = gazebo.position + np.array([0.4, 0, 0])
        gazebo.run_until(lambda: gazebo.last_is(0, 0.6, 0))  # west is to its left
        gazebo.run_until(lambda: gazebo.commands[-1] == STOP, seen=False)
        gazebo.position = gazebo.position + np.array([0.4, 0, 0])
        gazebo.run_until(lambda: gazebo.commands[-1].linear.y > 0.5)

        executor = nodes.processes.pop("/no/executor")
        executor.kill()
        executor.wait()
        afterwards = probe.listen(Twist, "/no/gazebo/cmd_vel")
        assert gazebo.run_until(lambda: afterwards)[0] == STOP


def test_false_first_samples_are_discarded_at_the_start_and_after_a_reset(ros):
    node = BaseNode("executor")
    stack = make_stack("gazebo", node, Settings())

    def hover(position, seconds):
        for time in np.arange(0.008, seconds, STEP_S):
            velocity = np.divide(position, time) * (time < 0.05)
            stack.take_odometry(Odometry(time, np.array(position), velocity), "map")
            stack.step(time)
            assert stack.odometry is None or not stack.odometry.velocity.any()

    try:
        hover([50.0, 0, 5], 2)
        stack.follow(Trajectory([0, 8], [[50, 0, 5], [58, 0, 5]], np.zeros((2, 3))), 2.0, 2.0)
        hover([0, 20.0, 5], 1.5)
        assert "clock went back" in str(stack.progress.failure)
        assert (stack.progress.status, stack.progress.error) == (Status.HOLDING, pytest.approx(0))
    finally:
        node.destroy_node()


def test_the_watchdog_keeps_out_until_its_timeout(probe):
    watchdog, spinner = WatchdogNode(), SingleThreadedExecutor()
    watchdog.set_parameters([Parameter("use_sim_time", value=True)])
    spinner.add_node(watchdog)
    probe.watch = lambda: spinner.spin_once(timeout_sec=0)
    heard = probe.listen(Twist, "/uav1/gazebo/cmd_vel")
    commands = probe.create_publisher(Twist, "/uav1/gazebo/cmd_vel", 10)
    probe.until(lambda: commands.get_subscription_count() == 2)

    def stops_by(time):
        """How many stops come when the clock moves to ``time``. A new command follows them."""
        heard.clear()
        watchdog.get_clock().set_ros_time_override(Time(seconds=time))
        for _ in range(5):
            spinner.spin_once(timeout_sec=0.02)
        commands.publish(onward := Twist(linear=vector((time, 0, 0))))
        probe.until(lambda: onward in heard)
        for _ in range(5):
            spinner.spin_once(timeout_sec=0.02)
        return heard.count(STOP)

    try:
        gazebo_starts = itertools.count(10.0)
        probe.until(lambda: stops_by(next(gazebo_starts)))
        stops_by(1000.0)
        assert [stops_by(1000 + 0.9 * TIMEOUT_S * step) for step in range(1, 5)] == [0] * 4
        assert stops_by(1000 + 4.7 * TIMEOUT_S) == 1
    finally:
        watchdog.close()
        watchdog.destroy_node()


def test_the_watchdog_passes_the_clock_on_once_in_each_period(probe):
    clock = probe.create_publisher(Clock, "/clock", 10)
    fast, slow = (probe.listen(Clock, topic) for topic in ("/clock_100hz", "/clock_20hz"))
    steps = itertools.count(1)

    def step():
        clock.publish(Clock(clock=Time(nanoseconds=4_000_000 * next(steps)).to_msg()))
        return min(len(fast), len(slow)) > 10

    with running(n for n in nodes_of(TEAM) if n.executable == "gazebo_watchdog") as nodes:
        probe.watch = nodes.check
        probe.until(step)
    for heard, period_ns in ((fast, 10**7), (slow, 5 * 10**7)):
        periods = [Time.from_msg(each.clock).nanoseconds // period_ns for each in heard]
        assert periods == sorted(set(periods))


def test_the_helm_sails_the_ship_to_its_order_and_stops_without_one(probe):
    gazebo = Gazebo(probe, "/vehicle/base_odometry", "/vehicle/gazebo/base_cmd_vel")
    orders = probe.create_publisher(MultiDOFJointTrajectory, "/vehicle/base_command/trajectory", 1)
    far_east = Setpoint(np.array([90.0, 0, 0]), ZERO, ZERO, 0.0, 0.0)

    def order():
        orders.publish(setpoint_to_message(far_east, Header(stamp=stamp_of(gazebo.time))))

    with running(node for node in nodes_of(TETHER) if node.executable == "gazebo_helm") as nodes:
        probe.watch = nodes.check
        gazebo.run_until(lambda: gazebo.commands, velocity=np.full(3, 500.0))
        assert gazebo.commands[0] == STOP
        gazebo.run_until(lambda: order() or gazebo.commands[-1].linear.y < -0.99)
        assert gazebo.commands[-1].angular.z < 0
        gazebo.run_until(lambda: gazebo.last_is(0, 0, 0))
