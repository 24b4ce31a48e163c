"""A tether mission from mission to plan."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from orienteering_planner.model.errors import (
    BudgetTooSmallError,
    InputError,
    NoPlanError,
    RequiredTargetError,
)
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.tether import OPTIMALITY_GAP
from orienteering_planner.model.wording import quoted
from orienteering_planner.planners.tether.assembly import fits_limit, routes_of
from orienteering_planner.planners.tether.cone import solve_order
from orienteering_planner.planners.tether.effort import Effort
from orienteering_planner.planners.tether.problem import Nodes, Problem
from orienteering_planner.planners.tether.search import ScheduleSearch

METHODS = ("search", "tour")
_EXACT_SECONDS = 60.0
_BRANCH_STEPS_FOR_TOUR = 5000


@dataclass(frozen=True)
class Options:
    seed: int = 0
    threads: int = 1
    method: str = "search"
    exact: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(
                f"method: should be {' or '.join(METHODS)} for a tether mission "
                f"(got {self.method!r})"
            )
        if self.method == "tour" and self.exact:
            raise InputError("method: tour keeps its order, and exact changes it; choose one")


def _check_method(mission: Mission, options: Options) -> None:
    assert mission.tether is not None
    if options.method == "tour" and mission.tether.time_limit is not None:
        raise InputError("method: tour cannot pick targets for a time_limit; use search")
    if options.method == "tour" and mission.tether.order == "fixed":
        raise InputError("method: tour chooses an order, and this mission's is fixed; leave it out")


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    started = time.perf_counter()
    _check_method(mission, options)
    problem = Problem(mission)
    _refuse_out_of_reach(problem)
    proof_seconds = _EXACT_SECONDS if stop.seconds is None else stop.seconds
    if options.exact and stop.iterations is None:
        size = len(mission.targets)
        stop = replace(stop, seconds=min(proof_seconds / 3, (size / 100) ** 2 + 0.05))
    elif stop.seconds is None and stop.iterations is None:
        stop = replace(stop, seconds=min(30.0, max(1.0, len(mission.targets) / 100)))
    effort = Effort(stop, started, options.seed, options.threads, progress)
    search = ScheduleSearch(problem, effort)

    reward_bound = None
    if problem.tether.time_limit is not None:
        reward_bound = _most_reward(search, proof_seconds if options.exact else None)
    elif options.method == "tour":
        search.start_from_tour(np.arange(problem.start), 0.7)
        search.raise_bound(0.7)
        search.branch(1.0, improve=False, most_steps=_BRANCH_STEPS_FOR_TOUR)
    else:
        search.start_from_tour(np.arange(problem.start), 0.7)
        search.raise_bound(0.15)
        search.improve(1.0)
    if options.exact:
        with effort.until(proof_seconds):
            search.raise_bound(0.1)
            search.branch(1.0)
    effort.reward, effort.duration = problem.reward_of(search.best.order), search.best.duration
    effort.report()
    return _plan(search, reward_bound)


def _most_reward(search: ScheduleSearch, proof_seconds: float | None) -> float:
    """Leave the richest schedule in ``search``, and give a bound on the reward."""
    problem, effort = search.problem, search.effort
    _serve_required(search, proof_seconds)
    useful = problem.in_reach & (problem.required | (problem.rewards > 0))
    targets = np.flatnonzero(useful[:-2])
    bound = problem.reward_of(targets)
    if len(targets) > len(search.best.order) - 2:
        required_only = search.best
        if problem.dwells[targets].sum() <= (problem.tether.time_limit or 0.0):
            search.start_from_tour(targets, 0.1)
        if len(search.best.order) < len(targets) + 2 or not fits_limit(problem, search.best):
            search.adopt(required_only)
            tree = search.select(targets, 0.85)
            if proof_seconds is not None:
                with effort.until(proof_seconds):
                    search.choose_exactly(tree, 0.9)
            bound = tree.bound
    search.raise_bound(0.2)
    search.improve(1.0)
    return bound


def _serve_required(search: ScheduleSearch, proof_seconds: float | None) -> None:
    problem, limit = search.problem, search.problem.tether.time_limit or 0.0
    direct = solve_order(problem, problem.order_of(np.zeros(0, np.int64)))
    if not fits_limit(problem, direct):
        raise BudgetTooSmallError(
            f"tether.time_limit: going straight from start to end takes {direct.duration:.10g} s, "
            f"more than {limit:.10g} s; raise the limit"
        )
    required = np.flatnonzero(problem.required[:-2])
    search.start_from_tour(required, 0.2)
    if not fits_limit(problem, search.best):
        search.raise_bound(0.1)
        if search.bound <= limit:
            search.improve(0.5)
    if not fits_limit(problem, search.best) and search.bound <= limit and proof_seconds:
        with search.effort.until(proof_seconds):
            search.branch(1.0)
    if not fits_limit(problem, search.best):
        hopeless = search.bound > limit * (1 + BUDGET_TOLERANCE)
        raise RequiredTargetError(
            f"{'no plan serves' if hopeless else 'found no plan that serves'} the required "
            f"{_listed(problem, required)} within the time_limit of {limit:.10g} s; "
            f"raise it to {search.best.duration * (1 + 1e-6):.7g} s"
        )


def _refuse_out_of_reach(problem: Problem) -> None:
    tether = problem.tether
    if problem.fixed_base and tether.base_ends[0] != tether.base_ends[1]:
        raise NoPlanError("tether.end: a base_speed of 0 never gets there; remove one of them")
    if len(lost := np.flatnonzero(problem.required & ~problem.in_reach)):
        cause = "from a base that cannot move" if problem.fixed_base else "at that height"
        raise RequiredTargetError(
            f"{tether.spell_reach()} does not reach the {_listed(problem, lost)} {cause}; "
            "lengthen it, or leave out what it cannot reach"
        )


def _listed(problem: Problem, nodes: Nodes) -> str:
    names = quoted([problem.mission.targets[node].id for node in nodes])
    return f"target{'s' if len(nodes) > 1 else ''} {names}"


def _plan(search: ScheduleSearch, reward_bound: float | None) -> Plan:
    problem, targets = search.problem, search.problem.mission.targets
    routes = routes_of(problem, search.best)
    duration = routes[0].duration
    reward = math.fsum(problem.rewards[search.best.order])
    if reward_bound is not None and reward_bound <= reward * (1 + 1e-12):
        reward_bound = reward
    return Plan(
        routes,
        reward,
        duration,
        kind="tether",
        optimal=reward_bound in (None, reward) and search.bound >= duration * (1 - OPTIMALITY_GAP),
        bound=reward_bound,
        unreachable=tuple(targets[node].id for node in np.flatnonzero(~problem.in_reach)),
        origin=problem.mission.origin,
        duration_bound=min(search.bound, duration),
    )


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile or load the kernels that this mission needs. One fixed order needs none."""
    assert mission.tether is not None
    if mission.tether.order == "free" or mission.tether.time_limit is not None:
        load_kernels()


@cache
def load_kernels() -> None:
    """Plan a small mission that calls every kernel."""
    tether = {"start": (0, 0), "length": 1, "base_speed": 1, "vehicle_speed": 9}
    targets = [{"position": (x, x * x % 7)} for x in range(1, 7)]
    mission = Mission.model_validate({"kind": "tether", "tether": tether, "targets": targets})
    solve(mission, Stop(iterations=500), Options(), None)
