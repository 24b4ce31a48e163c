import csv
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orienteering_planner import load
from orienteering_planner.routing.exact.arcs import ArcRelaxation
from orienteering_planner.routing.exact.columns import RouteRelaxation
from orienteering_planner.routing.exact.instance import ExactInstance
from orienteering_planner.routing.exact.solver import solve_exact
from orienteering_planner.routing.exact.tree import Tree
from orienteering_planner.routing.problem import RoutingProblem

AMPLE_SECONDS = 600


def plain_problem(points, rewards, budgets):
    points, budgets = np.array(points, float), np.array(budgets, float)
    return RoutingProblem(
        costs=np.linalg.norm(points[:, None] - points, axis=2),
        rewards=np.array(rewards, float),
        dwells=np.zeros(len(rewards)),
        required=np.zeros(len(rewards), bool),
        max_length=budgets,
        max_range=np.full(len(budgets), np.inf),
        speeds=np.ones(len(budgets)),
    )


def random_problem(seed, most_targets=8):
    """Mixes every feature: ties, twins, forbidden legs, two resources and extreme rewards."""
    rng = np.random.default_rng(seed)
    count, vehicles = rng.integers(most_targets + 1), rng.integers(1, 4)
    points = rng.uniform(0, 10, (count + 2 * vehicles, 2))
    if rng.random() < 0.3:
        points = np.round(points / 4) * 4
    budgets, speeds = rng.uniform(8, 30, vehicles), rng.uniform(0.5, 2, vehicles)
    if rng.random() < 0.5:
        points[count:] = np.tile(points[count : count + 2], (vehicles, 1))
        budgets[:], speeds[:] = budgets[0] * 0.8, speeds[0]
    rewards = [
        rng.integers(0, 10, count),
        rng.uniform(0, 1, count),
        np.where(rng.random(count) < 0.3, 4e8, 1),
        np.where(rng.random(count) < 0.3, 4e8, rng.uniform(1, 2, count)),
    ][rng.integers(4)] * rng.choice([1, 1e-6, 1e6])
    problem = plain_problem(points, rewards, budgets)
    costs = problem.costs
    if rng.random() < 0.4:
        costs = costs * rng.uniform(0.1, 2, costs.shape) + 1e9 * (rng.random(costs.shape) < 0.15)
    ranges = budgets * rng.choice([1, 1.2, np.inf])
    dwells = rng.uniform(0, 3, count) * (rng.random() < 0.5)
    required = rng.random(count) < rng.choice([0, 0.3])
    return replace(
        problem, costs=costs, dwells=dwells, required=required, max_range=ranges, speeds=speeds
    )


def fits(problem, vehicle, length, targets):
    hovering = problem.speeds[vehicle] * problem.dwells[list(targets)].sum()
    return (
        length <= problem.max_length[vehicle] + 1e-11
        and length + hovering <= problem.max_range[vehicle] + 1e-11
    )


def brute_force(problem):
    """The best reward over every subset for every vehicle, by Held and Karp's recursion."""
    count, costs = problem.target_count, problem.costs
    covered = {frozenset()}
    for vehicle in range(problem.vehicle_count):
        start = count + 2 * vehicle
        shortest = {frozenset(): {start: 0.0}}
        for size in range(1, count + 1):
            for subset in map(frozenset, itertools.combinations(range(count), size)):
                shortest[subset] = {
                    last: min(
                        d + costs[node, last] for node, d in shortest[subset - {last}].items()
                    )
                    for last in subset
                }
        flyable = [
            subset
            for subset, ends in shortest.items()
            if fits(problem, vehicle, min(d + costs[n, start + 1] for n, d in ends.items()), subset)
        ]
        covered = {done | new for done in covered for new in flyable if done.isdisjoint(new)}
    required = set(np.flatnonzero(problem.required))
    rewards = (math.fsum(problem.rewards[list(s)]) for s in covered if required <= s)
    return max(rewards, default=-math.inf)


def checked_reward(problem, routes):
    if routes is None:
        return -math.inf
    visits = [target for route in routes for target in route]
    assert len(routes) == problem.vehicle_count
    assert len(visits) == len(set(visits))
    assert set(np.flatnonzero(problem.required)) <= set(visits)
    for vehicle, route in enumerate(routes):
        start = problem.target_count + 2 * vehicle
        length = problem.costs[[start, *route], [*route, start + 1]].sum()
        assert fits(problem, vehicle, length, route)
    return math.fsum(problem.rewards[visits])


def after(polls):
    counter = itertools.count()
    return lambda: next(counter) >= polls


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_equals_brute_force(seed):
    problem = random_problem(seed)
    result = solve_exact(problem, None, AMPLE_SECONDS, None)
    assert result.proved
    assert checked_reward(problem, result.routes) == result.bound
    assert result.bound == pytest.approx(brute_force(problem), rel=1e-12)


@pytest.mark.parametrize("relaxation", [ArcRelaxation, RouteRelaxation])
@settings(max_examples=80)
@given(seed=st.integers(0, 10**6))
def test_each_search_is_exact_alone(relaxation, seed):
    """Together, the quicker one would hide the other's faults."""
    problem = random_problem(seed, 5 if relaxation is ArcRelaxation else 8)
    best, instance = brute_force(problem), ExactInstance(problem, None)
    list(instance.reduce())
    if not instance.is_hopeless(instance.least_loss):
        tree = Tree(instance, relaxation(instance, math.inf))
        for _ in tree.search():
            assert instance.reward_at(min(tree.least_loss, instance.best_loss)) >= best
        assert instance.is_hopeless(tree.least_loss)
    assert checked_reward(problem, instance.best_routes) == pytest.approx(best, rel=1e-12)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.integers(0, 30))
def test_a_cancelled_search_still_gives_a_true_bound(seed, polls):
    problem = random_problem(seed)
    result = solve_exact(problem, None, AMPLE_SECONDS, after(polls))
    best = brute_force(problem)
    assert checked_reward(problem, result.routes) <= best <= result.bound + 1e-12 * abs(best) or (
        best == -math.inf and result.routes is None
    )


def test_an_optimal_incumbent_is_kept_and_an_infeasible_one_dropped():
    problem = plain_problem([[1, 0], [-1, 0], [0, 0], [0, 0]], [1, 1], [2])
    for incumbent in ([[0]], [[1]]):
        assert solve_exact(problem, incumbent, AMPLE_SECONDS, None).routes == incumbent
    result = solve_exact(problem, [[0, 1]], AMPLE_SECONDS, None)
    assert (checked_reward(problem, result.routes), result.bound) == (1, 1)


def test_no_time_gives_the_incumbent_and_the_total_reward():
    problem = plain_problem([[1, 0], [-1, 0], [0, 0], [0, 0]], [1, 2], [2])
    result = solve_exact(problem, [[0]], 0, None)
    assert (result.routes, result.bound, result.proved) == ([[0]], 3, False)


def test_a_route_a_hair_over_budget_is_not_taken():
    """HiGHS's own tolerance would let it through."""
    problem = plain_problem([[1, 0], [1, 1], [0, 1], [0, 0], [0, 0]], [1, 1, 1], [4 - 1e-9])
    result = solve_exact(problem, None, AMPLE_SECONDS, None)
    assert (result.bound, result.proved) == (2, True)


def test_many_targets_at_one_spot():
    """Loops among them are free, so a relaxed route could circle for ever."""
    points = [[1, 0]] * 16 + [[-1, 0]] * 15 + [[0, 1]] * 3 + [[0, 0]] * 4
    result = solve_exact(plain_problem(points, [1] * 34, [2.5, 2.5]), None, AMPLE_SECONDS, None)
    assert (result.bound, result.proved) == (31, True)


def test_a_large_grid_is_bounded_at_its_known_optimum():
    """A closed route of 300 unit steps on a grid passes 299 points besides its start."""
    start, *points = itertools.product(range(25), range(24))
    problem = plain_problem([*points, start, start], [1] * len(points), [300])
    assert 299 <= solve_exact(problem, None, AMPLE_SECONDS, after(60)).bound <= 300


def benchmark_problem(path):
    mission = load(path)
    ends = [point for v in mission.vehicles for point in (v.start, v.end_position)]
    return plain_problem(
        [*(target.position for target in mission.targets), *ends],
        [target.reward for target in mission.targets],
        [vehicle.budget for vehicle in mission.vehicles],
    )


def published(table, column, name):
    with table.open() as file:
        return next(float(row[column]) for row in csv.DictReader(file) if row["instance"] == name)


@pytest.mark.parametrize("name", ["1_budget_30", "1_budget_75", "2_budget_32", "3_budget_070"])
def test_proves_published_optima_for_one_vehicle(shared_data, name):
    name = f"tsiligirides_problem_{name}"
    problem = benchmark_problem(shared_data / "dop" / "op" / f"{name}.txt")
    result = solve_exact(problem, None, AMPLE_SECONDS, None)
    assert result.proved
    assert checked_reward(problem, result.routes) == published(
        shared_data / "dop/op_published.csv", "reference", name
    )


@pytest.mark.parametrize("name", ["p1.2.k", "p1.4.r", "p2.2.k", "p3.3.m", "p3.4.t"])
def test_proves_published_optima_for_teams(shared_data, name):
    problem = benchmark_problem(shared_data / "top" / "chao" / f"{name}.txt")
    result = solve_exact(problem, None, AMPLE_SECONDS, None)
    assert result.proved
    assert checked_reward(problem, result.routes) == published(
        shared_data / "top/best_known.csv", "best_known", name
    )
