"""Proves a plan optimal, or bounds how far from optimal it can be.

Two branch-and-bound searches take turns and share their best solution. One relaxes to flows on
arcs with subtour cuts: strong for one long route, and able to bound thousands of targets. The
other relaxes to whole routes: strong for teams and for tight budgets. HiGHS solves only linear
programs, and every bound is recomputed here from its duals, so none rests on its tolerances.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orienteering_planner.routing.exact.arcs import ArcRelaxation
from orienteering_planner.routing.exact.columns import MAX_TARGETS, RouteRelaxation
from orienteering_planner.routing.exact.instance import ExactInstance, Work
from orienteering_planner.routing.exact.labels import Labeller, Memories
from orienteering_planner.routing.exact.tree import Tree
from orienteering_planner.routing.problem import RoutingProblem

# Once the arcs have given their bound, the search that suits the problem less gets this share.
_LESSER_SHARE = 0.2


@dataclass(frozen=True)
class ExactResult:
    routes: list[list[int]] | None
    """Each vehicle's targets in order: the best feasible solution known, if there is one."""
    bound: float
    """No solution has more reward; minus infinity if there is none."""
    proved: bool
    """The routes are optimal, or there are none."""


def solve_exact(
    problem: RoutingProblem,
    incumbent: list[list[int]] | None,
    seconds: float,
    cancel: Callable[[], bool] | None = None,
) -> ExactResult:
    """Search until a proof, the time limit or ``cancel``. Only more reward replaces ``incumbent``.

    Where rewards have no common unit, optimal means to a millionth of the smallest of them.
    """
    deadline = time.perf_counter() + seconds
    instance = ExactInstance(problem, incumbent)
    trees: list[Tree] = []

    def least_loss() -> float:
        return max([instance.least_loss, *(tree.least_loss for tree in trees)])

    steps = _search(instance, trees, deadline)
    while not instance.is_hopeless(least_loss()):
        if time.perf_counter() >= deadline or (cancel is not None and cancel()):
            break
        if next(steps, None) is None:
            break
    steps.close()

    routes = instance.best_routes
    reward = (
        -math.inf if routes is None else math.fsum(problem.rewards[t] for r in routes for t in r)
    )
    if instance.is_hopeless(least_loss()):
        return ExactResult(routes, reward, proved=True)
    return ExactResult(routes, max(reward, instance.reward_at(least_loss())), proved=False)


def load_kernels() -> None:
    """Compile the one kernel, or load it from the cache, so that no time limit pays for it."""
    one = np.ones(1)
    instance = ExactInstance(
        RoutingProblem(np.ones((3, 3)), one, one, one < 0, one, one, one), None
    )
    list(instance.reduce())
    list(Labeller(instance, Memories(instance)).best_routes([0], np.zeros((1, 1)), True, 1))


def _search(instance: ExactInstance, trees: list[Tree], deadline: float) -> Work[None]:
    yield from instance.reduce()
    if instance.is_hopeless(instance.least_loss):
        return
    arcs = Tree(instance, ArcRelaxation(instance, deadline))
    trees.append(arcs)
    if instance.target_count <= MAX_TARGETS:
        trees.append(Tree(instance, RouteRelaxation(instance, deadline)))
    searches = {tree: tree.search() for tree in trees}
    # Turns go by estimated effort and not by the clock, so that a proof is repeatable.
    spent = dict.fromkeys(trees, 0.0)
    while spent:
        tree = min(spent, key=spent.__getitem__)
        effort = next(searches[tree], None)
        if effort is None:
            del spent[tree]
            continue
        suits = (tree is arcs) == (instance.vehicle_count == 1)
        spent[tree] += effort / (_LESSER_SHARE if arcs.has_branched and not suits else 1)
        yield effort
