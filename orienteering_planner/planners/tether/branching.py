"""Branch and bound over partial orders, for the least time and for the most reward.

Leaving targets out of an order never makes it slower, so a partial order bounds all its
completions. A branch inserts the worst-served target at every place. The dwells of the targets
still to come count only towards the vehicle's own time, since the base can move during them.
"""

import heapq
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from orienteering_planner.compiled import kernel
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.tether import OPTIMALITY_GAP
from orienteering_planner.planners.tether.assembly import fits_limit
from orienteering_planner.planners.tether.bounds import fractional_knapsack, least_shares
from orienteering_planner.planners.tether.chain import (
    DWELL,
    FLOOR,
    SITE_REACH,
    SITE_X,
    SITE_Y,
    X,
    Y,
    copy_points,
    join,
    lay_out,
    leg,
    length,
    new_chain,
    pace_of,
    put_node,
    relaxed_sites,
    settle,
    step_cost,
)
from orienteering_planner.planners.tether.cone import solve_order
from orienteering_planner.planners.tether.problem import Array, Nodes, Problem, Schedule

# Past this many open branches the search goes depth first, which needs no more memory.
_MOST_OPEN = 1_000_000
# What one cone program counts for, in the steps that an iteration limit hands out.
_CONE_STEPS = 400


@kernel
def _survey(
    sites: Array, order: Nodes, chain: Array, others: Nodes, needs: Array, cutoff: float
) -> tuple[float, float, float]:
    """Solve a partial order. Gives a bound, the vehicle's own cost, and the chain's stride.

    For each of ``others``, ``needs`` gets a guess at what inserting it costs, and the least that
    it adds to the vehicle's own cost.
    """
    points, own = 2 * len(order), 0.0
    stride = lay_out(sites, order, len(order), chain)
    bound = settle(chain, points, stride, cutoff, 1e-7 * cutoff, 6 if len(others) else 200)[0]
    for k in range(points - 1):
        own += chain[FLOOR, k]
    for row in range(len(others) if bound < cutoff else 0):
        node, guess, least = others[row], math.inf, math.inf
        x, y, reach = sites[node, SITE_X], sites[node, SITE_Y], sites[node, SITE_REACH]
        for place in range(len(order) - 1):
            k = 2 * place + 1
            flying = leg(sites, order[place], node) + leg(sites, node, order[place + 1])
            flying += sites[node, DWELL]
            sailing = length(x - chain[X, k], y - chain[Y, k]) - 2 * reach
            sailing += length(x - chain[X, k + 1], y - chain[Y, k + 1])
            guess = min(guess, max(flying, sailing) - step_cost(chain, k) + 0.1 * flying)
            least = min(least, flying - chain[FLOOR, k])
        needs[0, row], needs[1, row] = guess, least
    return bound, own, stride


@kernel
def _insert(
    sites: Array,
    order: Nodes,
    parent: Array,
    child: Array,
    node: int,
    own: float,
    stride: float,
    cutoff: float,
    first: int,
    bounds: Array,
) -> None:
    """A bound for ``node`` after each place from ``first``. ``own`` has all but its detour."""
    points = 2 * len(order)
    for row in range(len(bounds)):
        place = first + row
        k = 2 * place + 2
        to, fro = leg(sites, order[place], node), leg(sites, node, order[place + 1])
        bounds[row] = own + to + fro - parent[FLOOR, k - 1]
        if bounds[row] < cutoff:
            copy_points(parent, 0, k, child, 0)
            copy_points(parent, k, points - k, child, k + 2)
            x, y = (parent[X, k - 1] + parent[X, k]) / 2, (parent[Y, k - 1] + parent[Y, k]) / 2
            put_node(sites, node, child, k, x, y)
            join(child, k - 1, to)
            join(child, k + 1, fro)
            bound = settle(child, points + 2, stride, cutoff, 2e-3 * cutoff, 8)[0]
            bounds[row] = max(bounds[row], bound)


class _Tree:
    """Open branches, least key first. The first entry of a branch is its key."""

    def __init__(self, problem: Problem, targets: Nodes) -> None:
        self.problem, self.targets = problem, targets
        self._sites, self._pace = relaxed_sites(problem), pace_of(problem)
        self._parent, self._child = new_chain(len(targets) + 2), new_chain(len(targets) + 3)
        self._rounding = 1e-14 * (len(targets) + 2) * float(np.abs(self._sites).max())
        self._symmetric = np.array_equal(self._sites[-2], self._sites[-1])
        self._is_target = np.zeros(len(problem.points), np.bool_)
        self._is_target[targets] = True
        self._heap: list[Any] = []
        self._stack: list[Any] = []
        self._closed_key = math.inf
        """The least key of the branches that were given up."""

    @property
    def finished(self) -> bool:
        return not (self._heap or self._stack)

    def _least_key(self) -> float:
        return min([self._closed_key, *(branch[0] for branch in self._heap[:1] + self._stack)])

    def _push(self, branch: tuple[Any, ...]) -> None:
        if len(self._heap) < _MOST_OPEN and not self._stack:
            heapq.heappush(self._heap, branch)
        else:
            self._stack.append(branch)

    def _pop(self) -> Any:
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)

    def _others(self, order: Nodes) -> Nodes:
        left = self._is_target.copy()
        left[order] = False
        return left.nonzero()[0]

    def _survey(self, order: Nodes, others: Nodes, cutoff: float) -> tuple[float, Array]:
        """A bound in seconds, and the ``needs`` of the others."""
        needs = np.empty((2, len(others)))
        cutoff = cutoff * self._pace + 2 * self._rounding
        bound, self._own, self._stride = _survey(
            self._sites, order, self._parent, others, needs, cutoff
        )
        return (max(bound, self._own) - self._rounding) / self._pace, needs

    def _insertions(
        self, order: Nodes, node: int, dwell_to_come: float, cutoff: float
    ) -> Iterator[tuple[int, float]]:
        """After ``_survey``: each place at which ``node`` can go, with a bound in seconds."""
        first, count = 0, len(order) - 1
        if self.problem.fixed_order:
            first, count = int(order[1:].searchsorted(node)), 1
        elif self._symmetric and count == 2:
            count = 1  # the other order is this one backwards
        bounds, own = np.empty(count), self._own + dwell_to_come * self._pace
        cutoff = cutoff * self._pace + 2 * self._rounding
        chains = self._parent, self._child
        _insert(self._sites, order, *chains, node, own, self._stride, cutoff, first, bounds)
        return enumerate(((bounds - self._rounding) / self._pace).tolist(), first + 1)


class TimeTree(_Tree):
    """Looks for an order of the same targets that is quicker than ``best``."""

    def __init__(self, problem: Problem, best: Schedule) -> None:
        super().__init__(problem, best.order[1:-1])
        self.best = best
        self._has_radii = bool(problem.radii[best.order].any())
        self._push((0.0, (problem.start, problem.end)))

    @property
    def bound(self) -> float:
        return min(self._least_key(), self.best.duration)

    def step(self) -> int:
        """Expand one branch, and say how many steps of work that was."""
        bound, nodes = self._pop()
        cutoff = self.best.duration * (1 - OPTIMALITY_GAP / 2)
        if bound >= cutoff:
            self._closed_key = min(self._closed_key, bound)
            if not self._stack and self._heap and self._heap[0][0] >= cutoff:
                self._closed_key = min(self._closed_key, self._heap[0][0])
                self._heap.clear()
            return 1
        problem, order = self.problem, np.array(nodes, np.int64)
        others = self._others(order)
        surveyed, needs = self._survey(order, others, cutoff)
        bound, steps = max(bound, surveyed), 10 + len(order) * (200 + len(others)) // 200
        if bound < cutoff and (self._has_radii or not len(others)):
            schedule, steps = solve_order(problem, order), steps + _CONE_STEPS
            bound = max(bound, schedule.bound)
            if not len(others) and schedule.duration < self.best.duration:
                self.best = schedule
        if bound >= cutoff or not len(others):
            self._closed_key = min(self._closed_key, bound)
            return steps
        node, dwell = int(others[needs[0].argmax()]), float(problem.dwells[others].sum())
        for place, child_bound in self._insertions(order, node, dwell, cutoff):
            if child_bound < cutoff:
                self._push((max(bound, child_bound), (*nodes[:place], node, *nodes[place:])))
            elif child_bound < self._closed_key:
                self._closed_key = child_bound
        return steps


class RewardTree(_Tree):
    """Looks for more reward than ``best`` within the time limit. A branch may also skip a target.

    Keys are bounds on the reward, negated.
    """

    def __init__(self, problem: Problem, targets: Nodes, best: Schedule) -> None:
        super().__init__(problem, targets)
        assert problem.tether.time_limit is not None
        self.best = best
        self._limit = problem.tether.time_limit * (1 + BUDGET_TOLERANCE)
        self._shares = least_shares(problem, problem.order_of(targets))
        self._whole = bool((problem.rewards[targets] % 1 == 0).all())
        rewards, room = problem.rewards[targets], self._limit - self._shares[-2:].sum()
        bound = self._rounded(fractional_knapsack(rewards, self._shares[targets], room))
        self._push((-bound, 0, (problem.start, problem.end), ()))

    @property
    def bound(self) -> float:
        return max(-self._least_key(), self.problem.reward_of(self.best.order))

    def step(self) -> int:
        """Expand one branch, and say how many steps of work that was."""
        key, depth, nodes, skipped = self._pop()
        problem, limit = self.problem, self._limit
        to_beat = problem.reward_of(self.best.order) * (1 + 1e-13)
        if -key <= to_beat:
            if not self._stack and self._heap and -self._heap[0][0] <= to_beat:
                self._heap.clear()
            return 1
        order, others = np.array(nodes, np.int64), self._others(np.array(nodes + skipped))
        seconds, needs = self._survey(order, others, limit)
        steps, reward = 30 + len(order) * (200 + len(others)) // 200, problem.reward_of(order)
        if seconds > limit:
            return steps
        required = problem.required[others]
        if reward > to_beat and not required.any():
            schedule, steps = solve_order(problem, order), steps + _CONE_STEPS
            if schedule.bound > limit:
                return steps
            if fits_limit(problem, schedule):
                self.best, to_beat = schedule, reward * (1 + 1e-13)
            else:  # too close to the limit to tell
                self._closed_key = min(self._closed_key, -reward)

        room = limit - (self._own - self._rounding) / self._pace
        possible = needs[1] / self._pace <= room
        if not possible.any() or (required & ~possible).any():
            return steps
        others, guesses, required = others[possible], needs[0, possible], required[possible]
        chosen = (required if required.any() else problem.rewards[others] * guesses).argmax()
        node, rest = int(others[chosen]), np.delete(others, chosen)
        room_by_shares = limit - self._shares[order].sum()

        def most(extra: float, dwell: float, share: float) -> float:
            by_dwell = fractional_knapsack(
                problem.rewards[rest], problem.dwells[rest], room - dwell
            )
            by_shares = fractional_knapsack(
                problem.rewards[rest], self._shares[rest], room_by_shares - share
            )
            return min(-key, self._rounded(reward + extra + min(by_dwell, by_shares)))

        if not required.any() and (bound := most(0.0, 0.0, 0.0)) > to_beat:
            self._push((-bound, depth - 1, nodes, (*skipped, node)))
        bound = most(
            problem.rewards[node], needs[1, possible][chosen] / self._pace, self._shares[node]
        )
        dwell = float(problem.dwells[node] + problem.dwells[rest] @ problem.required[rest])
        for place, seconds in (
            self._insertions(order, node, dwell, limit) if bound > to_beat else ()
        ):
            if seconds <= limit:
                self._push((-bound, depth - 1, (*nodes[:place], node, *nodes[place:]), skipped))
        return steps

    def _rounded(self, bound: float) -> float:
        return float(math.floor(bound * (1 + 1e-13))) if self._whole else float(bound)
