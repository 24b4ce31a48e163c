import math
from types import SimpleNamespace

import numpy as np
import osqp
import pytest
from flight_routes import (
    FIELD_MOVES,
    distances_to_polyline,
    field_vehicle,
    longest,
    route_through,
    trace,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner.flight.control.mpc import Mpc
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import Status, Tracker
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.model.trajectory import Trajectory

PATH = trace(FIELD_MOVES)
TRAJECTORY = time_route(route_through(PATH, field_vehicle()), field_vehicle())
LIMITS = Limits()


class Rig:
    """A tracker with a vehicle that obeys it perfectly. Each tick is held to the limits."""

    def __init__(self, position=(0, 0, 0), trajectory=TRAJECTORY, limits=LIMITS, start=0.0):
        self.tracker, self.time = Tracker(limits), 0.0
        self.odometry = Odometry(0.0, np.array(position, dtype=float), np.zeros(3))
        if trajectory is not None:
            self.tracker.follow(trajectory, start)
        self.setpoint = self.tracker.step(0.0, self.odometry)
        self.path, self.statuses = [self.setpoint.position], set()

    def run(self, seconds, ticks=(0.01,), stuck=False, silent=False):
        limits, end = self.tracker.limits, self.time + seconds
        while self.time < end - 1e-9:
            step, last = ticks[len(self.path) % len(ticks)], self.setpoint
            self.time += step
            if stuck:
                self.odometry = Odometry(self.time, self.odometry.position, np.zeros(3))
            now = self.setpoint = self.tracker.step(self.time, self.odometry)
            if not (stuck or silent):
                self.odometry = Odometry(self.time, now.position, now.velocity)
            assert math.hypot(*now.velocity) <= limits.speed * (1 + 1e-9)
            assert math.hypot(*now.acceleration) <= limits.acceleration * (1 + 1e-9)
            assert math.dist(now.acceleration, last.acceleration) <= limits.jerk * step * (1 + 1e-6)
            assert math.dist(now.position, last.position) <= limits.speed * step * 1.01
            assert abs(now.yaw - last.yaw) <= limits.yaw_rate * step * (1 + 1e-6)
            self.path.append(now.position)
            self.statuses.add(self.tracker.status)
        return self

    def check_whole_route_flown(self):
        assert self.tracker.status is Status.FINISHED
        assert distances_to_polyline(PATH, np.array(self.path)).max() < 0.15
        assert math.dist(self.setpoint.position, PATH[-1]) < 0.01


@pytest.mark.parametrize("ticks", [(0.01,), (0.001, 0.03, 0.0, 0.01, 0.25, 0.007)])
def test_a_feasible_trajectory_is_followed_on_time_with_even_or_late_ticks(ticks):
    rig = Rig(start=1.234)
    while rig.time < 38:
        rig.run(0.5, ticks)
        wanted = TRAJECTORY.at(rig.time - 1.234)
        assert math.dist(rig.setpoint.position, wanted.position) < 0.02
        assert abs(rig.setpoint.yaw - wanted.yaw) < 0.05
    rig.check_whole_route_flown()


def test_streamed_rates_match_the_differences_of_the_streamed_values():
    rig = Rig()
    stream = [rig.run(0.01).setpoint for _ in range(3000)]
    assert max(setpoint.yaw for setpoint in stream) > math.pi
    for value, rate in (
        ("position", "velocity"),
        ("velocity", "acceleration"),
        ("yaw", "yaw_rate"),
    ):
        values, rates = (np.array([getattr(s, name) for s in stream]) for name in (value, rate))
        assert np.abs(np.diff(values, axis=0) / 0.01 - (rates[1:] + rates[:-1]) / 2).max() < 0.1


def test_nothing_is_streamed_until_odometry_is_fresh_and_finite():
    tracker, place = Tracker(LIMITS), np.array([1.0, 2, 3])
    tracker.follow(TRAJECTORY, 0)
    assert tracker.step(5, None) is None
    assert tracker.step(5, Odometry(5, place * math.nan, np.zeros(3))) is None
    assert tracker.step(5, Odometry(1, place, np.zeros(3))) is None
    assert tracker.status is Status.NO_ODOMETRY
    assert tracker.step(5, Odometry(5, place, np.zeros(3))).position.tolist() == [1, 2, 3]


def test_without_a_trajectory_it_holds():
    rig = Rig((5e5, 5e6, 3), trajectory=None).run(2)
    assert rig.statuses == {Status.HOLDING}
    assert rig.setpoint.position.tolist() == [5e5, 5e6, 3]


def test_hold_brakes_within_about_the_braking_distance():
    rig = Rig().run(4)
    rig.tracker.hold()
    x = rig.setpoint.position[0]
    assert 2.4 <= rig.run(6).setpoint.position[0] - x < 3.2
    assert math.hypot(*rig.setpoint.velocity) < 1e-3


def test_a_vehicle_far_from_the_start_goes_there_first():
    rig = Rig((-20, 15, -5)).run(4)
    assert rig.tracker.status is Status.REJOINING and rig.tracker.trajectory_time == 0
    rig.run(44).check_whole_route_flown()


def test_a_stuck_vehicle_is_waited_for():
    rig = Rig().run(9).run(6, stuck=True)
    assert rig.tracker.status is Status.REJOINING and rig.tracker.trajectory_time < 9.5
    assert math.dist(rig.setpoint.position, rig.odometry.position) <= 1 + 1e-9
    assert math.hypot(*rig.setpoint.velocity) < 0.05
    rig.odometry = Odometry(rig.time, rig.setpoint.position, np.zeros(3))
    rig.run(33).check_whole_route_flown()


def test_the_setpoint_follows_a_vehicle_that_is_thrown_off():
    rig = Rig().run(5)
    rig.odometry = Odometry(rig.time, rig.odometry.position + np.array([0, 12, 0]), np.zeros(3))
    rig.setpoint = rig.tracker.step(rig.time, rig.odometry)
    assert math.dist(rig.setpoint.position, rig.odometry.position) == pytest.approx(1)
    rig.odometry = Odometry(rig.time, rig.setpoint.position, rig.setpoint.velocity)
    assert rig.run(1).setpoint.velocity[1] < -2
    assert rig.run(40).tracker.status is Status.FINISHED


def test_it_stops_but_keeps_streaming_while_odometry_is_silent():
    rig = Rig().run(3).run(5, silent=True)
    assert rig.tracker.status is Status.STALE_ODOMETRY
    assert math.hypot(*rig.setpoint.velocity) < 0.01 and rig.tracker.trajectory_time < 3.6
    rig.odometry = Odometry(rig.time, rig.setpoint.position, np.zeros(3))
    rig.run(40).check_whole_route_flown()


@pytest.mark.parametrize("jump", [30, -30])
def test_a_jump_of_the_clock_skips_none_of_the_route(jump):
    rig = Rig().run(10)
    rig.time += jump
    rig.odometry = Odometry(rig.time, rig.odometry.position, np.zeros(3))
    rig.setpoint = rig.tracker.step(rig.time, rig.odometry)
    assert rig.tracker.trajectory_time == pytest.approx(10)
    rig.run(32).check_whole_route_flown()


def test_a_failed_solver_means_braking_and_then_carrying_on(monkeypatch):
    rig = Rig((-40, 0, 0)).run(3)
    failure = SimpleNamespace(status_val=osqp.SolverStatus.OSQP_NON_CVX, prim_res=math.nan)
    with monkeypatch.context() as patch:
        patch.setattr(osqp.OSQP, "solve", lambda *_, **__: SimpleNamespace(info=failure))
        rig.run(3)
    assert rig.tracker.status is Status.QP_FAILED and rig.tracker.prediction is None
    assert math.hypot(*rig.setpoint.velocity) < 0.01
    rig.run(50).check_whole_route_flown()


def test_a_trajectory_beyond_the_limits_is_flown_more_slowly():
    rig = Rig(limits=Limits(speed=2)).run(80, ticks=(0.02,))
    assert rig.tracker.status is Status.FINISHED
    assert distances_to_polyline(PATH, np.array(rig.path)).max() < 0.3


@pytest.mark.parametrize("start", [(0, 0, 0), (-30, 30, 0)])
def test_the_prediction_is_what_then_happens(start):
    rig = Rig(start).run(7)
    prediction = rig.tracker.prediction
    assert prediction.duration >= 3
    assert math.dist(prediction.at(1.51).position, rig.run(1.5).setpoint.position) < 0.2


@settings(max_examples=8)
@given(
    st.tuples(*[st.floats(-30, 30)] * 3),
    st.builds(Limits, st.floats(2, 15), st.floats(1, 10), st.floats(1, 100)),
)
def test_any_goal_is_reached_within_limits_and_without_much_overshoot(start, limits):
    distance = math.hypot(*start)
    rig = Rig(start, Trajectory([0], [[0, 0, 0]]), limits)
    rig.run(distance / limits.speed + 3 * limits.braking_time(limits.speed) + 3, ticks=(0.02,))
    assert Status.QP_FAILED not in rig.statuses
    assert math.hypot(*rig.setpoint.position) < 0.05
    assert (np.array(rig.path) @ start).min() >= -0.5 * distance


def test_the_qp_itself_keeps_the_limits_along_a_diagonal():
    """The tracker clips what it applies, which would hide a QP without constraints."""
    mpc, state = Mpc(LIMITS), np.zeros((3, 3))
    reference = np.zeros((len(mpc.times), 3, 3))
    reference[:, 0] = 10
    for _ in range(5):
        jerks = mpc.solve(state, reference)
    states = mpc.predict(state, reference, jerks)
    assert longest(states[:, 1]) == pytest.approx(4, rel=0.01)
    assert longest(states[:, 2]) == pytest.approx(4, rel=0.01)
    assert longest(jerks) == pytest.approx(20, rel=0.01)
