"""Orders from the routing engine, for more checkpoints than a table of all sets can hold."""

import threading
from dataclasses import replace

import numpy as np

from orienteering_planner.planners.course.checkpoints import Checkpoints
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.orders import ListedOrder
from orienteering_planner.planners.course.watch import Watch
from orienteering_planner.routing.clock import Clock
from orienteering_planner.routing.graph import Graph
from orienteering_planner.routing.grasp import grasp
from orienteering_planner.routing.problem import RoutingProblem, Solution
from orienteering_planner.routing.search import Search
from orienteering_planner.routing.threads import Worker, run_workers

# Of the time that is left. The rest is for tracing the order's legs.
_SEARCH_SHARE = 0.8
_LEAST_STEPS = 500
_REPAIR_STEPS, _REPAIR_HEAT = 1500, 0.3
_SPARED_SECONDS = 0.05


class SearchedOrders(ListedOrder):
    """Searches once from the start. Every later answer begins with what is left of that order."""

    def __init__(
        self,
        checkpoints: Checkpoints,
        legs: Floats,
        leads: Floats,
        seconds: float,
        watch: Watch,
        seed: int,
        threads: int,
    ) -> None:
        super().__init__(checkpoints, legs)
        graph, stop, begun = self._graph(leads, self.known, seconds), watch.stop, watch.elapsed()
        if stop.seconds is not None:
            stop = replace(stop, seconds=begun + _SEARCH_SHARE * max(watch.seconds_left(), 0.0))
        elif stop.iterations is None:
            stop = replace(stop, seconds=begun + min(30.0, max(1.0, len(checkpoints) / 100)))

        def work(worker: Worker) -> Solution:
            return grasp(Search(graph, worker.clock, worker.random, worker.report), 1.0, None)[0]

        found = run_workers(work, threads, seed, stop, watch.started, _LEAST_STEPS, watch.progress)
        self.known = max(found, key=lambda solution: solution.rank).routes[0]
        self._latest = self.known
        watch.spare(_SPARED_SECONDS)

    def _graph(self, leads: Floats, due: Indices, seconds: float) -> Graph:
        checkpoints, count = self.checkpoints, len(self.checkpoints)
        costs = np.zeros((count + 2, count + 2))
        costs[: count + 1, [*range(count), count + 1]] = np.vstack([self.legs, leads])
        costs[:, count], costs[count + 1] = costs[count].copy(), costs[:, count + 1].copy()
        ample = np.where(np.isfinite(costs), costs, 0).max(axis=1).sum() + checkpoints.dwells.sum()
        limit = np.array([min(seconds, 2 * ample + 1)])
        is_due = np.isin(np.arange(count), due)
        problem = RoutingProblem(
            np.minimum(costs, 4 * ample + 4),
            checkpoints.rewards if checkpoints.is_score else np.ones(count),
            checkpoints.dwells,
            checkpoints.required & is_due,
            limit,
            limit,
            np.ones(1),
        )
        return Graph(problem, is_due)

    def choose(self, leads: Floats, due: Indices, seconds: float) -> list[int] | None:
        if not len(due):
            return [] if leads[-1] <= seconds else None
        clock = Clock(None, _REPAIR_STEPS, threading.Event())
        graph = self._graph(leads, due, seconds)
        search = Search(graph, clock, np.random.default_rng(0), lambda _reward: None)
        search.forget_best()
        # With the latest answer too, a vehicle that follows it is not turned back by a worse one.
        for order in self.known, self._latest:
            search.load([order[np.isin(order, due)]])
            search.force(due[:0])
        search.load(search.best().routes)
        search.calibrate(search.best())
        search.anneal(_REPAIR_STEPS, _REPAIR_HEAT)
        best = search.completed_best()
        if best.excess:
            return None
        self._latest = best.routes[0]
        return list(self._latest.tolist())
