"""One thread's search for a mission with turning or sensing radii."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.resampling import samples_around
from orienteering_planner.planners.orienteering.samples import Samples, legs_between
from orienteering_planner.planners.orienteering.tours import (
    Tour,
    as_solution,
    fitted,
    refined,
    sampled_tour,
    team_rank,
)
from orienteering_planner.routing.grasp import grasp
from orienteering_planner.routing.problem import Solution
from orienteering_planner.routing.search import Search
from orienteering_planner.routing.wandering import wander

# Shares of the limit at which the search on even samples, and then trying its elites, ends.
_END_OF_EVEN_SAMPLES, _END_OF_ELITES = 0.45, 0.7
_ELITES_TRIED = 4
# Some cycles overspend by up to this share, in the hope that refinement wins it back.
_MOST_STRETCH = 0.12
_POOR_SAMPLES = 1.05
_RESAMPLING_STEPS_PER_TARGET, _RESAMPLING_HEAT = 4, 0.6
_FIRST_RUN_STEPS_PER_TARGET = 60
_SWEEPS = 14


class PosedSearch:
    def __init__(
        self, instance: Instance, idle: Sequence[Tour], search: Search, cache_bytes: int
    ) -> None:
        self._instance, self._idle, self._search = instance, idle, search
        self._cache_bytes = cache_bytes
        self._even_stretch = 1.0

    def run(self, samples: Samples, refine: bool, patience: int | None) -> list[Tour]:
        search, whole = self._search, self._search.clock
        if not refine:
            self._use(samples)
            return self._fit(self._tours(samples, grasp(search, 1.0, patience)[0]))
        # Short runs come first, so that a cancel finds a refined plan at any time.
        found: list[list[Tour]] = []
        steps = _FIRST_RUN_STEPS_PER_TARGET * len(search.graph.useful)
        while patience is None and whole.steps_left(1.0) > 5 * steps:
            search.clock = whole.part(steps, 0.1)
            found, search.clock = [self._run_once(samples, None, found)], whole
            if search.is_complete(as_solution(self._instance, found[0])):
                return found[0]
            steps *= 5
        search.clock = whole if not found else whole.part(math.inf, 1.0)
        return self._run_once(samples, patience, found)

    def _run_once(
        self, samples: Samples, patience: int | None, known: list[list[Tour]]
    ) -> list[Tour]:
        if known and self._search.clock.interrupted():
            return known[0]
        self._use(samples)
        self._search.stretch_budgets(self._even_stretch)
        elites, teams = grasp(self._search, _END_OF_EVEN_SAMPLES, patience), list(known)
        for elite in elites[:_ELITES_TRIED]:
            tours = self._refine(self._tours(samples, elite), 0.4)
            teams += [self._fit(tours), self._resample(tours, 1.0)]
            if self._search.clock.used() > _END_OF_ELITES:
                break
        best = self._wander(max(teams, key=self._rank), patience)
        # Where even samples miss much reward, later runs count on refinement to make up for it.
        if not known and (reward := self._rank(best)[1]) > _POOR_SAMPLES * elites[0].reward > 0:
            self._even_stretch = min(reward / elites[0].reward, 1 + _MOST_STRETCH)
        return best

    def _wander(self, best: list[Tour], patience: int | None) -> list[Tour]:
        search, solution_of = self._search, partial(as_solution, self._instance)

        def resampled(tours: list[Tour], leader: Solution) -> list[Tour]:
            search.calibrate(leader)
            return self._resample(tours, 1 + _MOST_STRETCH * search.random.random() ** 3)

        return wander(search, best, patience, solution_of, resampled, _END_OF_EVEN_SAMPLES)

    def _rank(self, tours: Sequence[Tour]) -> tuple[float, float, float]:
        return team_rank(self._instance, tours)

    def _use(self, samples: Samples) -> None:
        idle_lengths = np.array([tour.length for tour in self._idle])
        self._search.use_poses(
            legs_between(self._instance, samples, idle_lengths), self._cache_bytes
        )

    def _tours(self, samples: Samples, solution: Solution) -> list[Tour]:
        return [
            sampled_tour(self._instance, samples, vehicle, route)
            if len(route)
            else self._idle[vehicle]
            for vehicle, route in enumerate(solution.routes)
        ]

    def _refine(self, tours: Sequence[Tour], scale: float) -> list[Tour]:
        interrupted = self._search.clock.interrupted
        return [refined(self._instance, tour, _SWEEPS, scale, interrupted) for tour in tours]

    def _fit(self, tours: Sequence[Tour]) -> list[Tour]:
        return [fitted(self._instance, tour, self._idle[tour.vehicle]) for tour in tours]

    def _resample(self, tours: Sequence[Tour], stretch: float) -> list[Tour]:
        search, instance = self._search, self._instance
        # An overspent result gets a second cycle, within the true budget.
        for factor in (stretch, 1.0):
            if search.clock.interrupted():
                break
            samples = samples_around(instance, tours, search.random)
            self._use(samples)
            search.stretch_budgets(factor)
            search.load([tour.targets for tour in tours])
            search.forget_best()
            search.force(tours[0].targets[:0])
            search.anneal(_RESAMPLING_STEPS_PER_TARGET * len(search.graph.useful), _RESAMPLING_HEAT)
            tours = self._refine(self._tours(samples, search.completed_best()), 0.12)
            if (solution := as_solution(instance, tours)).excess == 0:
                search.report(solution.reward)
                break
        return self._fit(tours)
