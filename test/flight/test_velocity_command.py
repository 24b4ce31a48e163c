"""The lag compensation, against the exact solution of a lagged plant."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.velocity_command import (
    POSITION_GAIN,
    VELOCITY_GAIN,
    body_command,
)
from orienteering_planner.model.trajectory import Setpoint

STEP_S = 0.01
LAG_S = np.array(X4.velocity_lag_s)
DRAG = 6 * X4.rotor_drag_kg * X4.hover_rotor_speed_rad_s / X4.mass_kg
TILTED = Rotation.from_euler("zyx", [2.0, 0.4, -0.3])
ZERO = np.zeros(3)
RADIUS_M, TURN_RAD_S = 4.0, 1.0


def fly(wanted, seconds, start, control=body_command, lag_s=LAG_S, delay=0):
    """Errors at each step. The controller sees odometry that is ``delay`` steps old."""
    history, errors = [Odometry(0.0, *start, TILTED.as_quat())], []
    for step in range(round(seconds / STEP_S)):
        now, state = step * STEP_S, history[-1]
        errors.append(state.position - wanted(now).position)
        command, _ = control(wanted(now), history[max(step - delay, 0)], now)
        rate = 1 / lag_s + DRAG
        final = TILTED.apply(command) / lag_s / rate
        gap, decay = state.velocity - final, np.exp(-rate * STEP_S)
        position = state.position + final * STEP_S + gap * (1 - decay) / rate
        history.append(Odometry(now + STEP_S, position, final + gap * decay, state.orientation))
    return np.array(errors)


def circle(time):
    place = RADIUS_M * np.exp(1j * TURN_RAD_S * time) * (1j * TURN_RAD_S) ** np.arange(3)
    return Setpoint(*(np.array([z.real, z.imag, 0.0]) for z in place), 0.0, 0.0)


def error_on_the_circle(**options):
    errors = fly(circle, 10, (circle(0).position, circle(0).velocity), **options)
    return np.linalg.norm(errors, axis=1)


def test_the_plant_has_the_textbook_lag_when_it_is_given_the_bare_velocity():
    def bare(setpoint, odometry, now):
        return TILTED.inv().apply(setpoint.velocity), 0.0

    last_turn = fly(circle, 4 * math.pi, (ZERO, ZERO), bare)[-round(math.tau / STEP_S) :]
    radius = np.linalg.norm(last_turn - last_turn.mean(axis=0), axis=1)
    response = 1 / (1 + LAG_S[0] * (DRAG + 1j * TURN_RAD_S))
    assert radius == pytest.approx(RADIUS_M * abs(1 - response), rel=0.02)
    assert radius.min() > 1.5


def test_compensation_removes_the_lag_on_a_tight_circle():
    assert error_on_the_circle().max() < 0.025


@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_wrong_lag_and_late_odometry_leave_it_close(share):
    assert error_on_the_circle(lag_s=share * LAG_S, delay=5).max() < 0.45


def test_an_error_dies_away_as_the_gains_say():
    offset, hover = np.array([1.0, -0.5, 0.3]), Setpoint(ZERO, ZERO, ZERO, 0.0, 0.0)
    errors = fly(lambda _: hover, 5, (offset, ZERO))
    one, other = np.roots([1, VELOCITY_GAIN, POSITION_GAIN])
    times = STEP_S * np.arange(len(errors))
    decay = (one * np.exp(other * times) - other * np.exp(one * times)) / (one - other)
    assert errors == pytest.approx(np.outer(decay.real, offset), abs=0.01)


@given(st.lists(st.floats(-3, 3), min_size=3, max_size=3))
def test_the_command_is_one_velocity_in_the_world_at_every_attitude(angles):
    attitude, state = Rotation.from_euler("zyx", angles), (0.0, np.ones(3), np.arange(3.0))
    level, _ = body_command(circle(1), Odometry(*state), 0.0)
    turned, _ = body_command(circle(1), Odometry(*state, attitude.as_quat()), 0.0)
    assert attitude.apply(turned) == pytest.approx(level)


@given(st.floats(-20, 20), st.floats(0.01, 3.1), st.sampled_from([-1, 1]), st.integers(-3, 3))
def test_it_turns_the_short_way_and_gently(yaw, error, side, turns):
    setpoint = Setpoint(ZERO, ZERO, ZERO, yaw + side * error + turns * math.tau, 0.2)
    _, rate = body_command(setpoint, Odometry(0.0, ZERO, ZERO, yaw_to_quaternion(yaw)), 0.0)
    assert 0 < side * (rate - 0.2) < 1
