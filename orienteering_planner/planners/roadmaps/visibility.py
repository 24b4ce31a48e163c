"""The visibility graph: in a flat world, shortest straight paths bend only at corners."""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import kernel
from orienteering_planner.geometry.dubins import make_poses
from orienteering_planner.geometry.free_space import FreeSpace
from orienteering_planner.geometry.outlines import bends_round
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint, Poses, Roadmap
from orienteering_planner.routing.problem import Indices

# Between the vertices that stand for a round bend. They lie 0.9% and 0.1% further out than it.
_CORNER_STEP, _CIRCLE_STEP = math.pi / 12, math.pi / 32
_ROWS_AT_ONCE = 256


class VisibilityGraph(Roadmap):
    is_complete = True

    def __init__(self, space: FreeSpace, checkpoint: Checkpoint) -> None:
        super().__init__(space)
        corners, body = space.outlines.corners, space.body
        circles = corners[:, 2] > 0
        self.is_exact = body.reach == 0 and not circles.any()
        steps = np.where(circles, _CIRCLE_STEP, _CORNER_STEP if body.reach else 2.0)
        bends = bends_round(corners, space.closest_pass, steps)
        poses = make_poses(np.insert(bends.points, 2, body.floor, axis=1), bends.outward)
        free = space.contains(poses)
        self._leeways = np.sin(bends.play[free]) + 1e-3
        self._sliver = 0.2 * (body.reach + corners[:, 2].max(initial=0.0)) + 1e-3
        self.add(poses[free], checkpoint)

    def _pairs_to_try(self, poses: Poses, first_new: int) -> tuple[Indices, Indices]:
        # A path may leave any pose that is not a bend in any direction.
        leeways = np.concatenate([self._leeways, np.full(len(poses) - len(self._leeways), 2.0)])
        columns, tails, heads = poses.T.copy(), [], []
        for first in range(first_new, len(poses), _ROWS_AT_ONCE):
            tangent = np.zeros((min(_ROWS_AT_ONCE, len(poses) - first), len(poses)), bool)
            _mark_tangent_pairs(columns, leeways, self._sliver, first, tangent)
            rows, others = np.divmod(np.flatnonzero(tangent), len(poses))
            tails.append(rows + first)
            heads.append(others)
        return np.concatenate(tails), np.concatenate(heads)


@kernel
def _mark_tangent_pairs(
    columns: NDArray[np.float64],
    leeways: NDArray[np.float64],
    sliver: float,
    first: int,
    tangent: NDArray[np.bool_],
) -> None:
    """Mark the earlier poses to which a line grazes the obstacles at both its ends.

    A pose that lies between an obstacle and its polygon has no such line, so near pairs all count.
    """
    x, y, cos, sin = columns[0], columns[1], columns[4], columns[5]
    for row in range(len(tangent)):
        i = first + row
        for j in range(i):
            dx, dy = x[j] - x[i], y[j] - y[i]
            squared = dx * dx + dy * dy
            here = (dx * cos[i] + dy * sin[i]) ** 2 <= leeways[i] ** 2 * squared
            there = (dx * cos[j] + dy * sin[j]) ** 2 <= leeways[j] ** 2 * squared
            tangent[row, j] = (here & there) | (squared < sliver * sliver)
