"""A planned motion that is cut and joined, judged by finite differences of its positions."""

from functools import cache

import numpy as np
import pytest
from supervised import points, quick

from orienteering_planner.flight.deconfliction.scheduled_trajectory import ScheduledTrajectory
from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.visits import VisitCounter

LIMITS = {
    "usual": {},
    "low jerk": {"max_acceleration": 2.5, "max_jerk": 5},
    "hills": {"max_climb": 1.5, "max_descent": 0.8, "takeoff": 3, "landing": 3},
}
STEP_S = 0.02


@cache
def planned(name):
    mission = points(hilly=name == "hills", **LIMITS[name])
    ((checker, scheduled),) = time_team(mission, quick(mission))
    return mission, checker, scheduled


def positions(scheduled, until=None):
    return scheduled.trajectory.sample(
        np.arange(0, until or scheduled.trajectory.duration + 1, STEP_S)
    )[:, :3]


def check(mission, scheduled):
    vehicle, flown = mission.vehicles[0], positions(scheduled)
    for order, limit in enumerate((vehicle.speed, vehicle.max_acceleration, vehicle.max_jerk), 1):
        changes = np.linalg.norm(np.diff(flown, order, axis=0), axis=1)
        assert changes.max() / STEP_S**order < 1.03 * limit
    rises, (climb, descent) = np.diff(flown[:, 2]) / STEP_S, vehicle.vertical_speeds
    assert -1.01 * descent < rises.min() and rises.max() < 1.01 * climb
    assert flown[[0, -1]] == pytest.approx(scheduled.path.points[[0, -1]], abs=1e-4)
    counter = VisitCounter(mission.targets, 0.03)
    counter.add(np.arange(len(flown)) * STEP_S, flown)
    assert {name for name, _ in scheduled.path.visits} <= set(counter.collected)


@pytest.mark.parametrize("name", LIMITS)
def test_the_rest_of_a_plan_is_flown_as_planned_after_one_start(name):
    mission, checker, whole = planned(name)
    vehicle, duration = mission.vehicles[0], whole.trajectory.duration
    lost = []
    for time in np.linspace(0.5, duration - 0.5, 9):
        rest = whole.path.between(whole.metres_at(time), np.inf)
        scheduled = ScheduledTrajectory.of(rest, vehicle, checker)
        check(mission, scheduled)
        lost.append(scheduled.trajectory.duration - (duration - time))
    assert np.mean(lost) < Limits.of(vehicle).braking_time(vehicle.speed)


@pytest.mark.parametrize("name", LIMITS)
def test_a_way_home_curves_off_the_plan_without_a_stop(name):
    mission, checker, whole = planned(name)
    vehicle, curves = mission.vehicles[0], 0
    home = Path.through(np.array([(0, 0, vehicle.landing), (0, 0, 0)], float))
    for time in np.linspace(12, whole.trajectory.duration - 8, 6):
        path = whole.path.between(0.0, whole.metres_at(time)).then(home)
        stopping = ScheduledTrajectory.of(path, vehicle, checker)
        check(mission, stopping)
        if smooth := stopping.without_stops(path.joints, time - 5, checker):
            curves += 1
            check(mission, smooth)
            assert smooth.trajectory.duration <= stopping.trajectory.duration
            assert positions(smooth, time - 5) == pytest.approx(positions(stopping, time - 5))
    assert curves >= 4


def test_a_wait_is_spliced_in_and_the_dwells_stay():
    mission, checker, whole = planned("usual")
    waiting = ScheduledTrajectory.of(whole.path.waiting_at(40.0, 2.0), mission.vehicles[0], checker)
    check(mission, waiting)
    there = np.linalg.norm(positions(waiting) - whole.path.at(40.0), axis=1) < 1e-6
    assert there.sum() * STEP_S == pytest.approx(2.0, abs=0.1)
