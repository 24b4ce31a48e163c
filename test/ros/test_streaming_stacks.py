"""The MAVROS and PX4 adapters' logic, without their message packages."""

import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Setpoint, Trajectory
from orienteering_planner.ros.errors import StackNotReadyError
from orienteering_planner.ros.stacks import OUTPUTS, autopilots, make_stack
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.streaming import Control, StreamingStack

EAST = Trajectory([0, 8], [[0, 0, 5], [8, 0, 5]], np.zeros((2, 3)))


class Rig(StreamingStack):
    """A vehicle that does as it is told, if it is ours to steer."""

    def __init__(self, control, yaw=0.0, rate=100.0):
        super().__init__(Settings(setpoint_rate=rate))
        self.control, self.now, self.frame, self.sees = control, 100.0, "map", True
        self.position, self.yaw = np.array([0.0, 0.0, 5.0]), yaw
        self.run(0.05)

    def _control(self, now):
        return self.control, "the pilot has it"

    def _send(self, setpoint, now):
        self.sent.append(setpoint)
        if self.control is not Control.THEIRS:
            self.position, self.yaw = setpoint.position, setpoint.yaw

    def run(self, seconds):
        self.sent = []
        for _ in range(round(seconds * 100)):
            self.now += 0.01
            if self.sees:
                odometry = Odometry(
                    self.now, self.position, np.zeros(3), yaw_to_quaternion(self.yaw)
                )
                self.take_odometry(odometry, self.frame)
            self.step(self.now)
        return self.sent


def test_a_stack_is_led_to_its_trajectory_within_the_vertical_speeds_of_the_flight():
    rig = Rig(Control.OURS)
    rig.limit_vertical_speeds(0.3, math.inf)
    rig.follow(Trajectory([0.0], [[0, 0, 6.5]]), rig.now, rig.now)
    rises = np.diff([setpoint.position[2] for setpoint in rig.run(2.0)]) * 100
    assert 0.29 < rises.max() < 0.301


def test_px4_is_told_north_east_down_and_a_heading_from_north():
    east_and_up = Setpoint(np.array([1, 2, 3]), np.array([4, 0, 1]), np.array([0, 5, 0]), 0.0, 0.3)
    fields = autopilots.px4_setpoint_fields(east_and_up)
    assert np.isnan(fields.pop("jerk")).all()
    assert fields == {
        "timestamp": 0,
        "position": [2, 1, -3],
        "velocity": [0, 4, -1],
        "acceleration": [5, 0, 0],
        "yaw": math.pi / 2,
        "yawspeed": -0.3,
    }
    fields = autopilots.mavros_target_fields(east_and_up)
    assert (fields["coordinate_frame"], fields["type_mask"], fields["yaw_rate"]) == (1, 0, 0.3)
    assert fields["position"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("convert", "acceleration", "yaw_rate"),
    [
        (autopilots.px4_setpoint_fields, "acceleration", "yawspeed"),
        (autopilots.mavros_target_fields, "acceleration_or_force", "yaw_rate"),
    ],
)
def test_streamed_rates_match_the_streamed_values_through_pi(convert, acceleration, yaw_rate):
    rig = Rig(Control.OURS, yaw=2.8)
    times = np.linspace(0, 4, 41)
    share = (1 - np.cos(times * math.pi / 4)) / 2
    # Through pi counted from east, and then through pi counted from north.
    turn = Trajectory(times, rig.position + np.outer(share, [3, -2, 1]), yaws=2.8 + 2.4 * share)
    rig.follow(turn, rig.now, rig.now)
    messages = [convert(setpoint) for setpoint in rig.run(4)]
    columns = {name: np.array([message[name] for message in messages]) for name in messages[0]}
    assert np.abs(columns["yaw"]).max() <= math.pi
    assert np.abs(np.diff(columns["yaw"])).max() > 6
    columns["yaw"] = np.unwrap(columns["yaw"])
    for value, rate in [("position", "velocity"), ("velocity", acceleration), ("yaw", yaw_rate)]:
        mean_rate = (columns[rate][1:] + columns[rate][:-1]) / 2
        assert np.diff(columns[value], axis=0) / 0.01 == pytest.approx(mean_rate, abs=0.01)


def px4_sample(**changes):
    fields = {"position": [1, 2, -3], "q": [1, 0, 0, 0], "velocity": [4, 5, -6]}
    return SimpleNamespace(**{"pose_frame": 1, "velocity_frame": 1, **fields, **changes})


@given(st.floats(-3.2, 3.2), st.floats(-1, 1), st.floats(-1, 1))
def test_px4_odometry_is_turned_east_north_up(heading, pitch, roll):
    attitude = Rotation.from_euler("ZYX", [heading, pitch, roll])
    q, in_body = np.roll(attitude.as_quat(), 1), attitude.inv().apply([4, 5, -6])
    for sample in (px4_sample(q=q), px4_sample(q=q, velocity_frame=3, velocity=in_body)):
        odometry = autopilots.px4_odometry(sample, 7.0)
        assert [*odometry.position, *odometry.velocity] == pytest.approx([2, 1, 3, 5, 4, 6])
        assert [math.cos(odometry.yaw), math.sin(odometry.yaw)] == pytest.approx(
            [math.sin(heading), math.cos(heading)], abs=1e-9
        )


@pytest.mark.parametrize(
    "fault",
    [
        {"pose_frame": 2},
        {"velocity_frame": 0},
        {"q": [math.nan, 0, 0, 0]},
        {"q": [0, 0, 0, 0]},
        {"position": [math.nan] * 3},
    ],
)
def test_px4_odometry_that_is_invalid_or_has_no_north_is_not_used(fault):
    assert autopilots.px4_odometry(px4_sample(**fault), 0.0) is None


def test_px4_topics_carry_a_version_other_than_zero():
    kinds = [SimpleNamespace(), *(SimpleNamespace(MESSAGE_VERSION=n) for n in (0, 4))]
    topics = [autopilots.px4_topic("out/x", kind) for kind in kinds]
    assert topics == ["fmu/out/x", "fmu/out/x", "fmu/out/x_v4"]


@given(st.floats(-3.2, 3.2), st.floats(-1, 1), st.floats(-1, 1))
def test_mavlink_odometry_agrees_with_that_over_dds(heading, pitch, roll):
    q = np.roll(Rotation.from_euler("ZYX", [heading, pitch, roll]).as_quat(), 1)
    position = SimpleNamespace(x=1, y=2, z=-3, vx=4, vy=5, vz=-6)
    attitude = SimpleNamespace(yaw=heading, pitch=pitch, roll=roll)
    one = autopilots.mavlink_odometry(position, attitude, 0.0)
    other = autopilots.px4_odometry(px4_sample(q=q), 0.0)
    assert [*one.position, *one.velocity] == [2, 1, 3, 5, 4, 6]
    assert abs(one.orientation @ other.orientation) == pytest.approx(1)


@pytest.mark.parametrize(("rate", "count"), [(100.0, 300), (30.0, 90), (7.0, 21)])
def test_setpoints_come_at_the_rate_that_is_set(rate, count):
    rig = Rig(Control.OURS, rate=rate)
    assert len(rig.run(3)) == pytest.approx(count, abs=1)


def test_without_a_land_detector_a_standing_vehicle_is_never_led_upwards():
    rig = Rig(Control.OURS)
    rig.stand(rig.now)
    for height in np.linspace(5, 4, 500):  # it stands, and its estimate drifts
        rig.position = np.array([0, 0, height])
        assert rig.run(0.01)[0].position[2] < height + 0.01


def test_without_a_land_detector_a_landing_seeks_the_ground_a_little_way_below():
    rig = Rig(Control.OURS)
    rig.land(rig.now, 1.0)
    assert 2.5 < rig.run(15)[-1].position[2] < 3


def test_after_the_pilot_has_flown_elsewhere_the_vehicle_stays_there():
    rig = Rig(Control.OURS)
    rig.follow(EAST, rig.now, rig.now)
    rig.run(1)
    rig.control, rig.position = Control.THEIRS, np.array([30.0, 0.0, 9.0])
    # The estimate takes three samples to believe such a jump.
    assert rig.run(0.1)[3].position == pytest.approx([30, 0, 9], abs=0.02)
    assert "dropped: the pilot has it" in str(rig.progress.failure)
    with pytest.raises(StackNotReadyError, match="pilot"):
        rig.follow(EAST, rig.now, rig.now)
    rig.control = Control.OURS
    assert rig.run(1)[-1].position == pytest.approx([30, 0, 9], abs=1e-3)
    assert rig.progress.status is Status.HOLDING


@pytest.mark.parametrize("control", list(Control))
def test_without_odometry_the_stream_goes_on_only_if_the_vehicle_is_ours(control):
    rig = Rig(control)
    assert bool(rig.sent) == (control in (Control.OURS, Control.THEIRS))
    rig.sees = False
    rig.run(0.6)
    assert len(rig.run(0.1)) == (10 if control is Control.OURS else 0)
    assert rig.progress.status is Status.STALE_ODOMETRY


def test_ardupilot_gets_setpoints_from_the_first_trajectory_on():
    rig = Rig(Control.OFFERED)
    rig.position = np.array([0.0, 0.0, 4.5])
    assert rig.run(0.1) == []
    rig.follow(EAST, rig.now, rig.now)
    assert rig.run(0.1)[0].position == pytest.approx([0, 0, 4.5])
    rig.hold(rig.now)
    assert len(rig.run(0.1)) == 10


def test_a_change_of_frame_drops_the_trajectory_and_holds_in_the_new_one():
    rig = Rig(Control.OURS)
    rig.follow(EAST, rig.now, rig.now)
    rig.run(0.2)
    rig.frame, rig.position = "utm", np.array([500.0, 0.0, 5.0])
    assert rig.run(0.5)[-1].position == pytest.approx([500, 0, 5], abs=1e-3)
    assert "'utm'" in str(rig.progress.failure)


@pytest.mark.parametrize("output", ["mrs", "mavros", "px4"])
def test_a_missing_message_package_is_named(monkeypatch, output):
    package = OUTPUTS[output][1]
    for name in (package, f"{package}.msg"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"orienteering_planner.ros.stacks.{output}", raising=False)
    with pytest.raises(InputError, match=f"{output} needs the ROS 2 package {output}_msgs"):
        make_stack(output, None, Settings())


def test_an_unknown_output_lists_the_known_ones():
    with pytest.raises(InputError, match="multidof, mrs, mavros, px4, mavlink"):
        make_stack("base", None, Settings())
