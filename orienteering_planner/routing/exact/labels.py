"""Finds one vehicle's most profitable routes by growing partial routes in order of length.

A partial route, or *label*, remembers a visit only while it stays among targets that list it in
their *memory* (the ng-route relaxation). So it may return to a target, and the best profit is an
upper bound. Memories grow where such returns turn out to matter.
"""

from typing import Any

import numpy as np

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.routing.exact.instance import LENIENCE, ExactInstance, Floats, Work

MAX_MEMORY = 14
_FIRST_MEMORY = 3
_MAX_LABELS = 3_000_000
_STEPS_PER_SLICE = 20_000
_SECONDS_PER_STEP = 2e-7

_LABEL = np.dtype(
    [
        *((name, np.float64) for name in ("length", "range", "profit")),
        # ``remembered`` has a bit for each place in the node's memory; ``rank`` is the next
        # successor to try; ``older`` is the previous label with the same node and bits.
        *((name, np.int32) for name in ("node", "remembered", "parent", "rank", "older")),
    ],
    align=True,
)
_QUEUED = np.dtype([("length", np.float64), ("label", np.int64)])
_ARC = np.dtype(
    [
        *((name, np.float64) for name in ("length", "range", "profit", "max_length", "max_range")),
        ("head", np.int64),
    ]
)
_STATE = np.dtype([(name, np.int64) for name in ("labels", "queued", "steps", "quick", "ranged")])


class Memories:
    """For each target, the targets whose visits a label there remembers; itself comes first."""

    def __init__(self, instance: ExactInstance) -> None:
        count = instance.target_count
        self.sizes = np.zeros(count + 1, np.int64)  # the last row is for the start
        self.targets = np.zeros((count + 1, MAX_MEMORY), np.int64)
        self.bits = np.zeros((count + 1, count + 1), np.int64)
        costs = instance.problem.costs[:count, :count]
        for target, nearest in enumerate(np.argsort(costs + costs.T, axis=1, kind="stable")):
            for other in (target, *nearest[: _FIRST_MEMORY + 1]):
                self.add(target, other)

    def add(self, target: int, other: int) -> bool:
        """Whether the target's memory has grown."""
        size = self.sizes[target]
        if self.bits[target, other] or size == MAX_MEMORY:
            return False
        self.targets[target, size], self.bits[target, other] = other, 1 << size
        self.sizes[target] += 1
        return True


class Labeller:
    """Nodes are the targets and one more: the start as an arc's tail, and the end as its head."""

    def __init__(self, instance: ExactInstance, memories: Memories) -> None:
        self._instance, self._memories = instance, memories
        self._labels = np.empty(_MAX_LABELS, _LABEL)  # pages that are never touched cost nothing
        self._queue = np.empty(_MAX_LABELS, _QUEUED)
        self._best = np.empty((instance.target_count + 1, 1 << MAX_MEMORY))
        self._newest = np.empty(self._best.shape, np.int32)

    def best_routes(
        self, fleet: list[int], profits: Floats, quick: bool, count: int
    ) -> Work[list[tuple[float, tuple[int, ...]]] | None]:
        """Up to ``count`` routes with their profits, best first; None if memory ran out.

        A profit of minus infinity forbids an arc. ``quick`` gives good routes without returns,
        but perhaps not the best.
        """
        arcs, closing, is_ranged = self._arcs(fleet, profits)
        memories, labels, depot = self._memories, self._labels, len(profits) - 1
        width = 1 if quick else 1 << memories.sizes.max()
        self._best[:, :width], self._newest[:, :width] = -np.inf, -1
        labels[0] = (0, 0, 0, depot, 0, -1, -1, -1)
        self._queue[0] = (0, 0)
        state = np.array([(1, 1, 0, quick, is_ranged)], _STATE)
        tables = memories.sizes, memories.targets, memories.bits, self._best, self._newest
        while state["queued"][0]:
            if state["labels"][0] + _STEPS_PER_SLICE > len(labels):
                return None
            _grow(state, labels, self._queue, arcs, *tables)
            yield _SECONDS_PER_STEP * float(state["steps"][0])

        found = labels[: state["labels"][0]]
        last = closing[found["node"]]
        totals = found["profit"] + last["profit"]
        totals[found["length"] > last["max_length"]] = -np.inf
        totals[found["range"] > last["max_range"]] = -np.inf
        chosen = np.argpartition(-totals, min(count, len(totals) - 1))[:count]
        chosen = chosen[np.argsort(-totals[chosen], kind="stable")]
        yield 5e-4
        return [(totals[label], self._route(label)) for label in chosen if totals[label] > -np.inf]

    def _route(self, label: int) -> tuple[int, ...]:
        nodes, parents = self._labels["node"], self._labels["parent"]
        route: list[int] = []
        # A loop that costs almost nothing can go round thousands of times; part of it tells enough.
        while label and len(route) < 4 * len(self._best):
            route.append(int(nodes[label]))
            label = parents[label]
        return tuple(reversed(route))

    def _arcs(self, fleet: list[int], profits: Floats) -> tuple[Any, Any, bool]:
        """Each node's arcs to targets, shortest first, and its arc to the end."""
        problem, count, vehicle = self._instance.problem, self._instance.target_count, fleet[0]
        start = count + 2 * vehicle
        heads = np.r_[:count, start + 1]
        lengths = problem.costs[np.ix_(np.r_[:count, start], heads)]
        ranges = lengths + problem.speeds[vehicle] * np.append(problem.dwells, 0)
        max_length = problem.max_length[vehicle] * LENIENCE
        max_range = problem.max_range[vehicle] * LENIENCE
        if max_range <= max_length:  # the range binds first, so it is the only resource
            lengths, max_length, max_range = ranges, max_range, np.inf
        is_ranged = max_length + problem.speeds[vehicle] * problem.dwells.sum() > max_range
        homeward = self._instance.reach(fleet)[1][heads]

        arcs = np.empty(profits.shape, _ARC)
        arcs["length"], arcs["range"], arcs["profit"] = lengths, ranges, profits
        # The most that a label may have used for the arc still to be affordable.
        arcs["max_length"] = max_length - lengths - homeward
        arcs["max_range"] = max_range - ranges - homeward if is_ranged else np.inf
        arcs["head"] = np.where(profits > -np.inf, np.arange(count + 1), -1)
        closing = arcs[:, count].copy()
        arcs["head"][:, count] = -1
        order = np.argsort(np.where(arcs["head"] < 0, np.inf, lengths), axis=1, kind="stable")
        return np.take_along_axis(arcs, order, axis=1), closing, bool(is_ranged)


@kernel
def _grow(
    states: Any,
    labels: Any,
    queue: Any,
    arcs: Any,
    sizes: Any,
    targets: Any,
    bits: Any,
    best: Any,
    newest: Any,
) -> None:
    """The queue holds each label once, under the length of its next untried extension.

    Labels are thus made shortest first, and an earlier one beats a later one at the same node if
    it has no less profit and remembers no more. ``best[node, bits]`` is the most profit so far
    among labels that remember only some of those bits.
    """
    state = states[0]
    state.steps = 0
    while state.queued and state.steps < _STEPS_PER_SLICE:
        number = queue[0].label
        label = labels[number]
        is_due = label.rank >= 0
        rank = max(label.rank, 0)
        child = -1
        while arcs[label.node, rank].head >= 0:
            arc = arcs[label.node, rank]
            head, profit = arc.head, label.profit + arc.profit
            if (
                label.length <= arc.max_length
                and label.range <= arc.max_range
                and not label.remembered & bits[label.node, head]
            ):
                remembered = 0 if state.quick else _carry(label, head, targets, bits)
                used = label.range + arc.range
                beaten = profit <= best[head, remembered]
                if beaten and state.ranged:
                    beaten = _is_beaten(state, labels, newest, head, remembered, profit, used)
                if not beaten and not (state.quick and _has_visited(labels, number, head)):
                    if not is_due:
                        break
                    child = state.labels
                    state.labels += 1
                    new = labels[child]
                    new.length, new.range, new.profit = label.length + arc.length, used, profit
                    new.node, new.remembered, new.parent, new.rank = head, remembered, number, -1
                    new.older, newest[head, remembered] = newest[head, remembered], child
                    every = 0 if state.quick else (1 << sizes[head]) - 1
                    state.steps += _record(best, head, remembered, every, profit) >> 6
            is_due = False
            rank += 1
        state.steps += 1
        label.rank = rank
        if arcs[label.node, rank].head >= 0:
            _sift_down(queue, state.queued, label.length + arcs[label.node, rank].length, number)
        else:
            state.queued -= 1
            _sift_down(queue, state.queued, queue[state.queued].length, queue[state.queued].label)
        if child >= 0:
            _sift_up(queue, state.queued, labels[child].length, child)
            state.queued += 1


@inlined
def _carry(label: Any, head: int, targets: Any, bits: Any) -> int:
    """What a label still remembers on reaching ``head``, in the bits of that node."""
    carried, left, place = 1, label.remembered, 0
    while left:
        carried |= bits[head, targets[label.node, place]] * (left & 1)
        left >>= 1
        place += 1
    return carried


@inlined
def _record(best: Any, node: int, remembered: int, every: int, profit: float) -> int:
    superset, count = remembered, 0
    while superset <= every:
        best[node, superset] = max(best[node, superset], profit)
        superset = (superset + 1) | remembered
        count += 1
    return count


@subkernel
def _is_beaten(
    state: Any, labels: Any, newest: Any, node: int, remembered: int, profit: float, used: float
) -> bool:
    """With range as a second resource, the rivals must be compared one by one."""
    subset, compared = remembered, 0
    while True:
        rival = newest[node, subset]
        while rival >= 0 and (labels[rival].profit < profit or labels[rival].range > used):
            rival = labels[rival].older
            compared += 1
        if rival >= 0 or subset == 0:
            state.steps += compared >> 5
            return bool(rival >= 0)
        subset = (subset - 1) & remembered
        compared += 1


@inlined
def _has_visited(labels: Any, label: int, node: int) -> bool:
    while label > 0 and labels[label].node != node:
        label = labels[label].parent
    return label > 0


@subkernel
def _sift_down(queue: Any, size: int, length: float, label: int) -> None:
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and queue[child + 1].length < queue[child].length
        if length <= queue[child].length:
            break
        queue[place].length, queue[place].label = queue[child].length, queue[child].label
        place, child = child, 2 * child + 1
    queue[place].length, queue[place].label = length, label


@subkernel
def _sift_up(queue: Any, place: int, length: float, label: int) -> None:
    while place and length < queue[(place - 1) >> 1].length:
        parent = (place - 1) >> 1
        queue[place].length, queue[place].label = queue[parent].length, queue[parent].label
        place = parent
    queue[place].length, queue[place].label = length, label
