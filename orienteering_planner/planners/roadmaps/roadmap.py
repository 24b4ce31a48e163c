"""What all roadmaps have in common: poses, the free legs between them, and room to grow."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.geometry.dubins import POSE_SIZE
from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.planners.roadmaps.network import Edges, Network
from orienteering_planner.routing.problem import Indices

Poses = NDArray[np.float64]
Checkpoint = Callable[[], None]
"""Called every few milliseconds of long work, which it ends by raising."""

_CHECKS_AT_ONCE = 10_000


def free_edges(
    space: FreeSpace, poses: Poses, tails: Indices, heads: Indices, checkpoint: Checkpoint
) -> Edges:
    """Those of the pairs whose leg is free."""
    lengths = np.empty(len(tails))
    for first in range(0, len(tails), _CHECKS_AT_ONCE):
        checkpoint()
        batch = slice(first, first + _CHECKS_AT_ONCE)
        lengths[batch] = space.leg_lengths(poses, tails[batch], heads[batch])
    free = np.isfinite(lengths)
    return tails[free], heads[free], lengths[free]


class Roadmap(ABC):
    is_complete = False
    """Growing cannot connect what the roadmap leaves apart."""
    is_exact = False
    """Its paths between any two attached poses are the shortest that there are."""

    def __init__(self, space: FreeSpace) -> None:
        self.space = space
        self.poses: Poses = np.zeros((0, POSE_SIZE))
        self.edges: list[Edges] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._numbers: dict[bytes, int] = {}

    @abstractmethod
    def _pairs_to_try(self, poses: Poses, first_new: int) -> tuple[Indices, Indices]:
        """Tails and heads that would link the poses from ``first_new`` on with the others."""

    def copy(self) -> "Roadmap":
        """One that can grow without changing this one."""
        twin = copy.copy(self)
        twin.edges, twin._numbers = list(self.edges), dict(self._numbers)
        return twin

    def _link(
        self, poses: Poses, tails: Indices, heads: Indices, checkpoint: Checkpoint
    ) -> list[Edges]:
        straight = self.space.body.turn_radius == 0
        if straight:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        pairs = np.sort((tails * len(poses) + heads)[tails != heads])
        tails, heads = np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], len(poses))
        tails, heads, lengths = edges = free_edges(self.space, poses, tails, heads, checkpoint)
        return [edges, (heads, tails, lengths)] if straight else [edges]

    def _with(self, new: Poses, checkpoint: Checkpoint) -> tuple[Poses, list[Edges]]:
        poses = np.vstack([self.poses, new])
        if not len(new):
            return poses, self.edges
        pairs = self._pairs_to_try(poses, len(self.poses))
        return poses, self.edges + self._link(poses, *pairs, checkpoint)

    def add(self, new: Poses, checkpoint: Checkpoint) -> None:
        """Keep poses at which the vehicle fits, linked with those near them."""
        self.poses, self.edges = self._with(new, checkpoint)

    def add_paths(self, paths: list[Poses], checkpoint: Checkpoint) -> None:
        """Keep the poses of free paths, and the legs between them."""
        new = {pose.tobytes(): pose for path in paths for pose in path}
        new = {key: pose for key, pose in new.items() if key not in self._numbers}
        first = len(self.poses)
        self.add(np.reshape(list(new.values()), (-1, POSE_SIZE)), checkpoint)
        self._numbers.update({key: first + number for number, key in enumerate(new)})
        for path in paths:
            nodes = np.array([self._numbers[pose.tobytes()] for pose in path])
            self.edges = self.edges + self._link(self.poses, nodes[:-1], nodes[1:], checkpoint)

    def attach(self, terminals: Poses, checkpoint: Checkpoint) -> tuple[Poses, Network]:
        """The roadmap's poses followed by some that it does not keep, and the graph on them all."""
        poses, edges = self._with(terminals, checkpoint)
        # A complete roadmap has a shorter way than through a terminal, whose links are many.
        return poses, Network(len(poses), edges, len(self.poses) if self.is_complete else None)

    def grow(
        self,
        legs: NDArray[np.float64],
        lost: NDArray[np.float64],
        random: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        """Improve the roadmap where it matters, unless it is complete.

        ``legs`` has a row for each promising leg: both ends as x, y, z, then its length so far.
        ``lost`` holds the points that no path reaches yet.
        """
        return
