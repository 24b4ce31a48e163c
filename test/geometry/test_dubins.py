import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.polyline import ARC_STEP_RADIANS, leg_lengths, trace

NO_PLACES = np.zeros(0)


def poses_of(*states):
    states = np.array(states, float)
    return make_poses(np.column_stack([states[:, :2], np.zeros(len(states))]), states[:, 2])


def length(a, b, radius=1.0):
    return leg_lengths(poses_of(a, b), radius)[0]


def test_turning_round_on_the_spot_takes_three_arcs():
    expected = math.pi + 4 * math.acos(3 / 4)
    assert length((0, 0, math.pi / 2), (1, 0, -math.pi / 2)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("spread", [0.5, 3, 30])
def test_lengths_equal_ompl(spread):
    base = pytest.importorskip("ompl.base")
    space = base.DubinsStateSpace(1.5)
    states = np.random.default_rng(1).uniform(-1, 1, (3000, 3)) * (spread, spread, math.pi)
    a, b, expected = space.allocState(), space.allocState(), []
    for pair in pairwise(states):
        for state, (x, y, yaw) in zip((a, b), pair, strict=True):
            state.setX(x), state.setY(y), state.setYaw(yaw)
        expected.append(space.distance(a, b))
    assert leg_lengths(poses_of(*states), 1.5) == pytest.approx(expected, abs=1e-5)


@given(
    heading=st.floats(-math.pi, math.pi),
    ahead=st.sampled_from([0, 1e-12, 1e-9, 1e-6, 1e-3, 1]),
    laps=st.integers(-3, 3),
    origin=st.sampled_from([(0, 0), (5e5, 5e6)]),
    radius=st.sampled_from([0.5, 6, 1000]),
)
def test_a_goal_straight_ahead_needs_no_circle(heading, ahead, laps, origin, radius):
    goal = np.add(origin, (ahead * math.cos(heading), ahead * math.sin(heading)))
    found = length((*origin, heading), (*goal, heading + laps * math.tau), radius)
    assert found == pytest.approx(ahead, abs=1e-5 * radius)


@given(heading=st.floats(-math.pi, math.pi), turn=st.floats(-3, 3))
def test_a_goal_on_the_turning_circle_needs_one_arc(heading, turn):
    side = math.copysign(1, turn)
    x = side * (math.sin(heading + turn) - math.sin(heading))
    y = side * (math.cos(heading) - math.cos(heading + turn))
    assert length((0, 0, heading), (x, y, heading + turn)) == pytest.approx(abs(turn), abs=1e-5)


@given(seed=st.integers(0, 10**6), radius=st.sampled_from([0.01, 0.5, 6, 200]))
def test_a_fifty_leg_tour_has_no_gaps_or_kinks(seed, radius):
    random = np.random.default_rng(seed)
    poses = poses_of(*random.uniform(-1, 1, (51, 3)) * (20, 20, math.pi))
    places = np.sort(np.concatenate([np.arange(51.0), random.uniform(0, 50, 20)]))
    line = trace(poses, radius, places)
    assert np.array_equal(line.poses[line.marks[places % 1 == 0], :3], poses[:, :3])
    assert line.marks[-1] == len(line.poses) - 1
    steps = np.diff(line.poses[:, 0] + 1j * line.poses[:, 1])
    assert np.abs(np.angle(steps[1:] / steps[:-1])).max() <= ARC_STEP_RADIANS
    assert line.flown[-1] == pytest.approx(leg_lengths(poses, radius).sum(), rel=1e-9)
    assert np.abs(steps).sum() == pytest.approx(line.flown[-1], rel=ARC_STEP_RADIANS**2 / 24)


def test_a_climb_is_spread_over_the_leg():
    poses = make_poses([[0, 0, 0], [0, 2, 4]], [0, math.pi])
    assert leg_lengths(poses, 1.0)[0] == pytest.approx(math.hypot(math.pi, 4))
    halfway = (line := trace(poses, 1.0, np.array([0.5]))).poses[line.marks[0]]
    assert halfway[:3] == pytest.approx([1, 1, 2])
