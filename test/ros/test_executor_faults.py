"""An executor in this process, where faults can be planted, on a clock that the test moves."""

import gc
import math
import sys

import pytest
from executor_probe import Executor, hop
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.time import Time
from ros_probe import Probe
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from orienteering_planner import PlannerError
from orienteering_planner.msg import ExecutorState, PlannedMission, Status
from orienteering_planner.ros.clients import dispatch
from orienteering_planner.ros.conversions.geometry import point, stamp_of, xyz
from orienteering_planner.ros.conversions.planning import mission_to_message, plan_to_message
from orienteering_planner.ros.node_base import STREAM_IN
from orienteering_planner.ros.nodes import executor_node


class Rig(Executor):
    """Its vehicle is wherever the last setpoint was."""

    def __init__(self, probe):
        super().__init__(probe, "uav1")
        self.now = 100.0
        self.setpoints = probe.listen(MultiDOFJointTrajectory, "/uav1/command/trajectory")
        self._odometry = probe.create_publisher(Odometry, "/uav1/odometry", STREAM_IN)
        probe.watch = self._tick
        self.start()

    def start(self):
        self.node = executor_node.ExecutorNode()
        self.node.set_parameters([Parameter("use_sim_time", value=True)])
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self.node)
        self.await_state(ExecutorState.IDLE)

    def end(self):
        self._spinner.shutdown()
        self.node.close()
        self.node.destroy_node()

    @property
    def position(self):
        return xyz(self.setpoints[-1].points[0].transforms[0].translation)

    def _tick(self):
        self.now += 0.02
        self.node.get_clock().set_ros_time_override(Time(seconds=self.now))
        message = Odometry(header=Header(stamp=stamp_of(self.now), frame_id="map"))
        message.pose.pose.position = point(self.position if self.setpoints else (0, 0, 5))
        self._odometry.publish(message)
        for _ in range(8):
            self._spinner.spin_once(timeout_sec=0)

    def wait(self, seconds):
        end = self.now + seconds
        self.probe.until(lambda: self.now > end)

    def set_off(self):
        goal = self.send(*hop(self.position, (900, 0, 0), speed=1))
        self.await_state(ExecutorState.FLYING)
        return goal


@pytest.fixture(scope="module")
def ros_arguments():
    return ["--ros-args", "-r", "__ns:=/uav1"]


@pytest.fixture(scope="module")
def rig(ros):
    probe, interval = Probe(), sys.getswitchinterval()
    rig = Rig(probe)
    probe.until(lambda: rig.setpoints)
    yield rig
    rig.end()
    probe.destroy_node()
    sys.setswitchinterval(interval)
    gc.unfreeze()


def test_a_callback_that_raises_does_not_end_the_setpoints(rig, monkeypatch):
    calls = []
    monkeypatch.setattr(executor_node, "odometry_from_message", lambda m: calls.append(m) or 1 / 0)
    ship = rig.probe.create_publisher(Odometry, "/uav1/base_odometry", STREAM_IN)
    rig.probe.until(lambda: ship.publish(Odometry()) or calls)
    count = len(rig.setpoints)
    rig.wait(0.5)
    assert len(rig.setpoints) > count


def test_a_goal_that_is_aborted_in_flight_stops_the_vehicle(rig, monkeypatch):
    goal = rig.set_off()
    with monkeypatch.context() as patch:
        patch.setattr(rig.node.vehicle, "state", lambda: 1 / 0)
        assert goal.result.status.code == Status.INTERNAL_ERROR
    rig.wait(3)
    stopped_at = rig.position
    rig.wait(1)
    assert rig.node.vehicle.flying is None and math.dist(rig.position, stopped_at) < 0.05


def test_an_old_battery_reading_does_not_count_for_a_new_flight(rig):
    battery = rig.probe.create_publisher(BatteryState, "/uav1/battery", STREAM_IN)
    goal = rig.set_off()
    charge = BatteryState(percentage=0.75)
    rig.probe.until(lambda: battery.publish(charge) or rig.node.vehicle.supervisor.battery.charge)
    goal.cancel()
    rig.now += 60
    rig.await_state(ExecutorState.IDLE)
    goal = rig.set_off()
    assert rig.node.vehicle.supervisor.battery.charge is None
    goal.cancel()


def test_a_team_can_start_again_after_an_executor_is_restarted_in_flight(rig, monkeypatch):
    mission, plan = hop(rig.position, (900, 0, 0), speed=1)
    latest = PlannedMission(
        mission=mission_to_message(mission), plan=plan_to_message(plan, Header(frame_id="map"))
    )
    team, answers = dispatch.Dispatcher(rig.probe), []
    team.expect(latest.plan)

    def is_ready():
        try:
            return team.check_ready(False) is None
        except PlannerError:
            return False

    rig.probe.until(is_ready)
    team.start(latest, 0.0, answers.append)
    rig.probe.until(lambda: team.poll() and answers)
    assert answers == [""]
    rig.end()
    rig.start()
    monkeypatch.setattr(dispatch, "_IDLE_S", 0.2)
    rig.probe.until(is_ready)
    assert not team.stop()
