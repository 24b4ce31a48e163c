import math

import numpy as np
import pytest

from orienteering_planner.flight.control.odometry import (
    Odometry,
    quaternion_to_yaw,
    yaw_to_quaternion,
)
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Trajectory


def circle(times):
    """Radius 5 at 1 rad/s: position, velocity and acceleration."""
    turns = [5 * 1j**order * np.exp(1j * times) for order in range(3)]
    return [np.column_stack([turn.real, turn.imag, 0 * times]) for turn in turns]


@pytest.mark.parametrize(("given", "tolerance"), [(3, 0.01), (1, 0.2)])
def test_uneven_samples_of_a_circle_give_the_circle_between_them(given, tolerance):
    times = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.1, 100))
    trajectory = Trajectory(times, *circle(times)[:given])
    between = np.linspace(times[3], times[-3], 500)
    assert trajectory.sample(between)[:, :9] == pytest.approx(
        np.hstack(circle(between)), abs=tolerance
    )


def test_it_rests_at_both_ends_even_if_the_samples_move():
    trajectory = Trajectory([1, 2], [[0, 0, 0], [3, 0, 0]], yaws=[0.5, 1.0])
    for time, x, yaw in ((-1e9, 0, 0.5), (0.5, 0, 0.5), (2, 3, 1), (math.inf, 3, 1)):
        assert trajectory.sample(np.array([time]))[0].tolist() == [x, *[0] * 8, yaw, 0]


def test_yaw_from_quaternions_takes_the_short_way_through_pi():
    yaws = [quaternion_to_yaw(yaw_to_quaternion(yaw)) for yaw in (3.0, 3.2)]
    assert yaws[1] < 0
    middle = Trajectory([0, 1], np.zeros((2, 3)), yaws=yaws).at(0.5)
    assert (middle.yaw, middle.yaw_rate) == pytest.approx((3.1, 0.2))


@pytest.mark.parametrize(
    ("times", "positions", "field"),
    [
        ([], [], "times"),
        ([0, 0], np.zeros((2, 3)), "times"),
        ([-1], [[0, 0, 0]], "times"),
        ([0, 1], [[0, 0, 0]], "positions"),
        ([0], [[0, math.nan, 0]], "positions"),
        ([0], [["a", 0, 0]], "positions"),
    ],
)
def test_malformed_samples_are_refused_by_name(times, positions, field):
    with pytest.raises(InputError, match=field):
        Trajectory(times, positions)


def test_a_body_twist_is_turned_into_the_world_frame():
    odometry = Odometry.from_body_twist(0, (0, 0, 0), yaw_to_quaternion(math.pi / 2), (2, 0, 1))
    assert odometry.velocity == pytest.approx([0, 2, 1])
    assert odometry.body_velocity == pytest.approx([2, 0, 1])
