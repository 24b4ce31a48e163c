"""The MRS adapter's logic against a model of MRS, on a made-up clock and without mrs_msgs."""

import math
from concurrent.futures import Future

import numpy as np
import pytest
from mrs_model import SLOW, MrsModel

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.ros.errors import StackNotReadyError, StackRefusedError, StackTimeoutError
from orienteering_planner.ros.stacks.base import Settings
from orienteering_planner.ros.stacks.mrs_points import DT_S, demands_of, points_of
from orienteering_planner.ros.stacks.mrs_sequence import (
    GO_TO,
    HOVER,
    LOAD,
    START,
    MrsSequence,
    Report,
)

TICK_S = 0.02


def line(start=(0, 0, 5), velocity=(2, 0, 0), seconds=4.0):
    return Trajectory([0, seconds], [start, np.add(start, np.multiply(velocity, seconds))])


class Rig(MrsSequence):
    def __init__(self):
        super().__init__(Settings(), 2.0, "/uav1/control_manager")
        self.frame_prefix = "uav1/"
        self.mrs, self.ticks, self.queue = MrsModel(), 5000, []
        self.absent, self.delays, self.sees, self.hears = set(), {}, True, True
        self.run(0.2)

    @property
    def now(self):
        return self.ticks * TICK_S

    def _is_offered(self, service):
        return service not in self.absent

    def _send(self, service, act):
        self.queue.append((self.now + self.delays.get(service, 0), act, future := Future()))
        return future

    def _trigger(self, service):
        return self._send(service, lambda: self.mrs.trigger(service))

    def _load(self, points, fly_from):
        arguments = points, DT_S, self.frame_id, fly_from is not None, fly_from
        return self._send(LOAD, lambda: self.mrs.load(*arguments))

    def run(self, seconds):
        mrs = self.mrs
        for _ in range(round(seconds / TICK_S)):
            self.ticks += 1
            mrs.advance(self.now)
            for call in [call for call in self.queue if call[0] <= self.now]:
                self.queue.remove(call)
                reply = call[1]()
                if not call[2].cancelled():
                    call[2].set_result(reply)
            if self.sees:
                self.take_odometry(Odometry(self.now, mrs.position, mrs.velocity), mrs.frame)
            if self.hears and self.ticks % 5 == 0:
                flags = mrs.flying_normally, mrs.have_goal, mrs.tracking
                self.report = Report(self.now, *flags, len(mrs.points), mrs.index)
                self.constraints = mrs.constraints
            self.step(self.now)

    def fly(self, trajectory, seconds, delay=0.0):
        self.follow(trajectory, self.now + delay, self.now)
        self.run(seconds)

    def failed(self, kind, words):
        return isinstance(self.progress.failure, kind) and words in str(self.progress.failure)


@pytest.fixture
def rig():
    return Rig()


def test_speed_is_spacing_and_a_hover_repeats_a_point():
    assert np.diff(points_of(line())[:, 0]) == pytest.approx([0.4] * 20)
    assert points_of(line(velocity=(0, 0, 0), seconds=1)).tolist() == [[0, 0, 5, 0]] * 6
    assert points_of(line(seconds=0.5))[-1, 0] == pytest.approx(1.0)


def test_the_demands_of_a_climbing_circle_that_turns_through_pi():
    times = np.linspace(0, 20.1, 400)
    angles = times / 2
    positions = np.column_stack([6 * np.cos(angles), 6 * np.sin(angles), times / 4])
    points = points_of(Trajectory(times, positions, yaws=angles))
    assert np.abs(points[:, 3]).max() <= math.pi
    assert list(demands_of(points).values()) == pytest.approx(
        [3, 0.25, 0, 0.5, 1.5, 0, 0], abs=0.01
    )


def test_it_loads_goes_to_the_start_and_only_then_starts(rig):
    rig.run(1)
    rig.hold(rig.now)
    assert not rig.queue and rig.mrs.calls == []
    rig.fly(line((0, 1.5, 5)), 0)
    assert rig.progress.pending
    rig.run(1.4)
    assert rig.mrs.calls == ["load", "goto"] and not rig.progress.pending
    rig.run(2)
    assert rig.progress.status is Status.TRACKING and rig.progress.error < 0.1
    rig.run(3)
    assert rig.mrs.calls == ["load", "goto", "start"]
    assert rig.progress.status is Status.FINISHED and rig.progress.failure is None
    assert rig.mrs.position == pytest.approx([8, 1.5, 5])


def test_a_team_starts_by_the_clock_however_far_each_has_to_go():
    for distance in (0, 2):
        rig = Rig()
        start = rig.now + 4
        rig.fly(line((0, distance, 5)), 5, delay=4)
        assert rig.mrs.started == pytest.approx(start, abs=2.5 * TICK_S)


def test_a_missed_start_time_is_not_made_up_for(rig):
    rig.fly(line((0, 2, 5)), 5, delay=1)
    assert rig.failed(StackTimeoutError, "start time")
    assert rig.mrs.calls == ["load", "goto", "hover"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"max_x": -1}, "outside"), ({"max_x": 3}, "altered"), ({"takes_trajectories": 0}, "active")],
)
def test_a_refused_cut_or_ignored_trajectory_is_never_started(rig, fault, words):
    vars(rig.mrs).update(fault)
    rig.fly(line(), 2)
    assert rig.failed(StackRefusedError, words) and rig.mrs.calls == ["load"]


def test_what_is_known_to_fail_raises_and_calls_nothing(rig):
    rig.mrs.constraints = SLOW
    rig.run(0.2)
    assert rig.limits == Limits(1.0, 1.0, 20.0, 0.5)
    with pytest.raises(StackRefusedError, match=r"horizontal_speed of 2\.00 .* allow 1;"):
        rig.fly(line(), 0)
    with pytest.raises(InputError, match="3600"):
        rig.fly(line(velocity=(0, 0, 0), seconds=1e8), 0)
    rig.mrs.flying_normally = False
    rig.run(0.2)
    with pytest.raises(StackNotReadyError, match="take off"):
        rig.fly(line(), 0)
    rig.absent = {HOVER}
    with pytest.raises(StackNotReadyError, match="/uav1/control_manager/hover"):
        rig.fly(line(), 0)
    assert rig.mrs.calls == []


def test_a_frame_may_leave_out_the_prefix_that_mrs_adds(rig):
    frames = ["", "gps_garmin_origin", "uav1/gps_garmin_origin", "map", "uav2/gps_garmin_origin"]
    assert list(map(rig.is_own_frame, frames)) == [True, True, True, False, False]


@pytest.mark.parametrize("service", [LOAD, GO_TO, START])
@pytest.mark.parametrize("delay", [3, math.inf])
def test_a_slow_or_silent_service_times_out_and_a_late_start_is_stopped(rig, service, delay):
    rig.delays[service] = delay
    rig.fly(line(), 5)
    assert rig.failed(StackTimeoutError, f"{service} did not answer")
    assert not rig.mrs.have_goal and rig.mrs.position[0] < 0.1
    rig.delays.clear()
    rig.fly(line(), 6)
    assert rig.progress.status is Status.FINISHED and rig.progress.failure is None


def test_a_silent_hover_is_reported_and_asked_for_again(rig):
    rig.fly(line(seconds=20), 1)
    rig.delays[HOVER] = math.inf
    rig.hold(rig.now)
    rig.run(3)
    assert rig.failed(StackTimeoutError, "may still be moving") and rig.mrs.tracking
    rig.delays.clear()
    rig.run(2)
    assert not rig.mrs.tracking


def test_a_slow_hover_cannot_overtake_the_next_trajectory(rig):
    rig.fly(line(), 1)
    rig.delays[HOVER] = 1
    rig.hold(rig.now)
    rig.fly(line(rig.mrs.position), 9)
    assert rig.mrs.calls[3:] == ["hover", "load", "goto", "start"]
    assert rig.progress.status is Status.FINISHED


def test_a_new_trajectory_takes_over_in_flight_without_a_stop(rig):
    rig.fly(line(), 2)
    rig.delays[LOAD] = 0.4  # MRS skips the points that this makes late
    new = line(rig.mrs.position, seconds=6)
    rig.fly(new, 0)
    for _ in range(50):
        rig.run(0.1)
        assert rig.progress.status is Status.TRACKING and rig.progress.error < 0.5
    rig.run(2)
    assert rig.mrs.calls[3:] == ["load"] and rig.progress.status is Status.FINISHED
    assert rig.mrs.position == pytest.approx(new.positions[-1])


def test_a_replacement_that_mrs_cut_short_is_stopped(rig):
    rig.fly(line(), 2)
    rig.mrs.max_x = 9
    rig.fly(line(rig.mrs.position), 0.2)
    assert rig.failed(StackRefusedError, "altered") and not rig.mrs.tracking


@pytest.mark.parametrize(
    ("mishap", "words", "hovers"),
    [
        (lambda rig: setattr(rig, "sees", False), "odometry", True),
        (lambda rig: setattr(rig, "hears", False), "diagnostics", True),
        (lambda rig: setattr(rig.mrs, "constraints", SLOW), "constraints", True),
        (lambda rig: setattr(rig.mrs, "frame", "uav1/rtk_origin"), "rtk_origin", True),
        (lambda rig: setattr(rig.mrs, "flying_normally", False), "pilot", False),
        (lambda rig: setattr(rig.mrs, "started", None), "something else", False),
        (lambda rig: setattr(rig.mrs, "points", np.zeros((99, 3))), "something else", False),
    ],
)
def test_a_mishap_in_flight_hovers_unless_another_has_taken_over(rig, mishap, words, hovers):
    rig.fly(line(seconds=20), 2)
    mishap(rig)
    rig.run(3)
    assert words in str(rig.progress.failure)
    assert rig.mrs.calls[3:] == ["hover"] * hovers


def test_a_trajectory_that_another_loaded_meanwhile_is_not_started(rig):
    rig.fly(line(), 1, delay=2)
    rig.mrs.points = np.zeros((7, 3))
    rig.run(2)
    assert rig.failed(StackRefusedError, "replaced") and "start" not in rig.mrs.calls


def test_a_stuck_vehicle_neither_finishes_nor_starts_whatever_mrs_says(rig):
    rig.mrs.stuck = True
    rig.fly(line(), 6)
    assert rig.progress.status is Status.REJOINING and rig.progress.error == pytest.approx(8)
    rig.fly(line((0, 2, 5)), 20)
    assert rig.failed(StackTimeoutError, "2.0 m away") and rig.mrs.calls.count("start") == 1
