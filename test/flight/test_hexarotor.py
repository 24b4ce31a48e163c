import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orienteering_planner.flight.control.gravity import GRAVITY
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.trajectory import Setpoint

HOVER_SPEED = math.sqrt(3.42 * GRAVITY / (6 * 1.269e-5))


def setpoint(position, velocity=(0, 0, 0), yaw=0.0):
    return Setpoint(np.array(position), np.array(velocity), np.zeros(3), yaw, 0.0)


def stream(hexarotor, wanted, seconds):
    for _ in range(round(seconds * 100)):
        hexarotor.command(wanted(hexarotor.time))
        yield hexarotor.advance(hexarotor.time + 0.01)


def test_it_hovers_at_its_pose_with_the_closed_form_rotor_speed():
    hexarotor = Hexarotor((5e5, 5e6, 10), yaw=2.5, time=1.8e9)
    odometry = hexarotor.advance(1.8e9 + 20)
    assert odometry.time == 1.8e9 + 20
    assert math.dist(odometry.position, (5e5, 5e6, 10)) < 1e-6
    assert odometry.yaw == pytest.approx(2.5)
    assert hexarotor.rotor_speeds == pytest.approx(HOVER_SPEED)


def test_free_fall_follows_the_tanh_law():
    hexarotor = Hexarotor((0, 0, 0), airframe=replace(X4, motor_time_constant_s=1e-9))
    hexarotor.command_rotors(0)
    terminal = math.sqrt(X4.mass_kg * GRAVITY / X4.body_drag_kg_m)
    for time in (0.5, 2, 10):
        odometry, phase = hexarotor.advance(time), GRAVITY * time / terminal
        assert -odometry.velocity[2] == pytest.approx(terminal * math.tanh(phase), rel=1e-3)
        fallen = terminal**2 / GRAVITY * math.log(math.cosh(phase))
        assert -odometry.position[2] == pytest.approx(fallen, rel=1e-3)


def test_motors_lag_by_their_time_constant_and_saturate():
    hexarotor = Hexarotor((0, 0, 0))
    hexarotor.command_rotors(5000)
    for time in (0.01, 0.04, 1):
        hexarotor.advance(time)
        expected = 1000 + (HOVER_SPEED - 1000) * math.exp(-time / 0.0182)
        assert hexarotor.rotor_speeds == pytest.approx(expected)


def test_one_faster_rotor_gives_the_torque_of_its_arm_and_its_reaction():
    hexarotor = Hexarotor((0, 0, 0), airframe=replace(X4, motor_time_constant_s=1e-9))
    hexarotor.command_rotors(HOVER_SPEED * np.sqrt([1.1, 1, 1, 1, 1, 1]))
    extra = 0.1 * X4.mass_kg * GRAVITY / 6
    torque = np.cross(X4.rotor_positions_m[0], (0, 0, extra)) - (0, 0, 0.016754 * extra)
    spin = hexarotor.advance(0.02).angular_velocity
    assert spin == pytest.approx(0.02 * torque / X4.inertia_kg_m2, rel=0.01)


def test_it_does_not_copy_a_step_but_tilts_and_flies_there():
    flight = list(stream(Hexarotor((0, 0, 0)), lambda _: setpoint((10, 0, 0), yaw=3), 12))
    tilts = [math.acos(Rotation.from_quat(o.orientation).as_matrix()[2, 2]) for o in flight]
    assert flight[9].position[0] < 0.02
    assert 0.5 < max(tilts) < X4.max_tilt_rad + 0.1
    assert flight[-1].position == pytest.approx([10, 0, 0], abs=0.01)
    assert flight[-1].yaw == pytest.approx(3, abs=0.01)


def test_it_leans_into_a_steady_wind_by_the_angle_that_balances_drag():
    hexarotor = Hexarotor((0, 0, 0), wind=(5, 0, 0))
    odometry = hexarotor.advance(30)
    lean = -Rotation.from_quat(odometry.orientation).as_euler("xyz")[1]
    drag = X4.rotor_drag_kg * hexarotor.rotor_speeds.sum() * 5 + X4.body_drag_kg_m * 25
    assert math.tan(lean) == pytest.approx(drag / (X4.mass_kg * GRAVITY), rel=1e-3)
    assert odometry.position == pytest.approx([0, 0, 0], abs=1e-3)


def test_it_brakes_and_holds_when_setpoints_stop_or_turn_to_nan():
    hexarotor = Hexarotor((0, 0, 0))
    *_, last = stream(hexarotor, lambda time: setpoint((4 * time, 0, 0), (4, 0, 0)), 6)
    assert last.velocity[0] == pytest.approx(4, abs=0.05) and not hexarotor.holding
    *_, stopped = stream(hexarotor, lambda _: setpoint((math.nan, 0, 0)), 10)
    assert hexarotor.holding
    assert 0 < stopped.position[0] - last.position[0] < 5
    assert hexarotor.advance(30).position == pytest.approx(stopped.position, abs=0.01)


def test_one_seed_gives_one_flight_however_it_is_ticked():
    once, often, other = (Hexarotor((0, 0, 0), gust=2, seed=seed) for seed in (1, 1, 2))
    for time in np.linspace(0, 5, 137):
        often.advance(time)
    assert once.advance(5).position.tolist() == often.odometry.position.tolist()
    assert math.dist(other.advance(5).position, once.odometry.position) > 1e-3


def test_gusts_have_the_stated_strength():
    hexarotor = Hexarotor((0, 0, 0), wind=(3, 0, 0), gust=1.5)
    winds = []
    for time in range(2000):
        hexarotor.advance(time)
        winds.append(hexarotor.wind)
    assert np.mean(winds, axis=0) == pytest.approx([3, 0, 0], abs=0.25)
    assert np.std(winds, axis=0) == pytest.approx([1.5, 1.5, 0.75], rel=0.1)


def test_it_carries_on_after_the_clock_is_reset():
    hexarotor = Hexarotor((0, 0, 0), time=100)
    assert hexarotor.advance(0).time == 0
    *_, last = stream(hexarotor, lambda _: setpoint((1, 0, 0)), 8)
    assert last.position[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "option",
    [{"wind": (1, 2)}, {"wind": "gale"}, {"wind": (1e3, 0, 0)}, {"gust": math.nan}, {"seed": -1}],
)
def test_bad_weather_options_are_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Hexarotor((0, 0, 0), **option)
