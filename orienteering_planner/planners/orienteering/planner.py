"""Team orienteering from mission to plan."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from orienteering_planner.model.errors import NoPlanError, RequiredTargetError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.wording import quoted
from orienteering_planner.model.world import Obstacle, World
from orienteering_planner.planners.orienteering.assembly import (
    routes_from,
    state_routes,
    table_routes,
)
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.open_field import search_open_field
from orienteering_planner.planners.orienteering.options import Limit, Options
from orienteering_planner.planners.orienteering.placement import meets_obstacles
from orienteering_planner.planners.orienteering.problems import (
    matrix_trips,
    reachable_targets,
    routing_problem,
    shortfall,
    straight_trips,
)
from orienteering_planner.planners.orienteering.proof import Relaxation, prove, rim_to_rim
from orienteering_planner.planners.orienteering.tours import (
    Tour,
    excess_of,
    idle_tour,
    table_tours,
)
from orienteering_planner.planners.roadmaps.ompl_space import OmplRoadmap
from orienteering_planner.routing.graph import Graph

if TYPE_CHECKING:
    from orienteering_planner.planners.orienteering.obstacle_search import Outcome

_EXACT_SECONDS = 60.0


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    started = time.perf_counter()
    in_own_space = isinstance(options.roadmap, OmplRoadmap)
    roadmap_search = _roadmap_search(mission, options)
    instance = Instance(mission)
    problem = routing_problem(instance)
    idle = [idle_tour(instance, vehicle) for vehicle in range(len(mission.vehicles))]
    if isinstance(mission, MatrixMission):
        # In a table, even a target without reward can be a short cut.
        useful = reachable = reachable_targets(instance, matrix_trips(mission))
    else:
        idle_lengths = np.array([tour.length for tour in idle])
        reachable = reachable_targets(instance, straight_trips(instance, problem, idle_lengths))
        useful = reachable & ((instance.rewards > 0) | instance.required)

    usual_seconds = _usual_seconds(useful.sum(), in_own_space or mission.world is not None)
    limit = Limit(_search_stop(stop, options, usual_seconds), started, progress)
    if roadmap_search is not None:
        found = roadmap_search(instance, problem, useful, options, limit)
        tours, reachable, useful = found.tours, ~found.unreached, useful & ~found.impossible
        relaxation = found.relaxation
    else:
        tours = search_open_field(instance, Graph(problem, useful), idle, options, limit)
        as_tours = partial(table_tours, instance, problem.costs)
        relaxation = None if instance.has_poses else Relaxation(problem, as_tours)
    bound, proved = math.fsum(instance.rewards[useful]), False
    if options.exact:
        deadline = started + (_EXACT_SECONDS if stop.seconds is None else stop.seconds)
        relaxation = relaxation or rim_to_rim(instance, problem)
        tours, tighter, proved = prove(instance, relaxation, tours, deadline, stop.cancel)
        bound = min(bound, tighter)
    _refuse_overruns(instance, tours)

    if isinstance(mission, MatrixMission):
        routes = table_routes(instance, problem.costs, tours)
    elif in_own_space:
        routes = state_routes(instance, tours)
    else:
        routes = routes_from(instance, tours)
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


def _roadmap_search(mission: Mission, options: Options) -> "Callable[..., Outcome] | None":
    """None in an open field, which then pays nothing for importing the roadmaps."""
    if isinstance(options.roadmap, OmplRoadmap):
        from orienteering_planner.planners.orienteering import state_search

        state_search.check_mission(mission, options.roadmap)
        return state_search.search_in_space
    if meets_obstacles(mission):
        from orienteering_planner.planners.orienteering import obstacle_search

        return obstacle_search.search_among_obstacles
    return None


def _usual_seconds(target_count: int, on_roadmap: bool) -> float:
    return min(30.0, max(1.0, target_count / 100) * (5 if on_roadmap else 1))


def _search_stop(stop: Stop, options: Options, usual_seconds: float) -> Stop:
    if options.exact and stop.iterations is None:
        # Most of the time goes to the proof.
        total = _EXACT_SECONDS if stop.seconds is None else stop.seconds
        return replace(stop, seconds=min(total / 3, usual_seconds**2 / 4))
    if stop.seconds is None and stop.iterations is None and options.patience is None:
        return replace(stop, seconds=usual_seconds)
    return stop


def _refuse_overruns(instance: Instance, tours: Sequence[Tour]) -> None:
    for tour in tours:
        if excess_of(instance, tour) > 0:
            vehicle, targets = instance.mission.vehicles[tour.vehicle], instance.mission.targets
            names = [targets[index].id for index in tour.targets if instance.required[index]]
            if not names:
                raise NoPlanError(f"found no route within the budget of {vehicle.name!r}")
            dwell = instance.dwells[tour.targets].sum()
            raise RequiredTargetError(
                f"found no plan with every required target; at best {vehicle.name!r} takes "
                f"{quoted(names)}, and {shortfall(vehicle, tour.length, dwell)}"
            )


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile the kernels that this mission needs, or load them from the cache."""
    posed = any(v.turn_radius for v in mission.vehicles) or any(t.radius for t in mission.targets)
    on_roadmap = mission.world is not None or isinstance(options.roadmap, OmplRoadmap)
    _rehearse(posed, on_roadmap, options.exact)


def load_kernels() -> None:
    _rehearse(posed=True, world=True, exact=True)


@cache
def _rehearse(posed: bool, world: bool, exact: bool) -> None:
    vehicle = Vehicle(start=(0, 0, 0), budget=20)
    targets = tuple(Target(position=(x / 2, 3, 0)) for x in range(11))
    missions = [Mission(vehicles=(vehicle,), targets=targets)]
    # Too short to collect everything, so that its routes are recombined.
    short_team = tuple(vehicle.replace(name=name, budget=7) for name in "ab")
    apart = tuple(Target(position=place) for place in ((3, 0, 0), (0, 3, 0), (-3, 0, 0)))
    solve(Mission(vehicles=short_team, targets=apart), Stop(iterations=1), Options(), None)
    turning = missions[0].replace(vehicles=(vehicle.replace(turn_radius=1),))
    if posed or world:
        missions.append(turning)
    if world:
        wall = World(obstacles=(Obstacle(polygon=((-1, 1), (9, 1), (9, 2))),))
        pair = vehicle.replace(name="a"), vehicle.replace(name="b", radius=0.1)
        missions.append(missions[0].replace(vehicles=pair, world=wall))
    for mission in missions:
        solve(mission, Stop(iterations=1), Options(), None)
    if exact:
        from orienteering_planner.routing.exact import solver as exact_solver

        exact_solver.load_kernels()
