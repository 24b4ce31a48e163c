"""One thread's search for a mission with turning or sensing radii."""

from collections.abc import Callable, Sequence

import numpy as np

from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.planners.orienteering.samples import Samples, legs_between
from orienteering_planner.planners.orienteering.tours import (
    Tour,
    as_solution,
    fitted,
    refined,
    sampled_tour,
)
from orienteering_planner.planners.orienteering.zoom import samples_around
from orienteering_planner.routing.grasp import grasp
from orienteering_planner.routing.search import Search, Solution, P


class PosedSearch:
    def __init__(self, field: Field, idle: Sequence[Tour], search: Search, cache_bytes: int) -> None:
        self._field, self._idle, self._search = field, idle, search
        self._cache_bytes = cache_bytes

    def run(
        self, samples: Samples, refine: bool, patience: int | None, report: Callable[[Solution], None]
    ) -> list[Tour]:
        search, field = self._search, self._field
        self._use(samples)
        if not refine:
            return self._fit(self._tours(samples, grasp(search, 1.0, patience, report)[0]))
        search.stretch_budgets(P["stretch"])
        elites = grasp(search, P["share"], patience, report)
        teams = []
        for elite in elites[: int(P.get("ze", 3))]:
            tours = self._refine(self._tours(samples, elite), 0.4)
            teams.append(self._zoom(tours, 1.0))
            if search.clock.used() > (1 + P["share"]) / 2:
                break
        best = max(teams, key=self._rank)
        while search.clock.used() < 1:
            best = max(best, self._zoom(best, 1 + P.get("zst", 0.01) * search.random.random()), key=self._rank)
        return best

    def _rank(self, tours: Sequence[Tour]) -> tuple[float, float, float]:
        return as_solution(self._field, tours).rank

    def _use(self, samples: Samples) -> None:
        idle_lengths = np.array([tour.length for tour in self._idle])
        self._search.use_poses(legs_between(self._field, samples, idle_lengths), self._cache_bytes)

    def _tours(self, samples: Samples, solution: Solution) -> list[Tour]:
        return [
            sampled_tour(self._field, samples, vehicle, route) if len(route) else self._idle[vehicle]
            for vehicle, route in enumerate(solution.routes)
        ]

    def _refine(self, tours: Sequence[Tour], scale: float) -> list[Tour]:
        return [refined(self._field, tour, int(P.get("sw", 12)), scale, self._search.clock.interrupted) for tour in tours]

    def _fit(self, tours: Sequence[Tour]) -> list[Tour]:
        return [fitted(self._field, tour, self._idle[tour.vehicle]) for tour in tours]

    def _zoom(self, tours: Sequence[Tour], stretch: float) -> list[Tour]:
        search, field = self._search, self._field
        for factor in (stretch, 1.0):
            samples = samples_around(field, tours, search.random)
            self._use(samples)
            search.stretch_budgets(factor)
            search.load([tour.targets for tour in tours])
            search.forget_best()
            search.force(tours[0].targets[:0])
            search.anneal(int(P.get("zn", 10) * len(search.graph.useful)), P.get("zt", 0.1), P["t1"])
            tours = self._refine(self._tours(samples, search.best()), P.get("zsc", 0.2))
            if as_solution(field, tours).excess == 0:
                break
        return self._fit(tours)
