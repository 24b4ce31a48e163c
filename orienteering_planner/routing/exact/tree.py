"""Best-first branch and bound over any relaxation."""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Protocol

import numpy as np

from orienteering_planner.routing.exact.instance import ExactInstance, Flags, Floats, Work

Link = tuple[tuple[int, int], ...]
"""One arc, or an arc and its reverse. A solution uses at most one of them."""

FRACTIONAL = 1e-6


@dataclass
class Branch:
    """The solutions that agree with some decisions. None loses less than ``least_loss``."""

    least_loss: float = 0.0
    visited: tuple[int, ...] = ()
    skipped: tuple[int, ...] = ()
    used: tuple[Link, ...] = ()
    unused: tuple[Link, ...] = ()
    barred: tuple[tuple[int, int], ...] = ()
    """Pairs of a fleet and a target that it does not visit."""

    def needed(self, instance: ExactInstance) -> Flags:
        needed = instance.needed()
        needed[list(self.visited)] = True
        return needed

    def split_on_target(self, instance: ExactInstance, visits: Floats) -> list["Branch"]:
        """Decide the most valuable of the half-visited targets, if there is one."""
        doubts = np.minimum(visits, 1 - visits) * ~self.needed(instance)
        if not (doubts > FRACTIONAL).any():
            return []
        target = int(((doubts > FRACTIONAL) * doubts * np.sqrt(instance.rewards + 0.1)).argmax())
        return [
            replace(self, skipped=(*self.skipped, target)),
            replace(self, visited=(*self.visited, target)),
        ]

    def split_on_link(self, link: Link) -> list["Branch"]:
        return [replace(self, unused=(*self.unused, link)), replace(self, used=(*self.used, link))]

    def split_on_flows(self, flows: dict[Link, float]) -> list["Branch"]:
        doubts = {link: min(f, 1 - f) for link, f in flows.items() if link not in self.used}
        link = max(doubts, key=doubts.__getitem__, default=None)
        return [] if link is None or doubts[link] <= FRACTIONAL else self.split_on_link(link)


def both_ways(tail: int, head: int) -> Link:
    low, high = sorted((tail, head))
    return (low, high), (high, low)


class Relaxation(Protocol):
    def explore(self, branch: Branch) -> Work[list[Branch]]:
        """Raise the branch's ``least_loss``, offer any solutions, and return its parts.

        No parts means that it is hopeless, or that this relaxation can do no more with it.
        """


class Tree:
    def __init__(self, instance: ExactInstance, relaxation: Relaxation) -> None:
        self._instance, self._relaxation = instance, relaxation
        self._current = Branch(instance.least_loss)
        self._open: list[tuple[float, int, Branch]] = []
        self._least_closed_loss = math.inf
        self.has_branched = False

    @property
    def least_loss(self) -> float:
        waiting = self._open[0][0] if self._open else math.inf
        return min(self._current.least_loss, waiting, self._least_closed_loss)

    def search(self) -> Work[None]:
        # Among equal bounds the newest goes first, which dives towards a solution.
        ages = count(0, -1)
        while True:
            branch, parts = self._current, []
            if branch.needed(self._instance)[list(branch.skipped)].any():
                branch.least_loss = math.inf
            if not self._instance.is_hopeless(branch.least_loss):
                parts = yield from self._relaxation.explore(branch)
            if not parts:
                self._least_closed_loss = min(self._least_closed_loss, branch.least_loss)
            for part in parts:
                self.has_branched = True
                heapq.heappush(
                    self._open, (self._instance.round_up(part.least_loss), next(ages), part)
                )
            if not self._open:
                return
            self._current = heapq.heappop(self._open)[2]
            yield 0.0
