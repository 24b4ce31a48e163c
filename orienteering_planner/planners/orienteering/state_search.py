"""The search among obstacles, run on the states and motions of a user's OMPL space."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.model.errors import BlockedError, InputError
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.obstacle_search import ObstacleSearch, Outcome
from orienteering_planner.planners.orienteering.options import Limit, Options
from orienteering_planner.planners.orienteering.placement import bodies_of, settle_points
from orienteering_planner.planners.orienteering.state_table import BEST, LATEST, StateTable
from orienteering_planner.planners.orienteering.state_tours import StateTour, pulled_tight
from orienteering_planner.planners.orienteering.team_table import TeamTable
from orienteering_planner.planners.orienteering.tours import Tour
from orienteering_planner.planners.roadmaps.ompl_graph import StateGraph
from orienteering_planner.planners.roadmaps.ompl_motion import Motions
from orienteering_planner.planners.roadmaps.ompl_space import Layout, OmplRoadmap
from orienteering_planner.routing.problem import RoutingProblem
from orienteering_planner.routing.threads import Worker, run_workers

_STATES_PER_NODE, _TABLE_BYTES = 8, 400_000_000
_MOST_STATES = 20_000


def check_mission(mission: Mission, roadmap: OmplRoadmap) -> None:
    if isinstance(mission, MatrixMission):
        raise InputError("roadmap: a mission on a table of costs has no space; leave it out")
    is_flat = Layout(roadmap.space, roadmap.dimensions).dimensions == 2
    for vehicle in mission.vehicles:
        if vehicle.turn_radius:
            raise InputError(
                f"turn_radius: an OmplRoadmap's space decides how {vehicle.name!r} turns; "
                "set it to 0, and give the radius to the space"
            )
        heights = {place[2] for place in (vehicle.start, vehicle.end_position) if place}
        if is_flat and heights != {mission.vehicles[0].start[2]}:
            raise InputError(
                "roadmap: its space has no z, so all starts and ends must be at one height; "
                f"move those of {vehicle.name!r}, or use a space with x, y and z"
            )


def search_in_space(
    instance: Instance,
    problem: RoutingProblem,
    useful: NDArray[np.bool_],
    options: Options,
    limit: Limit,
) -> Outcome:
    # One thread, since the user's check need not be safe on several.
    alone = replace(options, threads=1)

    def work(worker: Worker) -> Outcome:
        with ThreadPoolExecutor(1, "roadmap") as pool:
            return _StateSearch(instance, problem, useful, alone, worker, pool).run()

    return run_workers(work, 1, options.seed, limit.stop, limit.started, 0, limit.progress)[0]


class _StateSearch(ObstacleSearch):
    def _prepare(self) -> None:
        instance, roadmap, world = (
            self._instance,
            self._options.roadmap,
            self._instance.mission.world,
        )
        assert isinstance(roadmap, OmplRoadmap)
        self._samples, count = roadmap.samples, instance.target_count
        self._is_exact = self._is_complete = False
        self._blocked, self._reached = np.zeros(count, bool), np.zeros(count, bool)
        spaces: list[FreeSpace | None] = [None] * len(instance.speeds)
        if world is not None:
            bodies = bodies_of(instance.mission)
            by_body = {body: FreeSpace(world, body) for body in dict.fromkeys(bodies)}
            self._blocked = settle_points(instance, [by_body[body] for body in bodies])
            spaces = [by_body[body] for body in bodies]
        distinct = list(dict.fromkeys(spaces))
        self._profiles = np.array([distinct.index(space) for space in spaces])
        room = int(math.sqrt(_TABLE_BYTES / 4 / len(distinct)) / len(instance.centres)) - 2
        states = max(1, min(room, self._options.headings or _STATES_PER_NODE))

        self._tables: list[StateTable] = []
        for profile, space in enumerate(distinct):
            wanted = np.concatenate([~self._blocked, (self._profiles == profile).repeat(2)])
            wanted[instance.free_ends] = False
            motions, nodes = (
                Motions(roadmap, space, instance.centres[count, 2]),
                np.flatnonzero(wanted),
            )
            graph = StateGraph(motions, roadmap.samples, self._random, self._checkpoint)
            table = StateTable(instance, graph, nodes, states, self._checkpoint)
            table.sample(nodes, 0.0, self._random)
            for node in nodes[(nodes >= count) & (table.slots[nodes, 0] < 0)]:
                number, is_end = divmod(node - count, 2)
                raise BlockedError(
                    f"found no valid state at the {'end' if is_end else 'start'} of vehicle "
                    f"{instance.mission.vehicles[number].name!r}; "
                    "see is_valid and the space's bounds"
                )
            self._tables.append(table)

    def _explore(self, stretch: float) -> list[Tour] | None:
        return self._search(self._measured(), stretch, None)

    def _follow(self, tours: list[Tour], stretch: float) -> list[Tour] | None:
        return self._search(self._measured(), stretch, [tour.targets for tour in tours])

    def _measured(self) -> TeamTable:
        for table in self._tables:
            table.measure()
        self._explored = TeamTable(self._instance, self._problem, self._tables, self._profiles)
        within = self._explored.trips.single <= self._instance.max_length[:, None] * (1 + 1e-5)
        self._reached |= within.any(axis=0)
        return self._explored

    def _shortened(self, tour: Tour, interrupted: Callable[[], bool]) -> Tour:
        assert isinstance(tour, StateTour)
        motions = self._tables[self._profiles[tour.vehicle]].graph.motions
        return pulled_tight(self._instance, motions, tour, self._random, interrupted)

    def _grow(self, trial: list[Tour]) -> None:
        instance, random = self._instance, self._random
        for slot, tours in ((LATEST, trial), (BEST, self._best or [])):
            for tour in tours:
                assert isinstance(tour, StateTour)
                self._tables[self._profiles[tour.vehicle]].keep(tour, slot)
        if self._best is not None and self._cycle % 3 != 2:
            return
        lost = np.flatnonzero(self._useful & ~self._blocked & ~self._reached)
        if self._best is None:
            lost = np.concatenate([lost, np.arange(instance.target_count, len(instance.centres))])
        for table in self._tables:
            if len(table.graph.states) < self._samples + _MOST_STATES:
                table.graph.add(table.graph.draw(50 + self._samples // 4, random), True)
                if self._options.refine:
                    table.sample(lost, random.uniform(0, math.tau), random)
