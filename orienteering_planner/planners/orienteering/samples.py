"""Candidate poses for every node, and the leg lengths between them for the routing engine."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import callback
from orienteering_planner.geometry.dubins import POSE_SIZE, fan_lengths, make_poses
from orienteering_planner.intrinsics import (
    CALLBACK_SIGNATURE,
    LANES,
    doubles_at,
    floats_at,
    longs_at,
)
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.routing.problem import PoseLegs

NO_LEG = 1e30


@dataclass(frozen=True)
class Samples:
    poses: NDArray[np.float64]
    """Shape (nodes, width, POSE_SIZE), with a width that is a multiple of LANES."""
    counts: NDArray[np.int64]
    """How many poses of each node are in use: 0 for a free end, which is reached at no cost."""


def even_samples(instance: Instance, headings: int | None) -> Samples:
    """Evenly spaced headings, each through the centre and along both sides of the disc.

    A shortest route either crosses a disc or touches it tangentially, so these few poses do the
    work of every heading at every point of the rim.
    """
    turning, sensing = instance.turn_radii.any(), instance.radii.any()
    # The work grows with the square of the poses, and local resampling mends a coarse start.
    coarse = (turning and sensing) or instance.target_count > 300
    count = (headings if turning else None) or (8 if coarse else 16)
    sides = (0.0,) if not sensing else (0.0, 1.0, -1.0) if turning else (1.0,)
    used = count * len(sides)
    width = -(-used // LANES) * LANES
    angles = np.resize(np.arange(count) * (2 * np.pi / count), width)
    offsets = np.resize(np.repeat(sides, count), width)
    normals = np.stack([-np.sin(angles), np.cos(angles), np.zeros(width)], axis=1)
    positions = instance.centres[:, None] + instance.radii[:, None, None] * (
        offsets[:, None] * normals
    )
    fixed = instance.fixed_headings[:, None]
    poses = make_poses(positions, np.where(np.isnan(fixed), angles, fixed))
    counts = np.where(instance.radii > 0, used, count if turning else 1)
    counts[~np.isnan(instance.fixed_headings)] = 1
    counts[instance.free_ends] = 0
    return Samples(poses, counts)


def _fill_block(context: int, profile: int, tail: int, head: int, out: int) -> None:
    """The context is the addresses of the poses, their counts and the radii, then the width."""
    words, lengths = longs_at(context), floats_at(out)
    counts, radius, n = longs_at(words[1]), doubles_at(words[2])[profile], words[3]
    node_bytes = 8 * POSE_SIZE * n
    at, goals_at = doubles_at(words[0] + node_bytes * tail), words[0] + node_bytes * head
    for p in range(n):
        used = p < counts[tail] and counts[head] > 0
        if used:
            a = at[p], at[n + p], at[2 * n + p], at[3 * n + p], at[4 * n + p], at[5 * n + p]
            fan_lengths(a, goals_at, n, radius, out + 4 * n * p)
        for q in range(counts[head] if used else 0, n):
            lengths[p * n + q] = NO_LEG if counts[head] else 0.0


@cache
def _compiled_fill() -> Any:
    return callback(_fill_block, CALLBACK_SIGNATURE)


def legs_between(
    instance: Instance, samples: Samples, idle_lengths: NDArray[np.float64]
) -> PoseLegs:
    radii, profiles = np.unique(instance.turn_radii, return_inverse=True)
    sources, width = (
        (samples.poses.transpose(0, 2, 1).copy(), samples.counts, radii),
        samples.poses.shape[1],
    )
    context = np.array([*(array.ctypes.data for array in sources), width], np.int64)
    return PoseLegs(
        width, _compiled_fill().address, (context, *sources), profiles, instance.radii, idle_lengths
    )
