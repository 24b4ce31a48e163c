import math

import numpy as np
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

from orienteering_planner.flight.trajectory.timing import time_route
from orienteering_planner.model.errors import InputError


def check_trajectory(route, vehicle, tolerance=0.06):
    trajectory = time_route(route, vehicle)
    step = 0.01
    rows = trajectory.sample(np.arange(-step, trajectory.duration + 2 * step, step))
    assert rows[[0, -1], :3] == pytest.approx(route.path[[0, -1]], abs=1e-4, rel=0)
    assert longest(trajectory.velocities[[0, -1]]) < 1e-6
    rates = np.diff(rows, axis=0) / step
    means = (rows[1:] + rows[:-1]) / 2
    assert longest(rates[:, :3]) <= vehicle.speed * 1.005
    assert longest(rows[:, 6:9]) <= vehicle.max_acceleration * (1 + 1e-6)
    assert longest(rates[:, 6:9]) <= vehicle.max_jerk * (1 + 1e-6)
    assert longest(rates[:, :3] - means[:, 3:6]) < 0.01
    assert longest(rates[:, 3:6] - means[:, 6:9]) < 0.06 * vehicle.max_jerk
    assert np.abs(rates[:, 9]).max() <= 1.01
    assert rates[:, 9] == pytest.approx(means[:, 10], abs=0.03)
    assert distances_to_polyline(trajectory.positions, route.path).max() < tolerance
    assert distances_to_polyline(route.path, trajectory.positions).max() < tolerance
    return trajectory


limits = st.fixed_dictionaries(
    {
        "speed": st.floats(0.5, 15),
        "max_acceleration": st.floats(0.5, 10),
        "max_jerk": st.floats(1, 100),
    }
)
coordinates = st.one_of(st.integers(-2, 2), st.floats(-20, 20))
moves = st.tuples(st.sampled_from(["line", "turn"]), st.floats(1e-7, 6)) | st.tuples(
    st.just("turn"), st.floats(-6, -1e-7)
)


@given(
    st.lists(st.tuples(coordinates, coordinates, coordinates), min_size=1, max_size=7),
    st.dictionaries(st.integers(0, 6), st.floats(0, 3), max_size=2),
    st.sampled_from([0, 5]),
    limits,
)
def test_corners_reversals_and_repeats_keep_limits_and_path(points, dwells, radius, limits):
    vehicle = field_vehicle(turn_radius=radius, **limits)
    check_trajectory(route_through(points, vehicle, dwells), vehicle)


@settings(max_examples=20)
@given(st.lists(moves, min_size=1, max_size=7), st.floats(0.05, 30), st.floats(0, 0.5), limits)
def test_climbing_dubins_paths_keep_limits_and_path(moves, radius, slope, limits):
    vehicle = field_vehicle(turn_radius=radius, **limits)
    points = trace(moves, radius)
    points[1:, 2] = slope * np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))
    check_trajectory(route_through(points, vehicle), vehicle)


@pytest.mark.parametrize("length", [10, 10_000])
def test_a_straight_takes_little_more_than_the_s_curve_optimum(length):
    vehicle = field_vehicle()
    trajectory = check_trajectory(route_through(trace([("line", length)]), vehicle), vehicle)
    optimum = length / 4 + 4 / 4 + 4 / 20
    assert optimum <= trajectory.duration <= optimum + 0.3
    assert len(trajectory.times) < 100


@pytest.mark.parametrize(("speed", "radius"), [(4, 6.15), (12, 50)])
def test_turns_within_the_limits_cost_no_speed(speed, radius):
    """Very short chords between arcs must not read as tight turns."""
    vehicle = field_vehicle(speed=speed, turn_radius=radius)
    route = route_through(trace(FIELD_MOVES, radius), vehicle)
    assert check_trajectory(route, vehicle).duration < route.duration + speed / 4 + 0.8


def test_a_tight_arc_is_flown_near_the_speed_that_acceleration_allows():
    vehicle = field_vehicle(turn_radius=1)
    trajectory = time_route(route_through(trace([("turn", 12)], 1), vehicle), vehicle)
    speed = np.linalg.norm(trajectory.at(trajectory.duration / 2).velocity)
    assert 0.85 < speed / math.sqrt(4 * 1) <= 1


def test_utm_coordinates_give_the_same_trajectory():
    vehicle, shift = field_vehicle(), np.array([5e5, 5e6, 100])
    near = time_route(route_through(trace(FIELD_MOVES), vehicle), vehicle)
    far = check_trajectory(route_through(trace(FIELD_MOVES) + shift, vehicle), vehicle)
    times = np.linspace(0, 40, 500)
    assert far.sample(times)[:, :3] - shift == pytest.approx(near.sample(times)[:, :3], abs=1e-4)


@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_dwell_is_a_full_hover(row):
    vehicle, points = field_vehicle(), trace([("line", 10), ("line", 10)])
    trajectory = time_route(route_through(points, vehicle, {row: 3.0}), vehicle)
    positions = trajectory.sample(np.arange(0, trajectory.duration, 0.01))[:, :3]
    assert 3.0 <= 0.01 * np.sum(np.linalg.norm(positions - points[row], axis=1) < 1e-5) < 3.7


def test_yaw_faces_forward_through_several_turns():
    vehicle = field_vehicle()
    trajectory = time_route(route_through(trace([("turn", 14)]), vehicle), vehicle)
    rows = trajectory.sample(np.linspace(1.5, trajectory.duration - 1.5, 300))
    assert rows[:, 9] == pytest.approx(np.unwrap(np.arctan2(rows[:, 4], rows[:, 3])), abs=0.03)


def test_fixed_headings_hold_even_without_a_path():
    vehicle = field_vehicle(start_heading=3.0, end_heading=-3.0)
    trajectory = check_trajectory(route_through([(1, 2, 3)], vehicle), vehicle)
    assert trajectory.yaws[[0, -1]] == pytest.approx([3.0, math.tau - 3.0])


@pytest.mark.parametrize(("speed", "dwell"), [(1e-9, 0), (4, 1e12)])
def test_an_endless_flight_is_refused_before_it_fills_the_memory(speed, dwell):
    vehicle = field_vehicle(speed=speed)
    with pytest.raises(InputError, match=r"uav1.*12 hours"):
        time_route(route_through(trace([("line", 10)]), vehicle, {1: dwell}), vehicle)
