"""Two fixed frames that are joined only through a moving one, as on MRS's /tf."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from orienteering_planner.flight.control.frames import Frames, Transform
from orienteering_planner.flight.control.steady_transform import SteadyTransform
from orienteering_planner.model.errors import InputError

TURN, SHIFT = Rotation.from_euler("z", 0.7), np.array([4e5, 5e6, 2.0])
PLACE = np.array([30.0, -20.0, 5.0])


def vehicle(time):
    return PLACE + time * np.array([8.0, 3, 0]), Rotation.from_rotvec(time * np.array([1, 0.5, 2]))


def add(frames, child, time, turn=None, shift=0.0):
    position, attitude = vehicle(time)
    if turn is not None:
        position, attitude = turn.apply(position) + shift, turn * attitude
    sign = (-1) ** round(100 * time)
    frames.add("fcu", child, attitude.inv().apply(-position), sign * attitude.inv().as_quat(), time)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0, 0.03))
def test_links_with_different_stamps_are_joined_at_one_time(lag):
    frames = Frames()
    for step in range(6):
        add(frames, "odom", 0.01 * step)
        add(frames, "utm", 0.01 * step - lag, TURN, SHIFT)
    transform, time = frames.latest("odom", "utm", PLACE)
    assert time == pytest.approx(0.05 - lag) and transform.yaw == pytest.approx(0.7, abs=1e-4)
    assert math.dist(transform.turned(PLACE) + transform.shift, TURN.apply(PLACE) + SHIFT) < 0.01


def test_a_link_that_has_stopped_is_not_joined_to_a_later_one():
    frames = Frames()
    add(frames, "utm", 0.0, TURN, SHIFT)
    add(frames, "odom", 5.0)
    with pytest.raises(InputError, match="no time in common"):
        frames.latest("odom", "utm", PLACE)
    add(frames, "odom", 0.0)  # the clock has gone back
    assert frames.latest("odom", "utm", PLACE)[0].yaw == pytest.approx(0.7)


def test_jitter_and_an_outlier_leave_the_transform_alone_and_drift_does_not():
    steady, random, far = SteadyTransform(0.5), np.random.default_rng(1), SHIFT

    def measure(error):
        turn = Transform(np.zeros(3), math.pi + random.normal(0, 1e-3))
        shift = PLACE + random.normal(0, 0.05, 3) + (error, 0, 0) - turn.turned(far)
        return steady.add(Transform(shift, math.remainder(turn.yaw, math.tau)), far)

    *_, first = (measure(0.0) for _ in range(5))
    assert math.dist(first.turned(far) + first.shift, PLACE) < 0.1
    assert all(measure(9.0 * (step % 10 == 0)) is first for step in range(100))
    moved = [drift for drift in np.arange(0, 1, 0.01) if measure(drift) is not first]
    assert 0.35 < moved[0] < 0.65 and len(moved) > 30
