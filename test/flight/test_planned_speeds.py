"""A path's planned speeds are upper limits for the timer, however the path is cut and joined."""

import numpy as np
import pytest

from orienteering_planner import Route, Vehicle
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.planned import with_trajectory

VEHICLE = Vehicle(start=(0, 0, 5), end="free", budget=1000, speed=6)
EASTINGS, SPEEDS = np.array([0.0, 30, 40, 70, 80]), np.array([5, 1, 3, 0.5])
ROUTE = Route(
    "uav1",
    80.0,
    (),
    np.column_stack([EASTINGS, np.zeros(5), np.full(5, 5.0)]),
    np.append(0.0, np.cumsum(np.diff(EASTINGS) / SPEEDS)),
)


def timed(path):
    return CollisionChecker(None, VEHICLE).time_path(path, VEHICLE)


def shares_of_planned_speed(path):
    trajectory = timed(path)[1]
    eastings = trajectory.sample(np.arange(0, trajectory.duration, 0.01))[:, 0]
    middles = (eastings[1:] + eastings[:-1]) / 2
    allowed = np.append(SPEEDS, VEHICLE.speed)[EASTINGS[1:].searchsorted(middles)]
    return np.abs(np.diff(eastings)) / 0.01 / allowed


def flyable():
    return Path.of(with_trajectory(ROUTE, *timed(Path.of(ROUTE, keep_speeds=True)), VEHICLE))


@pytest.mark.parametrize("whole", [lambda: Path.of(ROUTE, keep_speeds=True), flyable])
@pytest.mark.parametrize(
    "changed",
    [
        lambda path: path,
        lambda path: path.between(12.0, 75.0),
        lambda path: path.between(35.0, np.inf).then(Path.through(np.array([[120.0, 0, 5]]))),
        lambda path: path.between(0.0, 33.0).then(path.between(33.0, np.inf)),
        lambda path: path.waiting_at(36.0, 1.0),
    ],
)
def test_the_timer_flies_at_the_planned_speeds_and_never_above(whole, changed):
    shares = shares_of_planned_speed(changed(whole()))
    assert shares.max() < 1.01
    assert np.median(shares) > 0.99


def test_without_being_asked_a_constant_speed_route_keeps_none():
    assert shares_of_planned_speed(Path.of(ROUTE)).max() > 2
