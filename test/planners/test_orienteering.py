"""The team planner against brute force and closed forms. ``plan`` also verifies every result."""

import math
import threading
from itertools import pairwise

import numpy as np
import pytest
from brute_force import best_reward
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import (
    InputError,
    Mission,
    NoPlanError,
    Stop,
    Target,
    Vehicle,
    from_matrix,
    load,
    plan,
)
from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.polyline import leg_lengths

seeds = st.integers(0, 10**6)


def solve(mission, iterations=60, threads=1, **options):
    return plan(mission, stop=Stop(iterations=iterations), threads=threads, **options)


def visited(result):
    return {visit.target for route in result.routes for visit in route.visits}


def scattered(seed, count, *, radius=0.0, vehicles=1, **vehicle):
    random = np.random.default_rng(seed)
    targets = [
        Target(position=100 * random.random(2), reward=random.uniform(1, 9), radius=radius)
        for _ in range(count)
    ]
    team = [Vehicle(**{"start": (50, 50), "budget": 150, **vehicle})] * vehicles
    return Mission(vehicles=team, targets=targets)


def mixed_mission(seed, most_targets, *, radii=False, offset=(0, 0, 0)):
    """Every kind of vehicle and target at once."""
    random = np.random.default_rng(seed)
    height = random.choice([0, 0, 8])

    def pick(*values):
        return values[random.integers(len(values))]

    def point():
        return tuple(random.random(3) * (30, 30, height) + offset)

    vehicles = [
        Vehicle(
            start=point(),
            end=(end := pick(None, "free", point())),
            **pick({"budget": 60}, {"endurance": 25}, {"budget": 70, "endurance": 18}),
            speed=pick(3, 4),
            reserve=pick(0, 0.1),
            turn_radius=pick(0, 1, 5) if radii else 0,
            start_heading=pick(None, 2.0),
            end_heading=None if end == "free" else pick(None, None, -1.0),
        )
        for _ in range(pick(1, 1, 2, 3))
    ]
    shared = point()
    targets = [
        Target(
            position=pick(point(), point(), point(), shared, vehicles[0].start),
            reward=pick(0, 1, 2, 3, 5.5, 4e8),
            dwell=pick(0, 0, 3),
            required=random.random() < 0.1,
            radius=pick(0, 1, 6) if radii else 0,
        )
        for _ in range(random.integers(most_targets + 1))
    ]
    return Mission(vehicles=vehicles, targets=targets)


@settings(max_examples=150)
@given(seed=seeds, stop=st.sampled_from([Stop(seconds=0), Stop(iterations=0), Stop(iterations=50)]))
def test_small_missions_equal_brute_force_at_any_limit(seed, stop):
    mission = mixed_mission(seed, 6)
    best = best_reward(mission)
    if best is None:
        with pytest.raises(NoPlanError):
            plan(mission, stop=stop, seed=seed, threads=1)
    else:
        assert plan(mission, stop=stop, seed=seed, threads=1).reward == best


@settings(max_examples=20)
@given(seed=seeds)
def test_exact_proves_the_brute_force_optimum(seed):
    mission = mixed_mission(seed, 6)
    if (best := best_reward(mission)) is not None:
        result = plan(mission, exact=True, threads=1, stop=Stop(iterations=1))
        assert (result.reward, result.bound, result.optimal) == (best, best, True)


@settings(max_examples=60)
@given(seed=seeds, offset=st.sampled_from([(0, 0, 0), (5e5, 5e6, 0)]))
def test_every_mix_of_features_gives_a_valid_plan(seed, offset):
    mission = mixed_mission(seed, 25, radii=True, offset=offset)
    mission = mission.replace(targets=[t.replace(required=False) for t in mission.targets])
    try:
        result = solve(mission, 10, seed=seed)
    except NoPlanError as error:
        assert "from its start to its end" in str(error)
    else:
        assert result.reward <= result.bound
        assert not visited(result) & set(result.unreachable)


@settings(max_examples=15)
@given(seed=seeds)
def test_sampled_headings_equal_brute_force(seed):
    mission = scattered(seed, 4, turn_radius=12, budget=170, end=(80, 50))
    angles = np.arange(4) * math.pi / 2

    def length(vehicle, targets):
        points = [vehicle.start, *(target.position for target in targets), vehicle.end]
        best = np.zeros(4)
        for ends in pairwise(points):
            legs = [[leg_lengths(make_poses(ends, [a, b]), 12)[0] for b in angles] for a in angles]
            best = (best[:, None] + legs).min(axis=0)
        return best.min()

    best = best_reward(mission, length)
    assert solve(mission, headings=4, refine=False).reward == best
    assert solve(mission, headings=4).reward >= best


@given(seed=seeds)
def test_asymmetric_tables_with_short_cuts_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    costs = random.uniform(1, 12, (6, 6)) * (1 - np.eye(6))
    costs[1:][random.random((5, 6)) < 0.15] = np.inf
    np.fill_diagonal(costs, 0)
    mission = from_matrix(costs, random.integers(0, 4, 6), budget=16)
    node = {t.id: n for t, n in zip(mission.targets, mission.target_nodes, strict=True)}

    def length(_vehicle, targets):
        return sum(costs[leg] for leg in pairwise([0, *(node[t.id] for t in targets), 0]))

    assert solve(mission).reward == best_reward(mission, length)


@pytest.mark.parametrize(
    ("factor", "shift"), [(1e-6, (0, 0, 0)), (1e6, (0, 0, 0)), (1, (5e5, 5e6, 0))]
)
@pytest.mark.parametrize("turn_radius", [0, 3])
def test_units_of_reward_and_origin_do_not_change_the_targets(factor, shift, turn_radius):
    mission = scattered(3, 16, turn_radius=turn_radius)
    changed = Mission(
        vehicles=[v.replace(start=np.add(v.start, shift)) for v in mission.vehicles],
        targets=[
            t.replace(reward=t.reward * factor, position=np.add(t.position, shift))
            for t in mission.targets
        ],
    )
    assert visited(solve(changed, 200)) == visited(solve(mission, 200))


def test_one_huge_reward_does_not_hide_the_small_ones():
    mission = scattered(5, 28, budget=220)
    first, *others = mission.targets
    required = mission.replace(targets=[first.replace(reward=0, required=True), *others])
    huge = mission.replace(targets=[first.replace(reward=4e8), *others])
    proved = plan(required, exact=True, stop=Stop(iterations=50), threads=1)
    assert proved.optimal
    assert solve(huge, 400).reward - 4e8 == pytest.approx(proved.reward)


def test_a_required_target_without_reward_is_visited():
    targets = [
        Target(id="gate", position=(-4, 0), reward=0, required=True),
        Target(position=(5, 0)),
    ]
    result = solve(Mission(vehicles=[Vehicle(start=(0, 0), budget=10)], targets=targets))
    assert visited(result) == {"gate"}


@pytest.mark.parametrize(
    ("positions", "message"),
    [([(9, 0)], "'t0' is out of reach.*budget of 18 m"), ([(4, 0), (-4, 0)], "'t[01]'.*16 m")],
)
def test_required_targets_that_do_not_fit_are_named(positions, message):
    targets = [Target(id=f"t{i}", position=p, required=True) for i, p in enumerate(positions)]
    with pytest.raises(NoPlanError, match=message):
        solve(Mission(vehicles=[Vehicle(start=(0, 0), budget=10)], targets=targets))


@pytest.mark.parametrize(
    ("fields", "needed"),
    [
        ({"budget": 40}, "budget of 50 m"),
        ({"budget": 55, "reserve": 0.2}, "budget of 62.5 m"),
        ({"endurance": 9, "speed": 5}, "endurance of 10 s"),
    ],
)
def test_a_budget_below_start_to_end_says_what_is_needed(fields, needed):
    with pytest.raises(NoPlanError, match=needed):
        solve(Mission(vehicles=[Vehicle(start=(0, 0), end=(30, 40), **fields)]))


def test_a_disc_is_touched_where_the_route_is_shortest():
    """Only the best point of the rim fits, and no sample lies there."""
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    start, end, centre = np.array([(-4, 0), (4, 0), (0, 5)]) @ turn
    mission = Mission(
        vehicles=[Vehicle(start=start, end=end, budget=10.001)],
        targets=[Target(position=centre, radius=2)],
    )
    route = solve(mission).routes[0]
    assert route.length == pytest.approx(10, abs=1e-3)
    assert len(route.visits) == 1


def test_a_free_heading_is_refined_to_the_closed_form():
    """The best way to a point is one arc and its tangent."""
    vehicle = Vehicle(start=(0, 0), start_heading=0, end="free", turn_radius=2, budget=99)
    route = solve(Mission(vehicles=[vehicle], targets=[Target(position=(7, 5))])).routes[0]
    away = math.hypot(7, 3)
    arc = math.atan2(3, 7) + math.asin(2 / away)
    assert route.length == pytest.approx(2 * arc + math.sqrt(away**2 - 4), rel=1e-6)


@pytest.mark.parametrize("refine", [True, False])
def test_discs_that_the_route_crosses_count(refine):
    """The budget leaves no slack at all for a detour to a sample."""
    targets = [Target(position=(3 * i + 0.9, 4 * i), radius=1) for i in range(1, 20)]
    vehicle = Vehicle(start=(0, 0), end=(60, 80), budget=100, turn_radius=5)
    assert solve(Mission(vehicles=[vehicle], targets=targets), refine=refine).reward == 19


def test_refinement_buys_more_targets():
    mission = scattered(1, 80, radius=4, turn_radius=6, budget=300)
    assert solve(mission, 100).reward > 1.05 * solve(mission, 100, refine=False).reward


def test_visits_keep_the_sensing_margin():
    mission = scattered(2, 30, radius=4, turn_radius=3).replace(sensing_margin=1)
    centres = {target.id: target.position for target in mission.targets}
    visits = solve(mission, 20).routes[0].visits
    assert max(math.dist(v.position, centres[v.target]) for v in visits) == pytest.approx(3)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("radius", [0, 3])
def test_one_seed_gives_one_plan(threads, radius):
    mission = scattered(4, 90, radius=radius, turn_radius=radius, vehicles=2)
    first, again, other = (solve(mission, 15, threads, seed=seed) for seed in (7, 7, 8))
    for route, repeated in zip(first.routes, again.routes, strict=True):
        assert np.array_equal(route.path, repeated.path)
    assert not np.array_equal(first.routes[0].path, other.routes[0].path)


@pytest.mark.parametrize("radius", [0, 3])
def test_cancel_returns_the_best_plan_so_far(radius):
    reports, mission = [], scattered(4, 90, radius=radius, turn_radius=radius)
    stop = Stop(seconds=3600, cancel=lambda: any(report.iterations > 5 for report in reports))
    result = plan(mission, stop=stop, threads=2, progress=reports.append)
    assert result.reward >= reports[-1].reward * (1 - 1e-12) > 0
    assert [report.reward for report in reports] == sorted(report.reward for report in reports)


def test_an_error_in_a_callback_ends_the_threads():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        plan(scattered(4, 90), stop=Stop(seconds=3600), threads=2, progress=lambda _: 1 / 0)
    assert threading.active_count() == before


def test_a_search_that_collects_everything_ends_early():
    result = plan(scattered(6, 20, budget=1e4, turn_radius=2), stop=Stop(seconds=3600), threads=1)
    assert result.optimal
    assert len(visited(result)) == 20


@pytest.mark.parametrize("radius", [0, 2])
def test_the_thesis_modes_end_by_themselves(radius):
    mission = scattered(7, 12, radius=radius)
    fast, slow = (plan(mission, method=method, threads=1) for method in ("fast", "slow"))
    assert slow.reward >= fast.reward > 0


def test_exact_bounds_a_mission_with_radii():
    mission = scattered(8, 14, radius=1, turn_radius=8)
    result = solve(mission, exact=True)
    assert result.reward < result.bound < sum(target.reward for target in mission.targets)
    assert not result.optimal


@pytest.mark.parametrize(
    "option", [{"method": "x"}, {"threads": 0}, {"seed": -1}, {"headings": 0}, {"stop": 3}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}: "):
        plan(scattered(0, 3), **option)


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("top/chao/p4.2.b.txt", 341),
        ("top/chao/p6.3.l.txt", 1002),
        ("dop/op/tsiligirides_problem_1_budget_46.txt", 175),
        ("oplib/gr48-gen2-50.oplib", 1761),
        ("oplib/berlin52-gen2-50.oplib", 1897),
    ],
)
def test_published_optima_are_reached(shared_data, file, optimum):
    assert solve(load(shared_data / file), 1000).reward == optimum
