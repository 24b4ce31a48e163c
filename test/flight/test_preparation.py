"""Whole teams: their columns, endurance, pads and cancels, judged by sampling their motion."""

import itertools
import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import InputError, Mission, NoPlanError, Stop, Target, Vehicle, plan
from orienteering_planner.flight.planning.preflight import time_team
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.orienteering import planner

QUICK = {"stop": Stop(iterations=3), "threads": 1}
PAD = {"takeoff": 6, "landing": 6, "radius": 0.5}


def scattered(seed, count, z, **fields):
    points = np.random.default_rng(seed).uniform((12, -25), (50, 25), (count, 2))
    return [Target(position=(x, y, z), **fields) for x, y in points]


def flown(mission, result):
    """For each vehicle, its positions and velocities at common times, and whether it is away."""
    trajectories = [scheduled.trajectory for _, scheduled in time_team(mission, result)]
    times = np.arange(0, max(trajectory.duration for trajectory in trajectories) + 1, 0.02)
    rows = np.array([trajectory.sample(times)[:, :6] for trajectory in trajectories])
    moves = np.linalg.norm(rows[..., 3:], axis=2) > 1e-9
    begun, unfinished = (np.maximum.accumulate(m, axis=1) for m in (moves, moves[:, ::-1]))
    return rows[..., :3], rows[..., 3:], begun & unfinished[:, ::-1]


def check_separation(mission, result):
    """A parked vehicle is owed no more than lies between the two pads."""
    positions, _, away = flown(mission, result)
    for a, b in combinations(range(len(positions)), 2):
        distances = np.linalg.norm(positions[a] - positions[b], axis=1)
        pads = math.dist(mission.vehicles[a].start, mission.vehicles[b].start)
        assert distances[away[a] & away[b]].min(initial=math.inf) >= mission.separation
        assert distances.min() >= min(pads - 0.05, mission.separation)


@pytest.fixture
def searches(monkeypatch):
    """The missions that the planner is given."""
    plan(Mission(vehicles=[Vehicle(start=(0, 0), budget=1)], flyable=True), **QUICK)
    asked, solve = [], planner.solve
    monkeypatch.setattr(planner, "solve", lambda m, *rest: asked.append(m) or solve(m, *rest))
    return asked


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    apart=st.sampled_from([0.0, 3.0, 7.5]),
    rise=st.sampled_from([0, 2, 9]),
    turn_radius=st.sampled_from([0, 3]),
    flyable=st.booleans(),
    has_headroom=st.booleans(),
)
def test_a_team_that_returns_to_its_starts_always_has_a_plan(
    seed, apart, rise, turn_radius, flyable, has_headroom
):
    limits = {"endurance": 26 + 2 * rise, "turn_radius": turn_radius}
    vehicles = [
        Vehicle(start=(0, apart * n), takeoff=rise, landing=rise, **limits) for n in range(3)
    ]
    world = None if has_headroom else World()
    targets = scattered(seed, 10, rise)
    mission = Mission(vehicles=vehicles, targets=targets, world=world, separation=7)
    result = plan(mission, flyable=flyable, seed=seed, **QUICK)
    check_separation(mission, result)
    if flyable:
        assert flown(mission, result)[2].sum(axis=1).max() * 0.02 <= limits["endurance"] - 0.45
    if has_headroom:
        assert result.reward > 0


def test_one_search_fills_what_the_columns_leave(searches):
    vehicle = Vehicle(start=(0, 0), endurance=45, takeoff_speed=2, landing_speed=0.5, **PAD)
    mission = Mission(vehicles=[vehicle], targets=scattered(0, 40, 6))
    result = plan(mission, **QUICK)
    assert len(searches) == 1 and 42 < result.duration <= 44.5
    (positions,), (velocities,), _ = flown(mission, result)
    climbs = velocities[np.linalg.norm(positions, axis=1) < 5.99, 2]
    assert (climbs.min(), climbs.max()) == pytest.approx((-0.5, 2), abs=1e-3)


def test_a_turning_vehicle_keeps_its_dwells_and_fills_its_endurance():
    vehicle = Vehicle(start=(0, 0), endurance=60, speed=6, turn_radius=4, **PAD)
    mission = Mission(vehicles=[vehicle], targets=scattered(1, 25, 6, dwell=1.5))
    (route,) = plan(mission, flyable=True, stop=Stop(iterations=20), threads=1).routes
    assert 54 < route.duration <= 59.5
    still = np.linalg.norm(np.diff(route.path, axis=0), axis=1) < 1e-9
    assert np.diff(route.times)[still].sum() == pytest.approx(1.5 * len(route.visits), abs=0.1)


def test_in_a_mixed_team_a_vehicle_without_a_turning_radius_keeps_its_speed():
    vehicles = [Vehicle(start=(0, 0), endurance=30, turn_radius=radius) for radius in (0, 3)]
    mission = Mission(vehicles=vehicles, targets=scattered(2, 40, 0))
    nimble, turning = plan(mission, flyable=True, **QUICK).routes
    table = nimble.trajectory
    speeds = np.linalg.norm(table[:, 4:7], axis=1)[(table[:, 0] > 2) & (table[:, 0] < 27)]
    assert len(nimble.visits) > 4 and turning.visits and speeds.min() > 0.5


@pytest.mark.parametrize("flyable", [False, True])
def test_waiting_on_one_pad_costs_no_reward(flyable):
    """Each vehicle can just reach one target."""
    vehicles = [Vehicle(start=(0, 0), endurance=32 if flyable else 17, **PAD)] * 4
    targets = [Target(position=(x, y, 6)) for x, y in ((25, 0), (0, 25), (-25, 0), (0, -25))]
    mission = Mission(vehicles=vehicles, targets=targets, separation=5)
    result = plan(mission, flyable=flyable, **QUICK)
    assert result.reward == 4 and result.duration > vehicles[0].endurance
    check_separation(mission, result)
    ends = [route.path[-1] for route in result.routes]
    if flyable:
        assert min(math.dist(*pair) for pair in combinations([(0, 0, 0), *ends], 2)) > 2.99
    else:
        assert not np.any(ends)


def test_nobody_lands_on_a_vehicle_that_never_leaves():
    home, visitor = (
        Vehicle(start=start, end=(0, 0), endurance=seconds, **PAD)
        for start, seconds in (((0, 0), 5), ((40, 0), 60))
    )
    mission = Mission(vehicles=[visitor, home], targets=scattered(3, 5, 6), separation=8)
    result = plan(mission, flyable=True, **QUICK)
    positions = flown(mission, result)[0]
    assert not positions[1].any() and np.linalg.norm(positions[0], axis=1).min() > 2.99


def test_a_shared_end_with_no_room_beside_it_is_refused():
    roof = Obstacle(polygon=[(-1, -1), (1, -1), (1, 1), (-1, 1)], height=5)
    vehicles = [Vehicle(start=(20, y), end=(0, 0, 5), budget=99, **PAD) for y in (0, 9)]
    with pytest.raises(NoPlanError, match="'uav2' would land on 'uav1', and there is no free spot"):
        plan(Mission(vehicles=vehicles, world=World(obstacles=[roof])), flyable=True, **QUICK)


def grid(**fields):
    """The starts are too close together to fly between."""
    places = itertools.product((-16, -8, 0), (-8, 0, 8))
    vehicles = [Vehicle(start=(x, y, 5), budget=155) for x, y in places]
    bearings = np.arange(9) * math.tau / 9
    targets = [Target(position=(60 * math.cos(b) - 8, 60 * math.sin(b), 5)) for b in bearings]
    return Mission(vehicles=vehicles, targets=targets, separation=5, **fields)


@pytest.mark.parametrize("flyable", [False, True])
def test_vehicles_leave_a_crowded_grid_over_their_teammates(flyable):
    mission = grid(flyable=flyable)
    result = plan(mission, **QUICK)
    assert result.reward == 9
    check_separation(mission, result)


@pytest.mark.parametrize("polls", [5, 30, 300])
def test_a_cancel_at_any_moment_gives_a_valid_plan(polls):
    mission, count = grid(), itertools.count()
    stop = Stop(iterations=10**7, cancel=lambda: next(count) >= polls)
    check_separation(mission, plan(mission, stop=stop, threads=1))


def test_a_cancel_in_the_last_search_keeps_the_plan_of_the_trial(searches):
    mission = grid()

    def cancel():
        return sum(len(asked.vehicles) > 1 for asked in searches) > 1

    assert plan(mission, stop=Stop(iterations=100, cancel=cancel), threads=1).reward == 9


def test_one_seed_gives_one_plan_whether_or_not_it_may_be_cancelled():
    vehicles = [Vehicle(start=(0, y), endurance=25) for y in (0, 4, 8)]
    mission = Mission(vehicles=vehicles, targets=scattered(4, 20, 0), separation=4)
    one, other = (
        plan(mission, stop=Stop(iterations=5, cancel=cancel), threads=1, seed=7).routes
        for cancel in (None, lambda: False)
    )
    assert all(np.array_equal(a.times, b.times) for a, b in zip(one, other, strict=True))


def test_a_proof_holds_for_a_plan_that_the_trial_found():
    vehicles = [Vehicle(start=(x, 0), endurance=20, **PAD) for x in (0, 9)]
    mission = Mission(vehicles=vehicles, targets=scattered(5, 7, 6), separation=2)
    options = {"stop": Stop(iterations=100), "threads": 1, "exact": True}
    result = plan(mission, **options)
    assert result.optimal and result.reward == plan(mission.replace(separation=0), **options).reward


def test_columns_that_outlast_the_endurance_are_named():
    vehicle = Vehicle(start=(0, 0), end=(9, 0), endurance=12, **PAD)
    with pytest.raises(NoPlanError, match=r"take off and land, which takes 15\.\d s as flown"):
        plan(Mission(vehicles=[vehicle]), flyable=True, **QUICK)
    with pytest.raises(
        NoPlanError, match=r"of 1\d\.\d+ s \(it has 16\), with take-off and landing"
    ):
        plan(Mission(vehicles=[vehicle.replace(endurance=16)]), flyable=True, **QUICK)


def test_a_required_target_out_of_reach_is_told_the_budget_of_the_whole_flight():
    vehicle = Vehicle(start=(0, 0), budget=100, **PAD)
    mission = Mission(vehicles=[vehicle], targets=[Target(position=(45, 0, 6), required=True)])
    with pytest.raises(NoPlanError, match=r"a budget of 102 m \(it has 100\)"):
        plan(mission, **QUICK)
    assert plan(mission.replace(vehicles=[vehicle.replace(budget=102)]), **QUICK).reward == 1


def test_an_endless_landing_names_its_vehicle_and_its_key():
    vehicle = Vehicle(start=(0, 0), budget=100, landing_speed=1e-7, **PAD)
    with pytest.raises(InputError, match=r"'uav1': its landing .* landing_speed"):
        plan(Mission(vehicles=[vehicle]), **QUICK)
