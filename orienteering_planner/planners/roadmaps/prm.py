"""PRM*: random poses, each linked to a number of neighbours that grows with their logarithm."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.planners.roadmaps import sampling
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint, Poses, Roadmap
from orienteering_planner.routing.problem import Indices

_MOST_BY_OBSTACLES = 30_000
_GROWTH_FOR_LEGS, _GROWTH_FOR_LOST_POINTS = 300, 1000
_MOST_POSES = 150_000
# Where a turning vehicle looks for neighbours: (turn in radians, then ahead in pose spacings).
_MANOEUVRES = [(0.0, ahead) for ahead in (0, 0.7, 1.5, 3, 6, 12)] + [
    (side * turn, ahead)
    for side in (1, -1)
    for turn, ahead in (
        (0.3, 1),
        (0.25, 4),
        (0.7, 0.7),
        (0.6, 2.5),
        (1.2, 1),
        (1.8, 0.7),
        (2.8, 0.7),
    )
]


def first_poses(space: FreeSpace) -> Poses:
    """The same for one world and body every time, so that a kept roadmap changes no plan."""
    random, body = np.random.default_rng(0), space.body
    beside = sampling.poses_by_obstacles(space, _MOST_BY_OBSTACLES, random)
    least = 700 * (4 if body.turn_radius else 1) * (1 if body.is_flat else 3)
    return np.vstack([beside, sampling.uniform_poses(space, least + len(beside) // 4, random)])


class ProbabilisticRoadmap(Roadmap):
    """Empty at first."""

    def __init__(self, space: FreeSpace) -> None:
        super().__init__(space)
        self._size = np.ptp(sampling.sampled_box(space), axis=0)

    def _pairs_to_try(self, poses: Poses, first_new: int) -> tuple[Indices, Indices]:
        new = np.arange(first_new, len(poses))
        # The many poses of one target would otherwise link only with each other.
        known = poses[:first_new] if first_new else poses
        if self.space.body.turn_radius == 0:
            dimensions = 2 if self.space.body.is_flat else 3
            count = min(
                len(known), math.ceil(math.e * (1 + 1 / dimensions) * math.log(len(poses) + 1))
            )
            near = KDTree(known[:, :3]).query(poses[new, :3], count)[1]
            return new.repeat(count), near.ravel()
        tree = KDTree(self._embedded(known[:, :3], known[:, 4] + 1j * known[:, 5]))
        ahead = self._manoeuvre_ends(tree, poses[new], 1)
        tails, heads = new.repeat(ahead.shape[1]), ahead.ravel()
        if not first_new:
            return tails, heads
        behind = self._manoeuvre_ends(tree, poses[new], -1).ravel()
        return np.concatenate([tails, behind]), np.concatenate([heads, tails])

    def _embedded(
        self, points: NDArray[np.float64], headings: NDArray[np.complex128]
    ) -> NDArray[np.float64]:
        weighted = self.space.body.turn_radius * headings[..., None]
        return np.concatenate([points, weighted.real, weighted.imag], axis=-1)

    def _manoeuvre_ends(self, tree: KDTree, poses: Poses, direction: int) -> Indices:
        """For each pose, those nearest to where simple manoeuvres lead, or backwards come from.

        The poses nearest in position would mostly need a full circle to reach.
        """
        radius, (width, depth, height) = self.space.body.turn_radius, self._size
        spacing = max(
            (width * depth * math.tau * radius / tree.n) ** (1 / 3),
            math.sqrt(width * depth / tree.n),
        )
        turns, ahead = np.array(_MANOEUVRES).T
        rotations = np.exp(1j * turns)
        shifts = 1j * np.sign(turns) * radius * (1 - rotations) + ahead * spacing * rotations
        if direction < 0:
            shifts, rotations = -shifts / rotations, 1 / rotations
        headings = (poses[:, 4] + 1j * poses[:, 5])[:, None]
        ends = (poses[:, 0] + 1j * poses[:, 1])[:, None] + headings * shifts
        climbs = np.resize([0, 0, 1, -1, 0], len(turns)) * min(spacing, height / 2)
        points = np.stack([ends.real, ends.imag, poses[:, 2:3] + climbs], axis=-1)
        count = min(tree.n, math.ceil(math.log(tree.n + 1) / 6))
        found = tree.query(self._embedded(points, headings * rotations), count, eps=0.5)[1]
        return np.asarray(found).reshape(len(poses), -1)

    def grow(
        self,
        legs: NDArray[np.float64],
        lost: NDArray[np.float64],
        random: np.random.Generator,
        checkpoint: Checkpoint,
    ) -> None:
        if len(self.poses) > _MOST_POSES:
            return
        space = self.space
        new = [sampling.poses_in_ellipsoids(space, legs, _GROWTH_FOR_LEGS, random)]
        if len(lost):
            new.append(sampling.poses_near(space, lost, _GROWTH_FOR_LOST_POINTS // 2, random))
            new.append(sampling.poses_by_obstacles(space, _GROWTH_FOR_LOST_POINTS // 4, random))
            new.append(sampling.uniform_poses(space, _GROWTH_FOR_LOST_POINTS // 4, random))
        # In growing batches, since new poses link only with older ones.
        for batch in np.array_split(random.permutation(np.vstack(new)), 3 if len(lost) else 1):
            self.add(batch, checkpoint)
