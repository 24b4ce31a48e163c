"""Candidate poses for every node, and the leg lengths between them for the routing engine."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import callback, inlined
from orienteering_planner.geometry.dubins import POSE_SIZE, Pose, leg_length, make_poses
from orienteering_planner.intrinsics import (
    CALLBACK_SIGNATURE,
    LANES,
    doubles_at,
    floats_at,
    longs_at,
)
from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.routing.search import PoseLegs, P

_NO_POSE = 1e30


@dataclass(frozen=True)
class Samples:
    poses: NDArray[np.float64]
    """Shape (nodes, width, POSE_SIZE), with a width that is a multiple of LANES."""
    counts: NDArray[np.int64]
    """How many poses of each node are in use: 0 for a free end, which is reached at no cost."""


def even_samples(field: Field, headings: int | None) -> Samples:
    """Evenly spaced headings, each through the centre and along both sides of the disc.

    A shortest route either crosses a disc or touches it tangentially, so these few poses do the
    work of every heading at every point of the rim.
    """
    turning, sensing = field.turn_radii.any(), field.radii.any()
    count = (headings if turning else None) or (P.get("H",8) if turning and sensing else 16)
    if turning and not sensing and headings is None and field.target_count > 300:
        count = 8
    sides = (0.0,) if not sensing else P.get("sides",(0.0, 1.0, -1.0)) if turning else (1.0,)
    used = count * len(sides)
    width = -(-used // LANES) * LANES
    angles = np.resize(np.arange(count) * (2 * np.pi / count), width)
    offsets = np.resize(np.repeat(sides, count), width)
    normals = np.stack([-np.sin(angles), np.cos(angles), np.zeros(width)], axis=1)
    positions = field.centres[:, None] + field.radii[:, None, None] * (offsets[:, None] * normals)
    fixed = field.fixed_headings[:, None]
    poses = make_poses(positions, np.where(np.isnan(fixed), angles, fixed))
    counts = np.where(field.radii > 0, used, count if turning else 1)
    counts[~np.isnan(field.fixed_headings)] = 1
    counts[field.free_ends] = 0
    return Samples(poses, counts)


@inlined
def _pose_in(address: int, index: int) -> Pose:
    at = doubles_at(address + 8 * POSE_SIZE * index)
    return at[0], at[1], at[2], at[3], at[4], at[5]


def _fill_block(context: int, profile: int, tail: int, head: int, out: int) -> None:
    words, lengths = longs_at(context), floats_at(out)
    poses, counts, radius, width = words[0], longs_at(words[1]), doubles_at(words[2]), words[3]
    for index in range(width * width):
        lengths[index] = _NO_POSE if counts[head] else 0.0
    for p in range(counts[tail]):
        a = _pose_in(poses, tail * width + p)
        for q in range(counts[head]):
            b = _pose_in(poses, head * width + q)
            lengths[p * width + q] = leg_length(a, b, radius[profile])


@cache
def _compiled_fill() -> Any:
    return callback(_fill_block, CALLBACK_SIGNATURE)


def legs_between(field: Field, samples: Samples, idle_lengths: NDArray[np.float64]) -> PoseLegs:
    radii, profiles = np.unique(field.turn_radii, return_inverse=True)
    sources, width = (samples.poses, samples.counts, radii), samples.poses.shape[1]
    context = np.array([*(array.ctypes.data for array in sources), width], np.int64)
    spread = field.radii.copy()
    return PoseLegs(
        width, _compiled_fill().address, (context, *sources), profiles, spread, idle_lengths
    )
