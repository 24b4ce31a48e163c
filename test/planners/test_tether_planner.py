import itertools
import math
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from orienteering_planner import InputError, Mission, NoPlanError, Stop, plan
from orienteering_planner.model.errors import BudgetTooSmallError, RequiredTargetError
from orienteering_planner.planners.tether import annealing, branching, tour
from orienteering_planner.planners.tether.bounds import tree_bounds
from orienteering_planner.planners.tether.chain import pace_of
from orienteering_planner.planners.tether.cone import solve_order
from orienteering_planner.planners.tether.problem import Problem


def mission_of(targets, **tether):
    tether = {"start": (0, 0), "length": 10, "base_speed": 1, "vehicle_speed": 4, **tether}
    targets = [t if isinstance(t, dict) else {"position": t} for t in targets]
    return Mission(kind="tether", tether=tether, targets=targets)


def scattered(seed, count, *, dwell=12, radius=0, height=0, scale=1, shift=(0, 0), **tether):
    """Targets in a square of ten tetheres, with unequal dwells and rewards."""
    random = np.random.default_rng(seed)
    targets = [
        {
            "position": (*(random.uniform(-50, 50, 2) * scale + shift), random.uniform(0, height)),
            "dwell": dwell * scale * max(random.uniform(-0.5, 2), 0),
            "radius": radius * scale * max(random.uniform(-0.5, 1), 0),
            "reward": int(random.integers(1, 10)),
        }
        for _ in range(count)
    ]
    return mission_of(targets, **{"start": shift, "length": 10 * scale, **tether})


def order_of(result):
    return [visit.target for visit in result.routes[1].visits]


def seconds_for(problem, targets):
    return solve_order(problem, problem.order_of(np.array(targets, np.int64))).duration


VARIANTS = {
    "unequal dwells": {},
    "no dwell": {"dwell": 0},
    "own ends": {"end": (40, 0), "vehicle_start": (-6, 3), "vehicle_end": (44, -8)},
    "heights": {"height": 9},
    "radii": {"radius": 15},
    "fast base": {"base_speed": 9},
    "crawling base": {"base_speed": 0.02, "length": 45},
    "fixed base": {"base_speed": 0, "length": 75, "radius": 15},
}


@pytest.mark.parametrize(
    ("target", "tether", "seconds"),
    [
        ({"position": (50, 0)}, {}, 80),
        ({"position": (50, 0), "dwell": 5}, {}, 85),
        # The base is there in time, so the vehicle sets the pace.
        ({"position": (12, 0), "dwell": 5}, {}, 11),
        ({"position": (50, 0)}, {"altitude": 6}, 84),
        ({"position": (50, 0)}, {"altitude": 8, "start": (0, 0, 2)}, 84),
        ({"position": (50, 0, 8)}, {}, 88),
        ({"position": (50, 0)}, {"margin": 2}, 84),
        ({"position": (50, 0), "radius": 5}, {}, 70),
        ({"position": (50, 0)}, {"base_speed": 100}, 25),
        ({"position": (50, 0), "dwell": 20}, {"end": (100, 0)}, 100),
        ({"position": (6, 8), "dwell": 1}, {"base_speed": 0}, 6),
        ({"position": (14, 0), "radius": 6}, {"base_speed": 0}, 4),
        ({"position": (6, 8)}, {"base_speed": 1e-9}, 5),
        ({"position": (0, 0)}, {}, 0),
    ],
)
def test_one_target_takes_the_time_worked_out_by_hand(target, tether, seconds):
    result = plan(mission_of([target], **tether))
    assert result.duration == pytest.approx(seconds, rel=1e-7)
    assert result.optimal
    assert result.duration_bound <= seconds
    assert [route.vehicle for route in result.routes] == ["base", "vehicle"]
    assert np.array_equal(result.routes[0].times, result.routes[1].times)


@pytest.mark.parametrize("seed", range(3))
def test_a_fixed_order_matches_a_general_solver_on_the_papers_constraints(seed):
    mission = scattered(seed, 4, order="fixed")
    points = np.array([(0, 0), *(t.position[:2] for t in mission.targets), (0, 0)])
    dwells = np.array([t.dwell for t in mission.targets])

    def spare(unknowns):
        legs, base = unknowns[:5], unknowns[5:].reshape(8, 2)
        steps = np.hypot(*np.diff(base, axis=0, prepend=0, append=0).T)
        apart = np.hypot(*(base - np.repeat(points[1:-1], 2, axis=0)).T)
        flights = np.hypot(*np.diff(points, axis=0).T)
        return np.r_[4 * legs - flights, legs - steps[::2], dwells + 1e-4 - steps[1::2], 10 - apart]

    guess = np.r_[np.full(5, 150.0), np.repeat(points[1:-1], 2, axis=0).ravel()]
    guess += np.random.default_rng(0).normal(size=21)
    constraints = {"type": "ineq", "fun": spare}
    reference = minimize(
        lambda x: x[:5].sum(), guess, constraints=constraints, options={"maxiter": 500}
    )
    result = plan(mission)
    assert order_of(result) == ["0", "1", "2", "3"]
    assert result.optimal
    assert result.duration == pytest.approx(reference.fun + dwells.sum(), rel=1e-4)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(2))
def test_every_method_and_bound_agrees_with_brute_force(variant, seed):
    mission = scattered(seed, 5, **VARIANTS[variant])
    problem = Problem(mission)
    times = {order: seconds_for(problem, order) for order in itertools.permutations(range(5))}
    least = min(times.values())

    # From the worst order, the tree must find the best one by itself.
    worst = problem.order_of(np.array(max(times, key=times.get)))
    tree = branching.TimeTree(problem, solve_order(problem, worst))
    while not tree.finished:
        assert tree.bound <= least
        tree.step()
    assert least * (1 - 1e-6) <= tree.bound <= least
    assert tree.best.duration == pytest.approx(least, rel=1e-6)
    assert max(tree_bounds(problem, worst)) <= least

    exact = plan(mission, exact=True, threads=1)
    assert exact.optimal
    assert exact.duration == pytest.approx(least, rel=1e-6)
    for options in ({"method": "tour"}, {"stop": Stop(iterations=0)}, {"stop": Stop(seconds=0)}):
        result = plan(mission, threads=1, **options)
        assert result.duration_bound <= least <= result.duration * (1 + 1e-6)


def test_a_tree_that_is_out_of_memory_finds_the_same_optimum(monkeypatch):
    mission = scattered(5, 11)
    roomy = plan(mission, exact=True, threads=1)
    monkeypatch.setattr(branching, "_MOST_OPEN", 2)
    cramped = plan(mission, exact=True, threads=1, stop=Stop(iterations=0))
    assert cramped.optimal
    assert cramped.duration == pytest.approx(roomy.duration, rel=1e-6)


@pytest.mark.parametrize("variant", ["unequal dwells", "own ends", "radii", "fixed base"])
@pytest.mark.parametrize("order", ["free", "fixed"])
def test_a_time_limit_picks_the_targets_that_brute_force_picks(variant, order):
    mission = scattered(7, 5, order=order, **VARIANTS[variant])
    problem = Problem(mission)
    arrangements = itertools.permutations if order == "free" else itertools.combinations
    times = {o: seconds_for(problem, o) for n in range(6) for o in arrangements(range(5), n)}
    whole = min(seconds for o, seconds in times.items() if len(o) == 5)
    for share, required in ((0.5, None), (0.7, None), (0.85, None), (0.85, 1), (1.1, None)):
        limit = share * whole
        most = max(
            sum(mission.targets[row].reward for row in o)
            for o, seconds in times.items()
            if seconds <= limit and required in (None, *o)
        )
        limited = mission.replace(
            tether=mission.tether.replace(time_limit=limit),
            targets=[t.replace(required=t.id == str(required)) for t in mission.targets],
        )
        exact = plan(limited, exact=True, stop=Stop(iterations=0), threads=1)
        assert (exact.reward, exact.bound, exact.optimal) == (most, most, True)
        served = set(map(int, order_of(exact)))
        least = min(seconds for o, seconds in times.items() if set(o) == served)
        assert exact.duration == pytest.approx(least, rel=1e-6)
        assert plan(limited, stop=Stop(iterations=200), threads=1).reward == most
        assert plan(limited, stop=Stop(iterations=0), threads=1).bound >= most


def test_a_small_reward_is_taken_beside_a_huge_one_and_a_limit_can_be_met_exactly():
    targets = [{"position": (50, 0), "reward": 4e8}, (20, 0), {"position": (0, 90), "reward": 9}]
    result = plan(mission_of(targets, time_limit=80), stop=Stop(iterations=2000), threads=1)
    assert (result.reward, result.optimal) == (4e8 + 1, True)


def test_the_search_beats_the_papers_heuristic_where_the_base_sets_the_pace():
    mission = scattered(0, 60, dwell=1.5)
    heuristic = plan(mission, method="tour", stop=Stop(iterations=600), threads=1)
    searched = plan(mission, stop=Stop(iterations=600), threads=1)
    assert searched.duration < 0.99 * heuristic.duration
    assert 0 < searched.duration_gap < 0.15
    assert not searched.optimal
    assert searched.bound is None


@pytest.mark.parametrize("limit", [math.inf, 250.0])
def test_a_walk_keeps_an_honest_account_of_its_cost(limit):
    """Moves are costed in windows, and a slip there would only show as poorer plans."""
    problem = Problem(scattered(1, 60, dwell=2, time_limit=None if limit == math.inf else limit))
    targets, random = np.arange(60), np.random.default_rng(0)
    start = solve_order(problem, problem.order_of(targets if limit == math.inf else targets[:0]))
    neighbours = tour.neighbours_of(problem.points, problem.order_of(targets))
    walk = annealing.new_walk(problem, start, targets, neighbours, limit)
    for heat in np.geomspace(0.3, 0.003, 40):
        annealing.anneal(walk, random.random((300, annealing.RANDOMS_PER_STEP)), heat)
    order = walk.best_order
    assert len(set(order)) == len(order) > 12
    true = solve_order(problem, order).duration
    assert true * (1 - 1e-8) <= walk.best_cost / pace_of(problem) <= min(limit, true * 1.02)


def test_the_tour_of_berlin52_is_the_published_optimum(shared_data):
    rows = np.loadtxt(shared_data / "tsplib" / "berlin52.tsp", skiprows=6, max_rows=52)[:, 1:]
    mission = mission_of(rows[1:], start=rows[0], length=1e4)
    path = plan(mission, method="tour", stop=Stop(iterations=1000), threads=1).routes[1].path
    assert np.rint(np.linalg.norm(np.diff(path, axis=0), axis=1)).sum() == 7542


@pytest.mark.parametrize(("scale", "shift"), [(4, (0, 0)), (4e3, (0, 0)), (4, (5e5, 5e6))])
@pytest.mark.parametrize("radius", [0, 8])
def test_units_and_offsets_change_nothing_and_the_limits_hold_exactly(scale, shift, radius):
    ends = {"end": np.add(shift, (30 * scale, 0))}
    reference = plan(scattered(2, 7, radius=radius, end=(30, 0)), exact=True, threads=1)
    mission = scattered(2, 7, radius=radius, scale=scale, shift=shift, **ends)
    result = plan(mission, exact=True, threads=1)
    assert result.optimal
    assert result.duration / scale == pytest.approx(reference.duration, rel=1e-6)
    base, vehicle = result.routes
    assert np.linalg.norm(base.path - vehicle.path, axis=1).max() <= 10 * scale
    for route, speed in ((base, 1), (vehicle, 4)):
        steps = np.linalg.norm(np.diff(route.path, axis=0), axis=1)
        assert (steps <= speed * np.diff(route.times) * (1 + 1e-15)).all()


coordinates = st.sampled_from([0.0, 1e-7, 3.0, -10.0, 10.0, 47.5])


@settings(max_examples=120)
@given(
    targets=st.lists(
        st.fixed_dictionaries(
            {
                "position": st.tuples(coordinates, coordinates, st.sampled_from([0, 0, 10])),
                "dwell": st.sampled_from([0, 1e-9, 5, 1e6]),
                "radius": st.sampled_from([0, 0, 1e-9, 4, 1e6]),
                "reward": st.sampled_from([0, 1e-6, 1, 4e8]),
            }
        ),
        max_size=6,
    ),
    length=st.sampled_from([10, 70, 1e12]),
    base_speed=st.sampled_from([0, 1e-3, 1, 1e6]),
    time_limit=st.sampled_from([None, None, 0, 30]),
    order=st.sampled_from(["free", "fixed"]),
)
def test_awkward_missions_give_a_valid_plan_or_name_what_is_out_of_reach(targets, **tether):
    try:
        result = plan(mission_of(targets, **tether), stop=Stop(iterations=10), threads=1)
    except RequiredTargetError:
        assert tether["base_speed"] == 0
        assert tether["length"] == 10
    else:
        assert 0 <= result.duration_gap <= 1
        assert len(order_of(result)) == len(targets) or tether["time_limit"] is not None


@pytest.mark.parametrize("limit", [None, 400])
def test_one_seed_gives_one_plan(limit):
    mission = scattered(4, 45, dwell=1, time_limit=limit)
    one, two = (plan(mission, stop=Stop(iterations=150), seed=9, threads=2) for _ in range(2))
    assert np.array_equal(one.routes[0].path, two.routes[0].path)
    assert (one.duration_bound, one.bound) == (two.duration_bound, two.bound)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("limit", [None, 400])
def test_a_cancel_returns_the_best_plan_so_far_with_its_bound(exact, limit):
    heard, cancelled = [], threading.Event()

    def listen(progress):
        heard.append(progress)
        cancelled.set()

    stop = Stop(seconds=3000, cancel=cancelled.is_set)
    mission = scattered(4, 80, dwell=0, time_limit=limit)
    result = plan(mission, stop=stop, exact=exact, progress=listen, threads=1)
    assert not result.optimal
    assert 0 < result.duration_bound <= result.duration
    assert (heard[-1].reward, heard[-1].duration) == pytest.approx((result.reward, result.duration))


def test_warming_up_loads_every_tether_kernel_and_nothing_of_the_other_planner(repository):
    """A kernel that was left out would be compiled inside a user's time limit."""
    script = """
import sys
from orienteering_planner import api, load
api.warm_up(load("examples/tether.yaml"))
from orienteering_planner.planners.tether import annealing, bounds, branching, chain, tour
kernels = (annealing.anneal, bounds._grow_tree, bounds._path_time, branching._survey,
    branching._insert, chain.settle, chain.lay_out, tour.go_to_nearest, tour._descend, tour.kick)
assert all(kernel.signatures for kernel in kernels)
assert "orienteering_planner.planners.orienteering" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=repository, check=True)


def test_targets_out_of_reach_are_named():
    targets = [{"id": "near", "position": (5, 0)}, {"id": "far", "position": (11, 0)}]
    targets.append({"id": "high", "position": (0, 0, 11)})
    with pytest.raises(RequiredTargetError, match=r"targets 'far', 'high' from a base that cannot"):
        plan(mission_of(targets, base_speed=0))
    with pytest.raises(RequiredTargetError, match=r"target 'high' at that height"):
        plan(mission_of(targets))
    result = plan(mission_of(targets, base_speed=0, time_limit=100))
    assert (order_of(result), result.unreachable) == (["near"], ("far", "high"))


def test_impossible_missions_say_what_they_need():
    with pytest.raises(BudgetTooSmallError, match="takes 50 s"):
        plan(mission_of([], end=(50, 0), time_limit=49))
    with pytest.raises(RequiredTargetError, match=r"no plan serves the required target '0'.* 80"):
        plan(mission_of([{"position": (50, 0), "required": True, "reward": 0}], time_limit=79))
    with pytest.raises(NoPlanError, match="base_speed of 0"):
        plan(mission_of([], end=(1, 0), base_speed=0))


@pytest.mark.parametrize(
    ("tether", "options"),
    [
        ({}, {"headings": 8}),
        ({}, {"refine": False}),
        ({}, {"roadmap": "prm"}),
        ({}, {"method": "grasp"}),
        ({}, {"method": "tour", "exact": True}),
        ({"time_limit": 5}, {"method": "tour"}),
        ({"order": "fixed"}, {"method": "tour"}),
    ],
)
def test_options_that_cannot_be_honoured_are_refused_by_name(tether, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        plan(mission_of([(1, 1)], **tether), **options)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"world": {"obstacles": [{"circle": {"center": (5, 5), "radius": 1}}]}}, "world: a miss"),
        ({"vehicles": [{"start": (0, 0), "budget": 1}]}, "vehicles: a mission of kind tether"),
        ({"kind": "orienteering"}, "tether: .* set kind: tether"),
        ({"tether": None}, "tether: is missing"),
    ],
)
def test_sections_that_cannot_be_honoured_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        mission_of([]).replace(**changes)


@pytest.mark.parametrize(
    ("tether", "message"),
    [
        ({"vehicle_start": (11, 0)}, "vehicle_start is 11 m"),
        ({"end": (50, 0), "vehicle_end": (0, 0)}, "vehicle_end is 50 m"),
        ({"altitude": 11}, "altitude is out of the reach"),
        ({"altitude": 2}, r"targets\[0\].position"),
        ({"altitude": 3, "vehicle_start": (0, 0, 1)}, "z of vehicle_start"),
        ({"end": (1, 1, 1)}, "base stays"),
        ({"margin": 10}, "margin"),
        ({"lenght": 3}, "did you mean 'length'"),
    ],
)
def test_a_tether_that_contradicts_itself_is_refused(tether, message):
    with pytest.raises(InputError, match=message):
        mission_of([(1, 1, 3)], **tether)
