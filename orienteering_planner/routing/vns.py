"""Variable neighbourhood search: shake the best solution ever harder, and search from there."""

from collections.abc import Sequence

import numpy as np

from orienteering_planner.routing.problem import Indices, Solution
from orienteering_planner.routing.search import Search

_STRONGEST_SHAKE = 4
_STEPS_PER_TARGET, _HEAT = 4, 0.4


def vns(search: Search, routes: Sequence[Indices]) -> Solution:
    """The best solution found from these routes when the clock runs out."""
    search.load(routes)
    search.forget_best()
    search.force(routes[0][:0])
    best, strength = search.completed_best(), 0
    while search.clock.used() < 1:
        search.calibrate(best)
        search.forget_best()
        _shake(search, best, strength)
        search.anneal(_STEPS_PER_TARGET * len(search.graph.useful), _HEAT)
        found = search.completed_best()
        if found.rank > best.rank:
            best, strength = found, 0
        else:
            strength = strength % _STRONGEST_SHAKE + 1
    return best


def _shake(search: Search, solution: Solution, strength: int) -> None:
    """Exchange a stretch of one route for a cluster of unvisited targets."""
    random, graph, routes = search.random, search.graph, list(solution.routes)
    vehicle = int(random.integers(len(routes)))
    size = -(-len(routes[vehicle]) * strength // (3 * _STRONGEST_SHAKE))
    first = int(random.integers(len(routes[vehicle]) - size + 1))
    routes[vehicle] = np.delete(routes[vehicle], slice(first, first + size))
    unvisited = np.ones(graph.problem.target_count, bool)
    unvisited[solution.visited] = False
    cluster = graph.near[random.choice(graph.useful)].astype(np.int64)
    search.load(routes)
    search.force(cluster[unvisited[cluster]][:size])
