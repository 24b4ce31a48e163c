"""Team orienteering from mission to plan."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.model.errors import InputError, NoPlanError, RequiredTargetError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.planners.orienteering.assembly import courses, routes_from, timed_route
from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.planners.orienteering.posed_search import PosedSearch
from orienteering_planner.planners.orienteering.problems import (
    matrix_trips,
    reachable_targets,
    routing_problem,
    shortfall,
    straight_trips,
)
from orienteering_planner.planners.orienteering.samples import even_samples
from orienteering_planner.planners.orienteering.tours import (
    Tour,
    excess_of,
    idle_tour,
    as_solution,
)
from orienteering_planner.routing.grasp import grasp
from orienteering_planner.routing.problem import RoutingProblem
from orienteering_planner.routing.search import Graph, Indices, Search, Solution
from orienteering_planner.routing.threads import Worker, run_workers

# Rounds without improvement that end the search. The thesis calls these FPR and SPR.
PATIENCE_BY_METHOD = {"grasp": None, "fast": 10, "slow": 300}
_EXACT_SECONDS = 60.0
_LEG_CACHE_BYTES = 1_000_000_000
# So few targets are searched through in milliseconds, which even the tightest limit can spare.
_TINY_MISSION, _TINY_STEPS_PER_TARGET = 10, 400


@dataclass(frozen=True)
class Options:
    seed: int = 0
    threads: int = 1
    method: str = "grasp"
    exact: bool = False
    headings: int | None = None
    refine: bool = True
    roadmap: str = "auto"

    def __post_init__(self) -> None:
        if self.method not in tuple(PATIENCE_BY_METHOD):
            known = ", ".join(PATIENCE_BY_METHOD)
            raise InputError(f"method: should be one of {known} (got {self.method!r})")


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    started = time.perf_counter()
    field = Field(mission)
    problem = routing_problem(field)
    idle = [idle_tour(field, vehicle) for vehicle in range(len(mission.vehicles))]
    if isinstance(mission, MatrixMission):
        useful = reachable = reachable_targets(field, matrix_trips(mission))
    else:
        idle_lengths = np.array([tour.length for tour in idle])
        reachable = reachable_targets(field, straight_trips(field, problem, idle_lengths))
        useful = reachable & ((field.rewards > 0) | field.required)

    graph = Graph(problem, useful)
    tours = _search(field, graph, idle, _search_stop(stop, options, graph), options, started, progress)
    bound, proved = graph.total_reward, False
    if options.exact:
        seconds = _EXACT_SECONDS if stop.seconds is None else stop.seconds
        tours, bound, proved = _prove(field, problem, tours, started + seconds, stop)
    _refuse_overruns(field, tours)

    routes = _table_routes(field, problem, tours) if isinstance(mission, MatrixMission) else routes_from(field, tours)
    rewards = {target.id: target.reward for target in mission.targets}
    reward = math.fsum(rewards[visit.target] for route in routes for visit in route.visits)
    optimal = proved or reward >= bound * (1 - 1e-13)
    return Plan(
        routes,
        reward,
        max(route.duration for route in routes),
        optimal=optimal,
        bound=reward if optimal else bound,
        unreachable=tuple(mission.targets[index].id for index in np.flatnonzero(~reachable)),
        origin=mission.origin,
    )


def _search_stop(stop: Stop, options: Options, graph: Graph) -> Stop:
    usual_seconds = min(30.0, max(1.0, len(graph.useful) / 100))
    if options.exact and stop.iterations is None:
        # Most of the time goes to the proof.
        total = _EXACT_SECONDS if stop.seconds is None else stop.seconds
        return replace(stop, seconds=min(total / 3, (len(graph.useful) / 100) ** 2 + 0.1))
    if stop.seconds is None and stop.iterations is None and not PATIENCE_BY_METHOD[options.method]:
        return replace(stop, seconds=usual_seconds)
    return stop


def _search(
    field: Field,
    graph: Graph,
    idle: list[Tour],
    stop: Stop,
    options: Options,
    started: float,
    progress: Callable[[Progress], None] | None,
) -> list[Tour]:
    size, patience = len(graph.useful), PATIENCE_BY_METHOD[options.method]
    if size == 0:
        return _plain_tours(field, graph.problem, [tour.targets for tour in idle]) if isinstance(field.mission, MatrixMission) else idle
    samples = even_samples(field, options.headings) if field.has_poses else None

    def work(worker: Worker) -> list[Tour]:
        search = Search(graph, worker.clock, worker.random)
        if samples is None:
            best = grasp(search, 1.0, patience, worker.report)[0]
            return _plain_tours(field, graph.problem, best.routes)
        posed = PosedSearch(field, idle, search, _LEG_CACHE_BYTES // options.threads)
        return posed.run(samples, options.refine, patience, worker.report)

    least_steps = _TINY_STEPS_PER_TARGET * size if size <= _TINY_MISSION else 0
    teams = run_workers(work, options.threads, options.seed, stop, started, least_steps, progress)
    return max(teams, key=lambda tours: as_solution(field, tours).rank)


def _plain_tours(field: Field, problem: RoutingProblem, routes: Sequence[Indices]) -> list[Tour]:
    tours = []
    for vehicle, targets in enumerate(routes):
        nodes = field.nodes_of(vehicle, targets)
        length = float(problem.costs[nodes[:-1], nodes[1:]].sum())
        tours.append(Tour(vehicle, targets, make_poses(field.centres[nodes], 0.0), length))
    return tours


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
    seconds = max(0.0, deadline - time.perf_counter())
    result = solve_exact(problem, incumbent, seconds, stop.cancel)
    if field.has_poses or result.routes is None:
        return tours, result.bound, False
    exact = _plain_tours(field, problem, [np.array(route, np.int64) for route in result.routes])
    return max(tours, exact, key=lambda team: as_solution(field, team).rank), result.bound, result.proved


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


def _table_routes(field: Field, problem: RoutingProblem, tours: Sequence[Tour]) -> tuple[Route, ...]:
    routes = []
    for tour in tours:
        nodes, path = field.nodes_of(tour.vehicle, tour.targets), tour.poses[:, :3]
        flown = np.concatenate([[0.0], np.cumsum(problem.costs[nodes[:-1], nodes[1:]])])
        targets = [field.mission.targets[index] for index in tour.targets]
        vehicle, marks = field.mission.vehicles[tour.vehicle], np.arange(1, len(targets) + 1)
        routes.append(timed_route(vehicle, targets, path, flown, marks, courses(path)))
    return tuple(routes)


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile or load the kernels that this mission needs, and no others."""
    load_kernels()
    if options.exact:
        from orienteering_planner.routing import exact

        exact.load_kernels()


@cache
def load_kernels() -> None:
    """Plan a small mission that calls every kernel."""
    vehicle = Vehicle(start=(0, 0, 0), budget=30, turn_radius=1)
    targets = tuple(Target(position=(x, 3, 0), radius=1) for x in range(11))
    solve(Mission(vehicles=(vehicle,), targets=targets), Stop(iterations=1), Options(), None)
