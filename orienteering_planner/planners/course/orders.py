"""Which checkpoints to visit and in what order, once the time of each leg is known.

``legs[i, j]`` is from checkpoint i to j, and ``leads[j]`` from the vehicle to j.
The last j is the finish.
"""

from collections.abc import Iterator

import numpy as np

from orienteering_planner.planners.course.checkpoints import Checkpoints
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.subsets import fill_table, richest_set
from orienteering_planner.planners.course.watch import Watch

MAX_EXACT = 20
_SETS_AT_ONCE = 16384

Tails = Iterator[tuple[int, Floats, Floats]]
"""Each next stop, with the seconds and the reward of each way on from reaching it."""


def sums_by_set(values: Floats) -> Floats:
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


def mask_of(members: Indices) -> int:
    return sum(1 << member for member in members.tolist())


class ListedOrder:
    """The mission's own."""

    def __init__(self, checkpoints: Checkpoints, legs: Floats) -> None:
        self.checkpoints, self.legs = checkpoints, legs
        self.known = np.arange(len(checkpoints))

    def choose(self, leads: Floats, due: Indices, seconds: float) -> list[int] | None:
        """The best that fits in the time; None if the required checkpoints do not."""
        return list(due.tolist())

    def seconds_of(self, leads: Floats, order: list[int]) -> float:
        stops = [*order, len(self.checkpoints)]
        moving = leads[stops[0]] + self.legs[order, stops[1:]].sum()
        return float(moving + self.checkpoints.dwells[order].sum())

    def tails(self, due: Indices) -> Tails:
        """The rest of the known order, from each place at which it may be joined."""
        checkpoints, order = self.checkpoints, self.known[np.isin(self.known, due)].tolist()
        for first, stop in enumerate([*order, len(checkpoints)]):
            seconds = self.seconds_of(np.zeros(len(checkpoints) + 1), order[first:])
            yield stop, np.array([seconds]), checkpoints.rewards[order[first:]].sum(keepdims=True)
            if stop < len(checkpoints) and checkpoints.required[stop]:
                return


class ExactOrders(ListedOrder):
    """One table holds the best order of every set, and so serves every time limit."""

    def __init__(self, checkpoints: Checkpoints, legs: Floats, watch: Watch) -> None:
        super().__init__(checkpoints, legs)
        sets = 2 ** len(checkpoints)
        self._table = np.empty((sets, len(checkpoints)))
        for first in range(0, sets, _SETS_AT_ONCE):
            last = min(first + _SETS_AT_ONCE, sets)
            fill_table(legs, checkpoints.dwells, self._table, first, last)
            watch.poll()
        self._rewards = sums_by_set(checkpoints.rewards)

    def _masks(self, due: Indices) -> tuple[int, int]:
        required = self.checkpoints.required[due]
        return mask_of(due[required]), mask_of(due[~required])

    def choose(self, leads: Floats, due: Indices, seconds: float) -> list[int] | None:
        subset = richest_set(self._table, self._rewards, leads, *self._masks(due), seconds)
        order: list[int] = []
        while subset > 0:
            order.append(int((leads[:-1] + self._table[subset]).argmin()))
            subset, leads = subset ^ (1 << order[-1]), self.legs[order[-1]]
        return None if subset < 0 else order

    def tails(self, due: Indices) -> Tails:
        required, optional = self._masks(due)
        sets = np.arange(len(self._table))
        sets = sets[sets & ~optional == required]
        if not required:
            yield len(self.checkpoints), np.zeros(1), np.zeros(1)
        for stop in due.tolist():
            own = sets[sets >> stop & 1 == 1]
            yield stop, self._table[own, stop], self._rewards[own]
