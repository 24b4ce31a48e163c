import threading
from itertools import combinations_with_replacement

import numpy as np
import pytest

from orienteering_planner.routing.clock import Clock
from orienteering_planner.routing.graph import Graph
from orienteering_planner.routing.grasp import construct
from orienteering_planner.routing.problem import RoutingProblem
from orienteering_planner.routing.search import Search


def annealed(seed, budgets):
    random, count, size = np.random.default_rng(seed), 24, len(budgets)
    points = np.vstack([random.uniform(-10, 10, (count, 2)), np.zeros((2 * size, 2))])
    costs = np.linalg.norm(points[:, None] - points, axis=2)
    rewards, limits = random.integers(1, 30, count).astype(float), np.array(budgets, float)
    problem = RoutingProblem(
        costs, rewards, np.zeros(count), np.zeros(count, bool), limits, limits, np.ones(size)
    )
    graph = Graph(problem, np.ones(count, bool))
    search = Search(graph, Clock(None, None, threading.Event()), random, lambda _: None)
    search.forget_best()
    construct(search)
    first = search.best()
    search.calibrate(first)
    search.anneal(1500, 0.9)
    return search, first


@pytest.mark.parametrize("seed", range(4))
def test_the_team_is_the_richest_of_all_that_the_kept_routes_make(seed):
    search, first = annealed(seed, [22, 22, 22])
    store, rewards = search.store, search.graph.problem.rewards
    rows = store._routes[store._values > 0.9 * first.reward].tolist()
    routes = [row[2 : 2 + row[1]] for row in rows] + [route.tolist() for route in first.routes]
    worth = rewards.tolist()
    richest = max(
        sum(worth[target] for target in a | b | c)
        for a, b, c in combinations_with_replacement(map(set, routes), 3)
    )
    visits = np.concatenate(store.richest_team(first, 2000, lambda: False))
    assert len(set(visits)) == len(visits)
    assert rewards[visits].sum() == richest > first.reward


def test_a_vehicle_gets_no_route_of_one_with_a_larger_budget():
    search, first = annealed(0, [14, 40, 14])
    problem = search.graph.problem
    team = search.store.richest_team(first, 2000, lambda: False)
    assert problem.rewards[np.concatenate(team)].sum() > first.reward
    for route, budget in zip(team, problem.max_length, strict=True):
        nodes = [problem.target_count, *route, problem.target_count]
        assert problem.costs[nodes[:-1], nodes[1:]].sum() <= budget + 1e-6
