"""Take-off, landing, separation and flyable plans, judged by sampling their motion finely."""

import math
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import (
    InputError,
    InvalidPlanError,
    Mission,
    NoPlanError,
    Plan,
    Route,
    Stop,
    Target,
    Vehicle,
    plan,
    verify,
)
from orienteering_planner.flight.deconfliction.reservation import least_delay
from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.model.world import Obstacle, World

QUICK = {"stop": Stop(iterations=3), "threads": 1}


def scattered(seed, count, z=0.0, **fields):
    points = np.random.default_rng(seed).uniform((5, -15), (35, 15), (count, 2))
    return [Target(position=(x, y, z), **fields) for x, y in points]


def trajectories_of(mission, result):
    return [scheduled.trajectory for _, scheduled in time_team(mission, result)]


def least_distances(mission, result, shared=None):
    """On the plan's times and as flown. A vehicle that is parked at ``shared`` does not count."""
    flown = trajectories_of(mission, result)
    times = np.arange(0, max(trajectory.duration for trajectory in flown) + 1, 0.01)
    for paths in (
        [route.positions_at(times) for route in result.routes],
        [trajectory.sample(times)[:, :3] for trajectory in flown],
    ):
        for path in paths if shared else ():
            away = np.linalg.norm(path - shared, axis=1) > 1e-6
            path[~(np.maximum.accumulate(away) & np.maximum.accumulate(away[::-1])[::-1])] = np.nan
        gaps = [np.linalg.norm(one - other, axis=1) for one, other in combinations(paths, 2)]
        yield np.nan_to_num(gaps, nan=math.inf).min()


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans(), st.sampled_from([0, 3]))
def test_a_team_keeps_its_separation_and_its_endurance(seed, shared, turn_radius):
    vehicles = [
        Vehicle(start=(0, 0 if shared else y), endurance=30, turn_radius=turn_radius)
        for y in (-7, 0, 7)
    ]
    mission = Mission(vehicles=vehicles, targets=scattered(seed, 25, radius=1), separation=3)
    result = plan(mission, flyable=True, **QUICK)
    assert sum(bool(route.visits) for route in result.routes) > 1
    assert min(least_distances(mission, result, (0, 0, 0) if shared else None)) >= 3
    assert max(trajectory.duration for trajectory in trajectories_of(mission, result)) <= 30


def swapping(**fields):
    places = (0, 0, 5), (30, 0, 5)
    vehicles = [Vehicle(start=a, end=b, budget=40) for a, b in (places, places[::-1])]
    return Mission(vehicles=vehicles, separation=2, **fields)


def test_two_that_swap_places_pass_at_different_heights():
    """No delay can help them."""
    result = plan(swapping(), **QUICK)
    assert max(route.path[:, 2].max() for route in result.routes) >= 7
    assert min(least_distances(swapping(), result)) >= 2
    report = simulate(swapping(), result, wind=(0, 3, 0), gust=1)
    assert report.min_separation >= 2 and all(flight.arrived for flight in report.flights)


def test_a_delayed_vehicle_leaves_on_time_from_a_shared_start():
    vehicles = [Vehicle(start=(0, 0), end=(x, 12), budget=15) for x in (-4, 4)]
    mission = Mission(vehicles=vehicles, separation=2)
    report = simulate(mission, plan(mission, **QUICK))
    assert max(flight.duration for flight in report.flights) > 6
    assert report.min_separation >= 2 and max(f.rms_error for f in report.flights) < 0.1


def test_a_team_takes_off_from_one_pad_and_lands_on_it_in_turn():
    """One that has landed there, or never left, must not keep the next from landing."""
    vehicles = [
        Vehicle(start=(0, 0), budget=budget, takeoff=3, landing=3) for budget in (47, 47, 6)
    ]
    targets = [Target(position=(x, 0, 3)) for x in (-20, 20)]
    mission = Mission(vehicles=vehicles, targets=targets, separation=2)
    report = simulate(mission, plan(mission, **QUICK))
    assert report.collected_reward == 2 and report.min_separation >= 2
    assert all(flight.arrived and flight.rms_error < 0.1 for flight in report.flights)


def test_a_separation_that_cannot_be_had_is_refused():
    with pytest.raises(NoPlanError, match="separation of 2 m"):
        plan(swapping(world=World(ceiling=6)), **QUICK)


@given(st.floats(-3, 3), st.floats(0.1, 3))
def test_the_verifier_finds_the_closest_approach_between_points(lag, separation):
    """At right angles and 4 m/s, they pass 4 lag / sqrt(2) apart, far from any point of a path."""
    ends = ((-20, 0, 0), (20, 0, 0)), ((0, -20 - 4 * lag, 0), (0, 20 - 4 * lag, 0))
    vehicles = [Vehicle(start=start, end=end, budget=50) for start, end in ends]
    mission = Mission(vehicles=vehicles, separation=separation)
    routes = tuple(
        Route(name, 40.0, (), np.array(path, float), np.array([0, 10.0]))
        for name, path in zip(mission.route_names, ends, strict=True)
    )
    closest = 4 * abs(lag) / math.sqrt(2)
    if closest < separation - 1e-5:
        with pytest.raises(InvalidPlanError, match=r"uav1 and uav2 are .* apart"):
            verify(mission, Plan(routes, 0, 10))
    elif closest > separation:
        verify(mission, Plan(routes, 0, 10))


def test_a_vehicle_parked_nearby_may_not_be_flown_through():
    vehicles = [Vehicle(start=(0, 0), end=(9, 0), budget=9), Vehicle(start=(1, 0), budget=0)]
    result = plan(Mission(vehicles=vehicles), **QUICK)
    with pytest.raises(InvalidPlanError, match="0 m apart"):
        verify(Mission(vehicles=vehicles, separation=3), result)


@given(st.lists(st.tuples(st.integers(-5, 20), st.integers(1, 6)), max_size=8))
def test_the_least_delay_is_that_of_a_plain_search(pairs):
    ranges = np.array([(first, first + width) for first, width in pairs], float).reshape(-1, 2)
    free = next(d for d in range(40) if not any(first < d < last for first, last in ranges))
    assert least_delay([ranges]) == free


def test_takeoff_and_landing_are_vertical_slow_and_within_the_budget():
    vehicle = Vehicle(start=(0, 0), budget=70, takeoff=6, landing=5, turn_radius=2, margin=0.5)
    world = World(obstacles=[Obstacle(polygon=[(-3, -3), (3, -3), (0, 3)], height=0)], floor=4)
    mission = Mission(vehicles=[vehicle], targets=scattered(1, 9, z=6), world=world)
    result = plan(mission, **QUICK)
    (route,), (trajectory,) = result.routes, trajectories_of(mission, result)
    assert route.path[[0, 1, -2, -1]].tolist() == [[0, 0, 0], [0, 0, 6], [0, 0, 5], [0, 0, 0]]
    assert route.visits and route.length <= 70
    assert route.duration == pytest.approx(route.length / 4)
    rows = trajectory.sample(np.arange(0, trajectory.duration, 0.01))
    low = rows[rows[:, 2] < 4]
    assert np.abs(low[:, :2]).max() < 1e-6 and np.abs(low[:, 5]).max() < 1.001

    slanted = replace(route, path=route.path + np.eye(len(route.path), 3, -1) * (1, 0, 0))
    with pytest.raises(InvalidPlanError) as error:
        verify(mission, replace(result, routes=(slanted,)))
    assert "uav1: lacks its vertical takeoff of 6 m" in error.value.problems


def test_what_rules_out_a_takeoff_or_a_landing_is_named():
    with pytest.raises(InputError, match="free end cannot have a landing"):
        Vehicle(start=(0, 0), end="free", budget=9, landing=1)
    vehicle = Vehicle(start=(0, 0), budget=9, takeoff=5, landing=5)
    with pytest.raises(NoPlanError, match="cannot even take off and land"):
        plan(Mission(vehicles=[vehicle]), **QUICK)
    shed = World(obstacles=[Obstacle(polygon=[(-3, -3), (3, -3), (0, 3)], height=2)])
    with pytest.raises(NoPlanError, match="takeoff of vehicle 'uav1' is blocked"):
        plan(Mission(vehicles=[vehicle.replace(budget=50)], world=shed), **QUICK)


@pytest.mark.parametrize("flyable", [False, True])
@pytest.mark.parametrize(
    "shape", [{}, {"radius": 0.5}, {"radius": 0.3, "margin": 0.4, "turn_radius": 2}]
)
def test_trajectories_keep_the_plans_clearance(flyable, shape):
    """Shortest paths touch the corners, and smoothing would cut them, most of all at margin 0."""
    boxes = [shapely.box(4, -6, 6, 3), shapely.box(12, -2, 14, 8)]
    world = World(obstacles=[Obstacle(polygon=box.exterior.coords[:]) for box in boxes])
    vehicle = Vehicle(start=(0, 0), end=(19, 0), budget=60, **shape)
    mission = Mission(vehicles=[vehicle], targets=[Target(position=(9, 1))], world=world)
    (trajectory,) = trajectories_of(mission, plan(mission, flyable=flyable, **QUICK))
    flown = shapely.LineString(trajectory.sample(np.arange(0, trajectory.duration, 0.002))[:, :2])
    for box in boxes:
        assert flown.distance(box.buffer(-1e-3)) >= vehicle.radius + vehicle.margin + 9e-4
    if flyable:
        assert trajectory.duration < flown.length / 4 + 7


def test_a_plain_mission_loads_nothing_that_keeps_a_team_apart(repository):
    script = (
        "import sys, orienteering_planner as op\n"
        "team = [op.Vehicle(start=(0, 0), endurance=9)] * 2\n"
        "op.plan(op.Mission(vehicles=team), stop=op.Stop(iterations=1))\n"
        "sys.exit('orienteering_planner.flight.deconfliction' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=repository).returncode == 0
