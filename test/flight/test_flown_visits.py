import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from orienteering_planner.flight.trajectory.visits import VisitCounter
from orienteering_planner.model.mission import Target


def count(times, xs, **target):
    counter = VisitCounter([Target(id="t", **{"position": (0, 0), **target})])
    counter.add(times, [(x, 0, 0) for x in xs])
    return counter.collected.get("t")


def test_a_pass_between_two_samples_counts_from_when_it_enters():
    assert count([0, 1], [-10, 10], position=(0, 3), radius=5) == pytest.approx(0.3)


@pytest.mark.parametrize(("radius", "reach"), [(0, 0.3), (0.01, 0.3), (0.5, 0.5), (4, 4)])
def test_a_radius_counts_as_is_unless_it_is_tiny(radius, reach):
    assert count([0, 1], [-9, 9], position=(0, 0, reach - 1e-6), radius=radius) is not None
    assert count([0, 1], [-9, 9], position=(0, 0, reach + 1e-6), radius=radius) is None


def test_a_dwell_must_be_whole_and_unbroken():
    assert count([0, 1, 2, 3], [0, 0, 0, 0], dwell=3) == 3
    assert count([0, 1, 2, 3], [0, 0, 0, 0], dwell=3.01) is None
    assert count([0, 2, 2.1, 2.2, 4], [0, 0, 5, 0, 0], dwell=3) is None


def test_nothing_is_assumed_across_a_gap_in_the_odometry():
    assert count([0, 10], [-5, 5]) is None
    assert count([0, 10], [0, 0], dwell=5) is None
    assert count([0, 10], [5, 0]) == 10


def test_bad_samples_are_left_out():
    assert count([0, 0.5, -3, 1], [-5, math.nan, 50, 5], radius=1) == pytest.approx(0.4)


@given(st.integers(0, 2**32), st.integers(1, 30))
def test_any_batching_agrees_with_dense_sampling(seed, batches):
    random = np.random.default_rng(seed)
    times, path = np.cumsum(random.uniform(0.1, 1, 30)), random.uniform(-4, 4, (30, 3))
    targets = [
        Target(id=str(i), position=random.uniform(-4, 4, 3), radius=0.5 + i / 2, dwell=i % 3 * 0.7)
        for i in range(9)
    ]
    counter = VisitCounter(targets)
    for rows in np.array_split(np.arange(30), batches):
        counter.add(times[rows], path[rows])
    fine = np.union1d(np.arange(times[0], times[-1], 1e-3), times)
    dense = np.column_stack([np.interp(fine, times, axis) for axis in path.T])
    expected = {}
    for target in targets:
        inside = np.linalg.norm(dense - target.position, axis=1) <= target.radius
        entered = np.maximum.accumulate(np.where(inside, fine[0], fine))
        # The samples cannot judge a stay that is within one of their steps of the dwell.
        assume(not target.dwell or abs((fine - entered).max() - target.dwell) > 3e-3)
        if (done := inside & (fine - entered >= target.dwell)).any():
            expected[target.id] = fine[done][0]
    assert counter.collected == pytest.approx(expected, abs=3e-3)
