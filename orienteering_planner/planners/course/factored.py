"""The value function as one field for each checkpoint, and a choice of order.

V(x, due) is the least over j of T_j(x) + V(checkpoint j, due - j). That is exact for points. A
checkpoint with area is ordered as a point, and its visit then moves within its disc.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from orienteering_planner.planners.course.checkpoints import Checkpoints, Prospect, Solution
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.orders import MAX_EXACT, ExactOrders, ListedOrder
from orienteering_planner.planners.course.terrain import Path, Place
from orienteering_planner.planners.course.watch import Watch

_ATTEMPTS = 8


class Factored(Solution):
    def __init__(
        self, checkpoints: Checkpoints, start: Place, watch: Watch, seed: int, threads: int
    ) -> None:
        self._checkpoints, self._terrain, self._start = checkpoints, checkpoints.terrain, start
        course, places, count = self._terrain.course, checkpoints.places, len(checkpoints)
        self._fields = np.empty((count + 1, self._terrain.size), np.float32)
        for number, place in enumerate(places):
            watch.fraction = 0.7 * number / len(places)
            self._terrain.field(place.nodes, place.seconds_in, watch, self._fields[number])
        self._legs = np.empty((count, count + 1))
        """Read from the fields at first, and exact once a leg is traced."""
        for number in range(count):
            self._legs[number] = self._estimates(places[number])
            self._legs[number, number] = 0.0
            watch.poll()
        self._traced: dict[tuple[int, int], Path | None] = {}
        self._from_start: dict[int, tuple[Path | None, float]] = {}
        self._orders: ListedOrder
        if course.order == "fixed":
            self._orders = ListedOrder(checkpoints, self._legs)
            for tail in range(count):
                self._leg(tail, tail + 1, watch)
        elif count <= MAX_EXACT:
            for head in range(count + 1):
                watch.fraction = 0.7 + 0.3 * head / len(places)
                self._from_start[head] = self._trace(start, head, watch)
                for tail in set(range(count)) - {head}:
                    self._leg(tail, head, watch)
            self._orders = ExactOrders(checkpoints, self._legs, watch)
        else:
            from orienteering_planner.planners.course.searched_orders import SearchedOrders

            limit = course.time_limit if checkpoints.is_score else math.inf
            assert limit is not None
            if self._terrain.grid.isotropic:  # the search is quicker where it may reverse legs
                self._legs[:, :count] = np.minimum(self._legs[:, :count], self._legs[:, :count].T)
            self._orders = SearchedOrders(
                checkpoints, self._legs, self._estimates(start), limit, watch, seed, threads
            )
        exact = course.order == "fixed" or count <= MAX_EXACT
        self.is_proved = exact and not checkpoints.have_area

    def _estimates(self, origin: Place) -> Floats:
        return np.asarray((self._fields[:, origin.nodes] + origin.seconds_out).min(axis=1))

    def _trace(self, origin: Place, head: int, watch: Watch) -> tuple[Path | None, float]:
        terrain, field, end = (
            self._terrain,
            self._fields[head],
            self._checkpoints.places[head].point,
        )
        straight = Path.through(origin.point, end)
        direct = terrain.seconds_of(straight)
        if (direct == math.inf or not terrain.is_uniform) and origin.value(field) < math.inf:
            nodes = terrain.trail(field, origin.way_in(field))
            path = terrain.tightened(
                Path.through(origin.point, terrain.points_of(nodes), end), watch
            )
            if (seconds := terrain.seconds_of(path)) < direct:
                return path, seconds
        return straight if direct < math.inf else None, direct

    def _leg(self, tail: int, head: int, watch: Watch) -> Path | None:
        if (tail, head) not in self._traced:
            path, seconds = self._trace(self._checkpoints.places[tail], head, watch)
            self._traced[tail, head], self._legs[tail, head] = path, seconds
            if self._terrain.grid.isotropic and head < len(self._checkpoints):
                self._traced[head, tail] = path and Path.through(path.points[::-1])
                self._legs[head, tail] = seconds
        return self._traced[tail, head]

    def path(self, origin: Place, due: Indices, seconds: float, watch: Watch) -> Path | None:
        checkpoints, orders, leads = self._checkpoints, self._orders, self._estimates(origin)
        is_exact = isinstance(orders, ExactOrders)
        leads = checkpoints.at_best(leads) if is_exact else leads
        firsts = dict(self._from_start) if (origin.point == self._start.point).all() else {}
        for head, (_, lead) in firsts.items():
            leads[head] = lead

        def choose(due: Indices, budget: float) -> list[int] | None:
            # The exact choice is made on hopeful leads, until its first one is a traced one.
            while (order := orders.choose(leads, due, budget)) is not None:
                head = [*order, len(checkpoints)][0]
                if head in firsts:
                    break
                firsts[head] = self._trace(origin, head, watch)
                leads[head] = firsts[head][1]
                if not is_exact:
                    break
            return order

        def follow(order: list[int]) -> Path | None:
            stops = [*order, len(checkpoints)]
            legs = [firsts[stops[0]][0], *(self._leg(*pair, watch) for pair in pairwise(stops))]
            if None in legs:
                return None
            path = Path.joining([leg for leg in legs if leg], order)
            if checkpoints.have_area:
                return self._terrain.tightened(path, watch, checkpoints.discs)
            return path

        # Where the legs are only a guide, the budget is corrected by what each order really took.
        fitting, tried, budget = [], [], seconds
        for attempt in range(_ATTEMPTS if checkpoints.is_score else 0):
            watch.poll()
            order = choose(due, budget)
            if order is None or order in tried or (path := follow(order)) is None:
                break
            tried.append(order)
            took = checkpoints.seconds_of(path)
            corrected = seconds + orders.seconds_of(leads, order) - took
            if took > seconds:
                budget = min(budget, corrected) * (1 - 0.001 * attempt**2)
                continue
            fitting.append(((checkpoints.rewards[order].sum(), -took), path))
            if self.is_proved or len(order) == len(due):
                break
            # One more checkpoint would save about this much by its disc.
            budget = corrected + 2 * checkpoints.discs[:, 2].mean() / self._terrain.top_speed
        if fitting:
            return max(fitting, key=lambda ranked: ranked[0])[1]
        order = choose(due[checkpoints.required[due]], math.inf)
        return None if order is None else follow(order)

    def adopt(self, order: Indices) -> None:
        self._orders.known = order

    def prospects(self, due: Indices) -> Iterator[Prospect]:
        for head, seconds, rewards in self._orders.tails(due):
            yield Prospect(self._fields[head], seconds, rewards)

    def least_seconds_alone(self, start: Place) -> Floats:
        checkpoints = self._checkpoints
        moving = checkpoints.at_best(self._estimates(start)[:-1] + self._legs[:, -1], 2)
        if self._from_start:
            moving = self._legs[:, -1] + [self._from_start[j][1] for j in range(len(checkpoints))]
        # The rim of a disc can be any amount sooner than its centre.
        centres, radii = checkpoints.discs[:, :2], checkpoints.discs[:, 2]
        metres = sum(
            np.maximum(np.linalg.norm(centres - end, axis=1) - radii, 0)
            for end in self._terrain.course.ends
        )
        return np.where(radii > 0, metres / self._terrain.top_speed, moving) + checkpoints.dwells
