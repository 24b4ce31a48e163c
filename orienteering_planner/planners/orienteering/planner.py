"""Team orienteering from mission to plan."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from orienteering_planner.model.errors import NoPlanError, RequiredTargetError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.planners.orienteering.assembly import routes_from, table_routes
from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.planners.orienteering.open_field import search_open_field
from orienteering_planner.planners.orienteering.options import Limit, Options
from orienteering_planner.planners.orienteering.problems import (
    matrix_trips,
    reachable_targets,
    routing_problem,
    shortfall,
    straight_trips,
)
from orienteering_planner.planners.orienteering.tours import (
    Tour,
    as_solution,
    excess_of,
    idle_tour,
    table_tours,
    team_rank,
)
from orienteering_planner.routing.graph import Graph
from orienteering_planner.routing.problem import RoutingProblem

_EXACT_SECONDS = 60.0


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    started = time.perf_counter()
    field = Field(mission)
    problem = routing_problem(field)
    idle = [idle_tour(field, vehicle) for vehicle in range(len(mission.vehicles))]
    if isinstance(mission, MatrixMission):
        # In a table, even a target without reward can be a short cut.
        useful = reachable = reachable_targets(field, matrix_trips(mission))
    else:
        idle_lengths = np.array([tour.length for tour in idle])
        reachable = reachable_targets(field, straight_trips(field, problem, idle_lengths))
        useful = reachable & ((field.rewards > 0) | field.required)

    limit = Limit(_search_stop(stop, options, int(useful.sum())), started, progress)
    tours = search_open_field(field, Graph(problem, useful), idle, options, limit)
    bound, proved = math.fsum(field.rewards[useful]), False
    if options.exact:
        seconds = _EXACT_SECONDS if stop.seconds is None else stop.seconds
        tours, tighter, proved = _prove(field, problem, tours, started + seconds, stop)
        bound = min(bound, tighter)
    _refuse_overruns(field, tours)

    if isinstance(mission, MatrixMission):
        routes = table_routes(field, problem.costs, tours)
    else:
        routes = routes_from(field, tours)
    rewards = {target.id: target.reward for target in mission.targets}
    reward = math.fsum(rewards[visit.target] for route in routes for visit in route.visits)
    optimal = proved or reward >= bound * (1 - 1e-15)
    return Plan(
        routes,
        reward,
        max(route.duration for route in routes),
        optimal=optimal,
        bound=reward if optimal else bound,
        unreachable=tuple(mission.targets[index].id for index in np.flatnonzero(~reachable)),
        origin=mission.origin,
    )


def _search_stop(stop: Stop, options: Options, target_count: int) -> Stop:
    if options.exact and stop.iterations is None:
        # Most of the time goes to the proof.
        total = _EXACT_SECONDS if stop.seconds is None else stop.seconds
        return replace(stop, seconds=min(total / 3, (target_count / 100) ** 2 + 0.1))
    if stop.seconds is None and stop.iterations is None and options.patience is None:
        return replace(stop, seconds=min(30.0, max(1.0, target_count / 100)))
    return stop


def _prove(
    field: Field, problem: RoutingProblem, tours: list[Tour], deadline: float, stop: Stop
) -> tuple[list[Tour], float, bool]:
    """The best tours, a bound on the reward, and whether the tours are proved to reach it."""
    from orienteering_planner.routing.exact import solve_exact

    if field.has_poses:
        # Straight lines between the rims are never longer than the real legs.
        shortest = np.maximum(0.0, problem.costs - field.true_radii - field.true_radii[:, None])
        problem = replace(problem, costs=shortest)
    feasible = as_solution(field, tours).excess == 0
    incumbent = [tour.targets.tolist() for tour in tours] if feasible else None
    result = solve_exact(problem, incumbent, max(0.0, deadline - time.perf_counter()), stop.cancel)
    if field.has_poses or result.routes is None:
        return tours, result.bound, False
    routes = [np.array(route, np.int64) for route in result.routes]
    teams = tours, table_tours(field, problem.costs, routes)
    return max(teams, key=lambda team: team_rank(field, team)), result.bound, result.proved


def _refuse_overruns(field: Field, tours: Sequence[Tour]) -> None:
    for tour in tours:
        if excess_of(field, tour) > 0:
            vehicle, targets = field.mission.vehicles[tour.vehicle], field.mission.targets
            names = [repr(targets[index].id) for index in tour.targets if field.required[index]]
            if not names:
                raise NoPlanError(f"found no route within the budget of {vehicle.name!r}")
            listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")
            raise RequiredTargetError(
                f"found no plan with every required target; at best {vehicle.name!r} takes "
                f"{listed}, and {shortfall(vehicle, tour.length, field.dwells[tour.targets].sum())}"
            )


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile the kernels that this mission needs, or load them from the cache."""
    _rehearse(
        any(v.turn_radius for v in mission.vehicles) or any(t.radius for t in mission.targets)
    )
    if options.exact:
        from orienteering_planner.routing import exact

        exact.load_kernels()


def load_kernels() -> None:
    load_kernels_for(_small_mission(posed=True), Options(exact=True))


@cache
def _rehearse(posed: bool) -> None:
    solve(_small_mission(posed), Stop(iterations=1), Options(), None)


def _small_mission(posed: bool) -> Mission:
    vehicle = Vehicle(start=(0, 0, 0), budget=20, turn_radius=float(posed))
    targets = tuple(Target(position=(x / 2, 3, 0)) for x in range(11))
    return Mission(vehicles=(vehicle,), targets=targets)
