"""The relaxation to flows on arcs, with the team's budgets pooled.

Each target has one unit of flow in and one out, less the share by which it is skipped. Arcs and
subtour cuts join the program only when they matter, so it stays sparse at any size.
"""

import math
from collections import defaultdict
from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from orienteering_planner.routing.exact.cuts import Cut, violated_cuts
from orienteering_planner.routing.exact.instance import (
    LENIENCE,
    ExactInstance,
    Flags,
    Floats,
    Integers,
    Work,
    row_blocks,
)
from orienteering_planner.routing.exact.lp import Penalty, Solution, minimise
from orienteering_planner.routing.exact.tree import FRACTIONAL, Branch, Link, both_ways

_FIRST_NEIGHBOURS = 5
_IDLE_ROUNDS_KEPT = 8


class ArcRelaxation:
    def __init__(self, instance: ExactInstance, deadline: float) -> None:
        self.instance, self._deadline = instance, deadline
        problem, count = instance.problem, instance.target_count
        self.size = len(problem.costs)
        self._arcs = np.zeros(0, np.int64)  # as tail * size + head
        self._idle_rounds: dict[Cut, int] = {}
        # A row for length and one for range, each as (per metre, per visit, limit).
        self.budgets: list[tuple[float, Floats, float]] = []
        for limits, speed in ((problem.max_length, 0.0), (problem.max_range, problem.speeds.min())):
            limit = float(limits.sum()) * LENIENCE
            if 0 < limit < math.inf and (not speed or problem.dwells.any()):
                scale = (count + 1) / limit
                self.budgets.append((scale, scale * speed * problem.dwells, count + 1))

    def explore(self, branch: Branch) -> Work[list[Branch]]:
        instance, penalty = self.instance, Penalty(self.instance)
        if not self._arcs.size:
            yield from self._add_first_arcs()
        while True:
            program = _Program(self, branch, self._arcs, list(self._idle_rounds))
            solution = yield from program.solve(penalty.weight, self._deadline)
            if solution is None:
                return []
            loss, missing = yield from program.price(solution)
            branch.least_loss = max(branch.least_loss, loss)
            if instance.is_hopeless(branch.least_loss):
                return []
            tails, heads, flows, visits = program.flows(solution)
            instance.offer([path[1:-1] for path in self._paths(tails, heads, flows)])
            cuts = yield from violated_cuts(tails, heads, flows, visits)
            is_cut = self._update_cuts(program.cut_duals(solution), cuts)
            missing = np.setdiff1d(missing, self._arcs)
            self._arcs = np.union1d(self._arcs, missing)
            if is_cut or missing.size:
                continue
            if instance.is_hopeless(branch.least_loss):
                return []
            if not program.pays_penalty(solution):
                return branch.split_on_target(instance, visits) or self._split_on_arcs(
                    branch, tails, heads, flows
                )
            if not penalty.rise():
                return []

    def _add_first_arcs(self) -> Work[None]:
        instance, size = self.instance, self.size
        arcs = []
        for rows in row_blocks(size):
            costs = np.where(instance.usable[rows], instance.problem.costs[rows], np.inf)
            width = min(_FIRST_NEIGHBOURS, size - 1)
            heads = np.argpartition(costs, width, axis=1)[:, :width]
            tails = np.arange(size)[rows, None]
            arcs += [(tails * size + heads).ravel(), (heads * size + tails).ravel()]
            yield 1e-8 * costs.size
        for vehicle, route in enumerate(instance.own_best_routes()):
            start = instance.target_count + 2 * vehicle
            arcs.append(np.array([a * size + b for a, b in pairwise([start, *route, start + 1])]))
        found = np.unique(np.concatenate(arcs))
        self._arcs = found[instance.usable.ravel()[found]]

    def _update_cuts(self, duals: Floats, violated: list[Cut]) -> bool:
        """Add the new cuts, retire those long idle, and tell whether any was new."""
        new = [cut for cut in violated if cut not in self._idle_rounds]
        self._idle_rounds = {
            cut: 0 if dual else rounds + 1
            for (cut, rounds), dual in zip(self._idle_rounds.items(), duals, strict=True)
            if dual or rounds < _IDLE_ROUNDS_KEPT
        }
        # Newcomers get longer, so that a stalled program does not drop and find them for ever.
        self._idle_rounds.update(dict.fromkeys(new, -_IDLE_ROUNDS_KEPT))
        return bool(new)

    def _paths(self, tails: Integers, heads: Integers, flows: Floats) -> list[list[int]]:
        """From each start, follow the strongest flow to a new node for as long as there is one."""
        successors = defaultdict(list)
        for arc in np.argsort(-flows, kind="stable"):
            successors[int(tails[arc])].append(int(heads[arc]))
        paths, seen = [], set()
        for start in range(self.instance.target_count, self.size, 2):
            path = [start]
            while len(path) == 1 or path[-1] < self.instance.target_count:
                path.append(next((n for n in successors[path[-1]] if n not in seen), start + 1))
                seen.add(path[-1])
            paths.append(path)
        return paths

    def _split_on_arcs(
        self, branch: Branch, tails: Integers, heads: Integers, flows: Floats
    ) -> list[Branch]:
        edges: dict[Link, float] = defaultdict(float)
        arcs: dict[Link, float] = {}
        for tail, head, flow in zip(tails.tolist(), heads.tolist(), flows.tolist(), strict=True):
            edges[both_ways(tail, head)] += flow
            arcs[((tail, head),)] = flow
        if parts := branch.split_on_flows(edges) or branch.split_on_flows(arcs):
            return parts
        # The flow is whole, yet one route takes more than its share of the pooled budget.
        for vehicle, path in enumerate(self._paths(tails, heads, flows)):
            if path[-1] != path[0] + 1 or not self.instance.fits(vehicle, path[1:-1]):
                for arc in pairwise(path):
                    if (arc,) not in branch.used:
                        return branch.split_on_link((arc,))
                branch.least_loss = math.inf
        return []


class _Program:
    """Columns: arcs, the skips of undecided targets, and one breach for each row that needs it.

    Equalities: the flow out of each node, then the flow into it.
    Limits: the budgets, the cuts, then the links that the branch uses.
    """

    def __init__(
        self, relaxation: ArcRelaxation, branch: Branch, arcs: Integers, cuts: list[Cut]
    ) -> None:
        self._instance = instance = relaxation.instance
        self._branch, self._budgets, self._size = branch, relaxation.budgets, relaxation.size
        size, count = self._size, instance.target_count
        self._open = np.ones(size, bool)
        self._open[list(branch.skipped)] = False
        self._unused = [tail * size + head for tail, head in chain(*branch.unused)]
        tails, heads = np.divmod(arcs, size)
        allowed = self._open[tails] & self._open[heads] & ~np.isin(arcs, self._unused)
        self._tails, self._heads = tails[allowed], heads[allowed]
        self._optional = np.flatnonzero(self._open[:count] & ~branch.needed(instance))

        sizes = np.array([len(cut) for cut in cuts], np.int64)
        members, firsts = np.fromiter(chain(*cuts), np.int64), np.append(0, np.cumsum(sizes))
        self._members = sparse.csr_matrix(
            (np.ones(len(members)), members, firsts), (len(cuts), size)
        )
        followers = np.ones(len(members))
        followers[firsts[:-1]] = 0
        self._followers = sparse.csr_matrix((followers, members.copy(), firsts), (len(cuts), size))

        leaves, enters = self._open.astype(float), self._open.astype(float)
        leaves[count + 1 :: 2] = enters[count::2] = 0
        self._degrees = np.append(leaves, enters)
        is_open = self._open[:count]
        self._limits = np.concatenate(
            [
                [limit - visit[is_open].sum() for _, visit, limit in self._budgets],
                self._followers @ self._open.astype(float),
                -np.ones(len(branch.used)),
            ]
        )

    def solve(self, penalty: float, deadline: float) -> Work[Solution | None]:
        tails, heads, optional, size = self._tails, self._heads, self._optional, self._size
        arcs, skips = np.arange(len(tails)), len(tails) + np.arange(len(optional))
        first_breach, first_cut = len(arcs) + len(skips), len(self._budgets)
        first_link = first_cut + self._members.shape[0]
        loose = np.r_[:first_cut, first_link : len(self._limits)]
        width = first_breach + 2 * size + len(loose)

        rows = np.concatenate([tails, size + heads, optional, size + optional, np.arange(2 * size)])
        columns = np.concatenate([arcs, arcs, skips, skips, first_breach + np.arange(2 * size)])
        degrees = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), (2 * size, width))

        members = self._members.tocsc()
        inside = members[:, tails].multiply(members[:, heads]).tocoo()
        skipped = self._followers[:, optional].tocoo()
        entries: list[tuple[object, ...]] = [
            (inside.data, first_cut + inside.row, inside.col),
            (skipped.data, first_cut + skipped.row, len(arcs) + skipped.col),
            (-1.0, loose, width - len(loose) + np.arange(len(loose))),
        ]
        for row, (per_metre, per_visit, _) in enumerate(self._budgets):
            entries.append((per_metre * self._instance.problem.costs[tails, heads], row, arcs))
            entries.append((-per_visit[optional], row, skips))
        for row, link in enumerate(self._branch.used, first_link):
            for tail, head in link:
                entries.append((-1.0, row, arcs[(tails == tail) & (heads == head)]))
        spread = (np.broadcast_arrays(*map(np.asarray, entry)) for entry in entries)
        values, rows, columns = map(np.concatenate, zip(*spread, strict=True))
        limits = sparse.coo_matrix((values, (rows, columns)), (len(self._limits), width))

        costs = np.full(width, penalty)
        costs[arcs], costs[skips] = 0, self._instance.rewards[optional]
        return (
            yield from minimise(costs, (degrees, self._degrees), (limits, self._limits), deadline)
        )

    def cut_duals(self, solution: Solution) -> Floats:
        return solution.limit_duals[len(self._budgets) :][: self._members.shape[0]]

    def price(self, solution: Solution) -> Work[tuple[float, Integers]]:
        """A Lagrangian bound over all arcs, in the program or not, and the arcs that it lacks."""
        instance, size, optional = self._instance, self._size, self._optional
        leaving, entering = np.split(solution.equality_duals, 2)
        duals, cut_duals = solution.limit_duals, self.cut_duals(solution)
        skips = instance.rewards[optional] - (leaving + entering)[optional]
        skips -= (self._followers.T @ cut_duals)[optional]
        per_metre = 0.0
        for dual, (metre, visit, _) in zip(duals, self._budgets, strict=False):
            per_metre -= dual * metre
            skips += dual * visit[optional]
        terms = [
            solution.equality_duals * self._degrees,
            duals * self._limits,
            np.minimum(skips, 0),
            instance.rewards[list(self._branch.skipped)],
        ]

        binding = self._members[cut_duals < 0]
        weighted = (sparse.diags(cut_duals[cut_duals < 0]) @ binding).T.tocsr()
        link_duals = duals[len(duals) - len(self._branch.used) :]
        changes = [(*divmod(arc, size), np.inf) for arc in self._unused]
        for link, dual in zip(self._branch.used, link_duals, strict=True):
            changes += [(*arc, dual) for arc in link]
        threshold = -1e-7 - 1e-13 * np.abs(solution.equality_duals).max()
        missing = []
        for rows in row_blocks(size):
            reduced = per_metre * instance.problem.costs[rows] - leaving[rows, None] - entering
            reduced -= (weighted[rows] @ binding).toarray()
            reduced[~self._allowed(rows)] = np.inf
            for tail, head, change in changes:
                if rows.start <= tail < rows.stop:
                    reduced[tail - rows.start, head] += change
            terms.append(np.minimum(reduced.min(axis=1), 0))  # a node is left at most once
            tails, heads = np.arange(len(reduced)), np.arange(size)
            tails = np.append(tails, reduced.argmin(axis=0) if len(tails) == size else [])
            heads = np.append(reduced.argmin(axis=1), heads if len(reduced) == size else [])
            tails, heads = tails.astype(np.int64), heads.astype(np.int64)
            missing.append(((rows.start + tails) * size + heads)[reduced[tails, heads] < threshold])
            yield 2e-3 + 2e-8 * reduced.size
        parts = np.concatenate(terms)
        return math.fsum(parts) - 1e-14 * float(np.abs(parts).sum()), np.concatenate(missing)

    def _allowed(self, rows: slice) -> Flags:
        return self._instance.usable[rows] & self._open[rows, None] & self._open

    def flows(self, solution: Solution) -> tuple[Integers, Integers, Floats, Floats]:
        """The tails, heads and flows of the arcs in use, and how much each target is visited."""
        flows = solution.values[: len(self._tails)]
        used = flows > 1e-9
        visits = np.bincount(self._heads, flows, self._size)[: self._instance.target_count]
        return self._tails[used], self._heads[used], flows[used], visits.astype(float)

    def pays_penalty(self, solution: Solution) -> bool:
        return bool(
            solution.values[len(self._tails) + len(self._optional) :].max() > FRACTIONAL / 10
        )
