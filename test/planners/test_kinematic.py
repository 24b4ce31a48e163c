"""The search on flight time, judged by closed forms, brute force and finite differences."""

import itertools
import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import (
    Mission,
    NoPlanError,
    Stop,
    Target,
    Vehicle,
    verify,
)
from orienteering_planner.model.errors import BudgetTooSmallError, RequiredTargetError
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.orienteering import planner
from orienteering_planner.planners.orienteering.shortest_paths import PathSearch

STEP_S = 0.01


def solve(mission, iterations=20, **options):
    """Without take-off and separation, which have tests of their own."""
    mission = mission.replace(flyable=True)
    result = planner.solve(mission, Stop(iterations=iterations), planner.Options(**options), None)
    verify(mission, result)
    return result


def sampled(route):
    """Positions at even times, from the rows' positions and their constant jerks alone."""
    table = route.trajectory
    times = np.arange(0, table[-1, 0] + STEP_S, STEP_S)
    rows = table[:, 0].searchsorted(times, "right") - 1
    jerks = np.diff(table[:, 7:], axis=0) / np.diff(table[:, [0]], axis=0)
    t, row, jerk = (times - table[rows, 0])[:, None], table[rows], np.pad(jerks, ((0, 1), (0, 0)))
    return row[:, 1:4] + row[:, 4:7] * t + row[:, 7:] * t**2 / 2 + jerk[rows] * t**3 / 6


def assert_keeps_limits(route, vehicle):
    positions = np.pad(sampled(route), ((3, 3), (0, 0)), mode="edge")
    for order, limit in enumerate((vehicle.speed, vehicle.max_acceleration, vehicle.max_jerk), 1):
        rates = np.linalg.norm(np.diff(positions, order, axis=0), axis=1) / STEP_S**order
        assert rates.max() <= limit * 1.001
    climbs = np.diff(positions[:, 2]) / STEP_S
    assert climbs.max() <= (vehicle.max_climb or math.inf) * 1.001
    assert -climbs.min() <= (vehicle.max_descent or math.inf) * 1.001
    assert route.trajectory[-1, 0] <= vehicle.max_duration
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).sum() <= vehicle.max_length + 1e-6


def rest_to_rest_seconds(metres, speed, acceleration=4.0, jerk=20.0):
    """For a move that reaches both its speed and its acceleration."""
    return metres / speed + speed / acceleration + acceleration / jerk


def box(x0, y0, x1, y1, **more):
    return Obstacle(polygon=[(x0, y0), (x1, y0), (x1, y1), (x0, y1)], **more)


def field(count, width, seed, **more):
    random = np.random.default_rng(seed)
    return [
        Target(position=random.uniform(0, width, 2), reward=int(random.integers(1, 10)), **more)
        for _ in range(count)
    ]


def test_targets_on_a_line_cost_no_more_than_the_line():
    vehicle = Vehicle(start=(0, 0), end=(100, 0), endurance=100, speed=8)
    targets = [Target(position=(x, 0)) for x in (20, 35, 50, 80)]
    result = solve(Mission(vehicles=[vehicle], targets=targets))
    assert result.reward == 4
    assert result.duration == pytest.approx(rest_to_rest_seconds(100, 8), rel=2e-3)


def test_a_climb_and_a_descent_each_keep_their_own_speed():
    vehicle = Vehicle(start=(0, 0, 0), endurance=100, speed=12, max_climb=3, max_descent=1.5)
    mission = Mission(vehicles=[vehicle], targets=[Target(position=(0, 0, 60), dwell=2)])
    wanted = rest_to_rest_seconds(60, 3) + 2 + rest_to_rest_seconds(60, 1.5)
    assert solve(mission).duration == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_dwell_at_each_target_it_finds_the_brute_force_optimum(seed):
    """Every leg is then from rest to rest, with a time in closed form."""
    places = np.random.default_rng(seed).permutation(list(np.ndindex(5, 5))[1:])[:7] * 12.0
    targets = [Target(position=p, reward=n + 1, dwell=1) for n, p in enumerate(places)]

    def seconds(order):
        stops = [(0, 0), *(target.position[:2] for target in order), (0, 0)]
        legs = itertools.starmap(math.dist, itertools.pairwise(stops))
        return sum(rest_to_rest_seconds(leg, 6) for leg in legs) + len(order)

    orders = itertools.chain(*(itertools.permutations(targets, size) for size in range(1, 7)))
    best = max(sum(t.reward for t in order) for order in orders if seconds(order) <= 33)
    vehicle = Vehicle(start=(0, 0), endurance=33.02, speed=6)
    assert solve(Mission(vehicles=[vehicle], targets=targets), 60).reward == best


def test_a_ring_of_targets_is_flown_faster_than_on_the_circle_at_its_steady_speed():
    angles = np.linspace(0, math.tau, 12, endpoint=False)[1:]
    targets = [Target(position=(16 * math.cos(a), 16 * math.sin(a))) for a in angles]
    vehicle = Vehicle(start=(16, 0), endurance=100, speed=20, max_jerk=200)
    steady = math.sqrt(4 * 16)
    circle = rest_to_rest_seconds(math.tau * 16, steady, acceleration=2, jerk=200)
    assert solve(Mission(vehicles=[vehicle], targets=targets)).duration < circle


def test_discs_beside_a_line_are_crossed_without_slowing():
    vehicle = Vehicle(start=(0, 0), end=(120, 0), endurance=100, speed=8)
    targets = [Target(position=(x, 2 * (-1) ** x), radius=3) for x in range(5, 120, 3)]
    result = solve(Mission(vehicles=[vehicle], targets=targets))
    assert result.reward == len(targets)
    assert result.duration < 1.02 * rest_to_rest_seconds(120, 8)


def test_it_rounds_the_end_of_a_wall_without_stopping():
    wall = box(38, -60, 42, 20)
    vehicle = Vehicle(start=(0, 0), end=(80, 0), endurance=100, speed=8, radius=0.5, margin=1)
    (route,) = solve(Mission(vehicles=[vehicle], world=World(obstacles=[wall]))).routes
    positions = sampled(route)
    assert shapely.LineString(positions[:, :2]).distance(shapely.Polygon(wall.polygon)) >= 1.5
    assert route.duration < 1.06 * rest_to_rest_seconds(2 * math.hypot(38, 21.5) + 4, 8)
    assert_keeps_limits(route, vehicle)


def test_the_way_round_a_long_wall_is_flown_at_full_speed_between_close_points():
    vehicle = Vehicle(start=(0, 0), end=(4, 0), endurance=100, speed=20, max_acceleration=1)
    result = solve(Mission(vehicles=[vehicle], world=World(obstacles=[box(1, -500, 3, 500)])))
    assert result.duration < 1.05 * 2 * rest_to_rest_seconds(500, 20, acceleration=1)


@pytest.mark.parametrize("world", [None, World(obstacles=[box(70, 60, 90, 100)])])
def test_after_a_start_on_the_ground_no_curve_dips_below_the_lowest_target(world):
    random = np.random.default_rng(0)
    places = [(*random.uniform(30, 130, 2), random.choice([2, 2, 30])) for _ in range(14)]
    vehicle = Vehicle(start=(0, 0, 0), endurance=200, speed=12)
    targets = [Target(position=place) for place in places]
    (route,) = solve(Mission(vehicles=[vehicle], targets=targets, world=world)).routes
    first, last = (round(route.visits[row].time / STEP_S) for row in (0, -1))
    assert sampled(route)[first + 1 : last, 2].min() >= 2 - 1e-4


def test_a_budget_in_metres_loses_no_target_and_its_spare_length_buys_speed():
    corners = [Target(position=place) for place in ((40, 0), (40, 40), (0, 40))]
    durations = []
    for budget in (160, 163, 200):
        vehicle = Vehicle(start=(0, 0), budget=budget, speed=8)
        result = solve(Mission(vehicles=[vehicle], targets=corners))
        assert result.reward == 3
        assert_keeps_limits(result.routes[0], vehicle)
        durations.append(result.duration)
    assert 4 * rest_to_rest_seconds(40, 8) * 1.001 > durations[0] > durations[1] > durations[2]


def test_it_earns_far_more_than_stopping_at_each_target_could():
    targets, vehicle = field(40, 150, 1), Vehicle(start=(75, 0), endurance=60, speed=10)
    flowing = solve(Mission(vehicles=[vehicle], targets=targets), 60)
    stops = [target.replace(dwell=1e-3) for target in targets]
    assert flowing.reward > 1.25 * solve(Mission(vehicles=[vehicle], targets=stops), 60).reward
    assert not flowing.optimal


def test_one_seed_gives_one_plan_on_two_threads():
    vehicles = [Vehicle(start=(50, 0), endurance=30, speed=speed) for speed in (6, 9)]
    mission = Mission(vehicles=vehicles, targets=field(30, 100, 2, radius=2))
    one, other = (solve(mission, threads=2, seed=5) for _ in range(2))
    for ours, theirs in zip(one.routes, other.routes, strict=True):
        assert np.array_equal(ours.trajectory, theirs.trajectory)


def test_what_fits_only_at_constant_speed_is_refused_with_the_time_that_it_needs():
    vehicle = Vehicle(start=(0, 0), end=(80, 0), endurance=11, speed=8)
    with pytest.raises(BudgetTooSmallError, match=r"endurance of 12\.2.*braking"):
        solve(Mission(vehicles=[vehicle]))
    far = Target(id="far", position=(40, 0), required=True)
    with pytest.raises(RequiredTargetError, match=r"'far'.*endurance of 14\.4"):
        solve(Mission(vehicles=[vehicle.replace(end=None)], targets=[far]))


def test_a_proof_at_constant_speed_is_only_a_bound_on_the_flight():
    mission = Mission(vehicles=[Vehicle(start=(0, 0), endurance=20)], targets=field(9, 40, 3))
    ideal = planner.solve(mission, Stop(iterations=20), planner.Options(exact=True), None)
    flown = solve(mission, exact=True)
    assert ideal.optimal
    assert flown.reward < flown.bound == ideal.reward
    assert not flown.optimal


def test_a_cancel_still_gives_a_valid_plan():
    vehicle = Vehicle(start=(0, 0), endurance=60, speed=8)
    mission = Mission(vehicles=[vehicle], targets=field(80, 120, 4), flyable=True)
    result = planner.solve(mission, Stop(seconds=600, cancel=lambda: True), planner.Options(), None)
    verify(mission, result)


def on_each_path_search(monkeypatch, before):
    """``before`` gets the search's number. The list gets the seconds that each is allowed."""
    run, allowed = PathSearch.run, []

    def counted(search, limit):
        allowed.append(limit.stop.seconds)
        before(len(allowed))
        return run(search, limit)

    monkeypatch.setattr(PathSearch, "run", counted)
    return allowed


def test_a_cancel_during_the_second_search_for_paths_keeps_the_plan_of_the_first(monkeypatch):
    vehicle = Vehicle(start=(0, 0), budget=150, endurance=500)
    world = World(obstacles=[box(20, 20, 30, 30)])
    mission = Mission(vehicles=[vehicle], targets=field(20, 80, 5), world=world, flyable=True)
    searches = on_each_path_search(monkeypatch, lambda _: None)
    stop = Stop(seconds=600, iterations=5, cancel=lambda: len(searches) > 1)
    result = planner.solve(mission, stop, planner.Options(), None)
    verify(mission, result)
    assert len(searches) == 2
    assert result.reward > 0


def test_required_targets_that_the_short_search_cannot_fit_get_a_longer_one(monkeypatch):
    def fail_at_first(number):
        if number == 1:
            raise RequiredTargetError("found no plan with every required target")

    targets = field(5, 40, 6, required=True)
    mission = Mission(vehicles=[Vehicle(start=(0, 0), endurance=99)], targets=targets, flyable=True)
    allowed = on_each_path_search(monkeypatch, fail_at_first)
    verify(mission, planner.solve(mission, Stop(seconds=600), planner.Options(method="fast"), None))
    assert allowed[0] < 100 < 300 < allowed[1]


@st.composite
def missions(draw):
    """On a coarse grid, so that targets coincide with each other, with starts, and with walls."""
    x, y = draw(st.sampled_from([(0, 0), (0, 0), (5e5, 6e6)]))
    heights = st.sampled_from(draw(st.sampled_from([[10], [10], [5, 10, 30]])))
    steps = st.integers(0, 12)
    places = st.builds(lambda i, j, z: (x + 5 * i, y + 5 * j, z), steps, steps, heights)
    vehicles = []
    for _ in range(draw(st.integers(1, 3))):
        limits = draw(st.sampled_from([(None, 25), (None, 60), (150, None), (120, 30)]))
        vehicles.append(
            Vehicle(
                start=draw(places),
                end=draw(st.sampled_from([None, "free"]) | places),
                budget=limits[0],
                endurance=limits[1],
                speed=draw(st.sampled_from([0.5, 4, 12, 60])),
                max_acceleration=draw(st.sampled_from([0.5, 4, 20])),
                max_jerk=draw(st.sampled_from([1, 20, 5000])),
                max_climb=draw(st.sampled_from([None, 3])),
                max_descent=draw(st.sampled_from([None, 1])),
                radius=draw(st.sampled_from([0, 0.5])),
            )
        )
    target = st.builds(
        Target,
        position=places,
        reward=st.integers(0, 5),
        radius=st.sampled_from([0, 0, 0.05, 3, 15]),
        dwell=st.sampled_from([0, 0, 0, 2]),
        required=st.sampled_from([False] * 12 + [True]),
    )
    walls = [
        box(x + 5 * i, y + 5 * j, x + 5 * i + 4, y + 5 * j + 15, height=height)
        for i, j, height in draw(
            st.lists(st.tuples(steps, steps, st.sampled_from([8, 20])), max_size=3)
        )
    ]
    heights_kept = draw(st.sampled_from([{}, {}, {"floor": 9, "ceiling": 28}]))
    return Mission(
        vehicles=vehicles,
        targets=draw(st.lists(target, max_size=14)),
        world=World(obstacles=walls, **heights_kept) if walls else None,
    )


@settings(max_examples=40)
@given(missions())
def test_any_mission_gets_a_flight_within_its_limits_or_a_refusal(mission):
    try:
        result = solve(mission, 4)
    except NoPlanError:
        has_job = any(vehicle.end not in (None, "free") for vehicle in mission.vehicles)
        assert has_job or mission.world or any(target.required for target in mission.targets)
        return
    places = {target.id: target for target in mission.targets}
    for vehicle, route in zip(mission.vehicles, result.routes, strict=True):
        # Far from the origin, rounding would swamp a third difference.
        if abs(vehicle.start[0]) < 1e3:
            assert_keeps_limits(route, vehicle)
        positions = sampled(route)
        for visit in route.visits:
            target = places[visit.target]
            away = np.linalg.norm(positions - target.position, axis=1)
            near = away <= target.radius + vehicle.speed * STEP_S
            assert near.sum() * STEP_S >= max(target.dwell - STEP_S, STEP_S)


@pytest.mark.parametrize(("half_width", "goes_over"), [(25, False), (400, True)])
def test_a_slow_climber_goes_round_a_roof_if_that_is_quicker(half_width, goes_over):
    world = World(obstacles=[box(18, -half_width, 22, half_width, height=20)], ceiling=40)
    limits = {"speed": 10, "max_climb": 1, "max_descent": 1, "endurance": 100}
    vehicle = Vehicle(start=(0, 0, 5), end=(40, 0, 5), **limits)
    (route,) = solve(Mission(vehicles=[vehicle], world=world)).routes
    assert (route.path[:, 2].max() > 20) == goes_over
    assert route.duration < (40 if goes_over else 15)


def test_a_disc_whose_centre_is_above_the_ceiling_is_visited_from_below_it():
    targets = [t.replace(position=(*t.position[:2], 12)) for t in field(12, 80, 5, radius=4)]
    vehicle = Vehicle(start=(40, 0, 10), endurance=25, speed=8)
    result = solve(Mission(vehicles=[vehicle], targets=targets, world=World(ceiling=10)))
    assert result.reward > 0
    assert sampled(result.routes[0])[:, 2].max() <= 10 + 1e-6
