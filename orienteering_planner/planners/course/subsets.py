"""The recursion over sets of checkpoints, which are bit masks."""

import math

from orienteering_planner.compiled import kernel
from orienteering_planner.planners.course.ground import Floats

SAME_REWARD = 1e-13
"""Sums that differ by this share or less differ only by rounding."""


@kernel
def fill_table(legs: Floats, dwells: Floats, table: Floats, first: int, last: int) -> None:
    """``table[s, j]`` is the least time from reaching j, through all of s, to the finish.

    It is infinite unless j is in s. The finish is the last column of ``legs``.
    """
    count = len(dwells)
    for subset in range(first, last):
        for j in range(count):
            best, rest = math.inf, subset ^ (1 << j)
            if rest == 0:
                best = legs[j, count]
            elif rest < subset:
                for k in range(count):
                    best = min(best, legs[j, k] + table[rest, k])
            table[subset, j] = best + dwells[j]


@kernel
def richest_set(
    table: Floats, rewards: Floats, leads: Floats, required: int, optional: int, seconds: float
) -> int:
    """Of the sets that fit in the time, the quickest of the richest; -1 if none does.

    ``leads`` has the time to each checkpoint, and last to the finish.
    """
    count, extra = table.shape[1], optional
    best, best_reward, best_seconds = -1, -1.0, math.inf
    while True:
        subset = required | extra
        if rewards[subset] >= best_reward * (1 - SAME_REWARD):
            needed = float(leads[count]) if subset == 0 else math.inf
            for j in range(count):
                needed = min(needed, leads[j] + table[subset, j])
            richer = rewards[subset] > best_reward * (1 + SAME_REWARD)
            if needed <= seconds and needed < math.inf and (richer or needed < best_seconds):
                best, best_reward, best_seconds = subset, rewards[subset], needed
        if extra == 0:
            return best
        extra = (extra - 1) & optional
