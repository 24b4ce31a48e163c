"""The relaxation to whole routes: each fleet of identical vehicles flies a mix of them.

Routes join the program as the labelling finds them profitable at its duals (column generation).
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from orienteering_planner.routing.exact.instance import ExactInstance, Flags, Floats, Work
from orienteering_planner.routing.exact.labels import Labeller, Memories
from orienteering_planner.routing.exact.lp import Penalty, Solution, minimise
from orienteering_planner.routing.exact.tree import FRACTIONAL, Branch, Link, both_ways

MAX_TARGETS = 200
_ROUTES_PER_ROUND = 30
_ROUTES_KEPT = 400


class _Column(NamedTuple):
    fleet: int
    route: tuple[int, ...]

    @property
    def returns(self) -> bool:
        return len(set(self.route)) < len(self.route)


_Mix = list[tuple[float, _Column]]


class RouteRelaxation:
    def __init__(self, instance: ExactInstance, deadline: float) -> None:
        self._instance, self._deadline = instance, deadline
        count = instance.target_count
        self._memories = Memories(instance)
        self._labeller = Labeller(instance, self._memories)
        self._fleet_sizes = np.array([len(fleet) for fleet in instance.fleets], float)
        self._usable = np.empty((len(instance.fleets), count + 1, count + 1), bool)
        # Each route's arcs, as tail * (count + 1) + head. The most recently useful come last.
        self._pool: dict[_Column, list[int]] = {}
        best = instance.own_best_routes()
        for number, fleet in enumerate(instance.fleets):
            start = count + 2 * fleet[0]
            usable = instance.usable & instance.usable_by(fleet, slice(None))
            self._usable[number] = usable[np.ix_(np.r_[:count, start], np.r_[:count, start + 1])]
            for route in [[], *(best[vehicle] for vehicle in fleet if best)]:
                self._add(_Column(number, tuple(route)))

    def _add(self, column: _Column) -> None:
        depot = self._instance.target_count
        nodes = (depot, *column.route, depot)
        self._pool.pop(column, None)
        self._pool[column] = [tail * (depot + 1) + head for tail, head in pairwise(nodes)]

    def explore(self, branch: Branch) -> Work[list[Branch]]:
        instance, penalty, allowed = self._instance, Penalty(self._instance), self._allowed(branch)
        columns = self._columns_within(allowed)
        while True:
            needed = branch.needed(instance)
            solution = yield from self._solve(branch, columns, needed, penalty.weight)
            if solution is None:
                return []
            mix = self._mix(columns, solution)
            self._offer_rounding(mix)
            new: list[_Column] | None = []
            # More routes only lower the objective, so they cannot lift the bound past it.
            if instance.round_up(solution.objective) > instance.round_up(branch.least_loss) + 1e-7:
                new = yield from self._price(branch, allowed, needed, solution, set(columns))
            if new is None or instance.is_hopeless(branch.least_loss):
                return []
            if new:
                columns = self._shortlist(columns, solution) + new
                for column in new:
                    self._add(column)
            elif self._forbid_returns(mix):
                self._pool = {c: a for c, a in self._pool.items() if not self._is_ruled_out(c)}
                columns = [column for column in columns if column in self._pool]
            elif self._pays_penalty(solution, len(columns), needed):
                if not penalty.rise():
                    return []
            else:
                return self._split(branch, mix)

    def _allowed(self, branch: Branch) -> Flags:
        allowed = self._usable.copy()
        allowed[:, :, list(branch.skipped)] = False
        for fleet, target in branch.barred:
            allowed[fleet, :, target] = False
        for tail, head in chain(*branch.unused):
            allowed[:, tail, head] = False
        return allowed

    def _columns_within(self, allowed: Flags) -> list[_Column]:
        self._pool = dict(list(self._pool.items())[-20 * _ROUTES_KEPT :])
        banned = [set(np.flatnonzero(~arcs).tolist()) for arcs in allowed]
        columns = [c for c, arcs in self._pool.items() if banned[c.fleet].isdisjoint(arcs)]
        return columns[-_ROUTES_KEPT:]

    def _solve(
        self, branch: Branch, columns: list[_Column], needed: Flags, penalty: float
    ) -> Work[Solution | None]:
        """Rows: targets, fleets and used links. Columns: routes, then each row's shortfall."""
        count, width = self._instance.target_count, len(columns)
        height, links = count + len(self._fleet_sizes), len(branch.used)
        arcs = np.fromiter(chain.from_iterable(self._pool[c] for c in columns), np.int64)
        owners = np.repeat(np.arange(width), [len(column.route) + 1 for column in columns])
        rows = arcs % (count + 1)
        rows[rows == count] += np.array([column.fleet for column in columns], np.int64)
        places = np.append(rows, np.arange(height)), np.append(owners, width + np.arange(height))
        cover = sparse.coo_matrix(
            (np.ones(len(places[0])), places), (height, width + height + links)
        )
        uses = np.zeros((links, cover.shape[1]))
        for row, link in enumerate(branch.used):
            for tail, head in link:
                uses[row, :width] -= np.bincount(owners, arcs == tail * (count + 1) + head, width)
            uses[row, width + height + row] = -1
        costs = np.full(cover.shape[1], penalty)
        costs[:width] = 0
        costs[width : width + count][~needed] = self._instance.rewards[~needed]
        equalities = cover, np.append(np.ones(count), self._fleet_sizes)
        limits = sparse.coo_matrix(uses), -np.ones(links)
        return (yield from minimise(costs, equalities, limits, self._deadline))

    def _mix(self, columns: list[_Column], solution: Solution) -> _Mix:
        shares = solution.values[: len(columns)]
        mix = [(float(shares[c]), columns[c]) for c in np.flatnonzero(shares > 1e-9)]
        for _, column in mix:
            self._add(column)
        return sorted(mix, reverse=True)

    def _pays_penalty(self, solution: Solution, width: int, needed: Flags) -> bool:
        shortfalls = np.delete(solution.values[width:], np.flatnonzero(~needed))
        return bool(shortfalls.max() > FRACTIONAL / 10)

    def _shortlist(self, columns: list[_Column], solution: Solution) -> list[_Column]:
        """Once the program is large, keep the routes that come closest to paying their way."""
        if len(columns) < 2 * _ROUTES_KEPT:
            return columns
        duals, count = solution.equality_duals.tolist(), self._instance.target_count
        profits = [duals[count + c.fleet] + sum(duals[t] for t in c.route) for c in columns]
        order = np.lexsort((profits, solution.values[: len(columns)] > 0))
        return [columns[number] for number in order[-_ROUTES_KEPT:]]

    def _price(
        self, branch: Branch, allowed: Flags, needed: Flags, solution: Solution, known: set[_Column]
    ) -> Work[list[_Column] | None]:
        """Routes that would improve the program. A full search also raises the branch's bound."""
        instance = self._instance
        prizes, fees = np.split(solution.equality_duals, [instance.target_count])
        prizes = np.where(needed, prizes, np.minimum(prizes, instance.rewards))
        profits: Floats = np.tile(np.append(prizes, 0), (len(prizes) + 1, 1))
        for link, dual in zip(branch.used, solution.limit_duals, strict=True):
            for arc in link:
                profits[arc] -= dual
        threshold = 1e-7 + 1e-13 * np.abs(solution.equality_duals).max()
        for quick in (True, False):
            new, terms = [], [*prizes, *-solution.limit_duals]
            for number, fleet in enumerate(instance.fleets):
                own = np.where(allowed[number], profits, -np.inf)
                routes = yield from self._labeller.best_routes(fleet, own, quick, _ROUTES_PER_ROUND)
                if routes is None:
                    return None
                terms.append(-len(fleet) * routes[0][0] if routes else math.inf)
                paying = (
                    _Column(number, r) for gain, r in routes if gain + fees[number] > threshold
                )
                new += [column for column in paying if column not in known]
            if quick and new:
                return new
        loss = math.fsum(terms)
        if math.isfinite(loss):
            loss -= 1e-14 * float(np.abs(terms).sum())
        branch.least_loss = max(branch.least_loss, loss)
        return new

    def _forbid_returns(self, mix: _Mix) -> bool:
        """Make the targets on each loop remember where it began; tell whether any learnt more."""
        has_grown = False
        for _, column in mix:
            last_seen: dict[int, int] = {}
            for place, target in enumerate(column.route):
                for between in column.route[last_seen.get(target, place) + 1 : place]:
                    has_grown |= self._memories.add(between, target)
                last_seen[target] = place
        return has_grown

    def _is_ruled_out(self, column: _Column) -> bool:
        if not column.returns:
            return False
        remembered: list[int] = []
        for target in column.route:
            if target in remembered:
                return True
            remembered = [target, *(t for t in remembered if self._memories.bits[target, t])]
        return False

    def _offer_rounding(self, mix: _Mix) -> None:
        """Hand out the routes with the largest shares, each less the targets already taken."""
        instance = self._instance
        routes: list[list[int]] = [[] for _ in range(instance.vehicle_count)]
        idle, taken = [list(fleet) for fleet in instance.fleets], set[int]()
        for _, column in mix:
            route = [target for target in dict.fromkeys(column.route) if target not in taken]
            if idle[column.fleet] and 2 * len(route) > len(column.route):
                routes[idle[column.fleet].pop(0)] = route
                taken.update(route)
        instance.offer(routes)

    def _split(self, branch: Branch, mix: _Mix) -> list[Branch]:
        """Decide whether a target is visited, else by which fleet, else next to which other."""
        visits = np.zeros((len(self._fleet_sizes), self._instance.target_count))
        edges: dict[Link, float] = defaultdict(float)
        for share, column in mix:
            np.add.at(visits[column.fleet], list(column.route), share)
            for arc in pairwise(column.route):
                edges[both_ways(*arc)] += share
        if parts := branch.split_on_target(self._instance, visits.sum(axis=0)):
            return parts
        doubts = np.minimum(visits, visits.sum(axis=0) - visits)
        if not (doubts > FRACTIONAL).any():
            return branch.split_on_flows(edges)
        fleet, target = divmod(int(doubts.argmax()), visits.shape[1])
        others = [(other, target) for other in range(len(visits)) if other != fleet]
        return [
            replace(branch, barred=(*branch.barred, (fleet, target))),
            replace(branch, barred=(*branch.barred, *others), visited=(*branch.visited, target)),
        ]
