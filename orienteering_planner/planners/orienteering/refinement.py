"""Kernels that choose a route's poses: among samples, and then anywhere."""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.geometry.dubins import (
    Point,
    Pose,
    closest_approach,
    distance,
    leg_length,
    pose_at,
    read_pose,
    write_pose,
)

CLOUD_SIZE = 9
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@kernel
def choose_poses(
    candidates: NDArray[np.float64],
    counts: NDArray[np.int64],
    radius: float,
    lengths: NDArray[np.float64],
    parents: NDArray[np.int64],
    poses: NDArray[np.float64],
) -> float:
    """Write the shortest chain with one candidate from each layer, and return its length.

    ``lengths`` and ``parents`` are scratch, an entry for each candidate. On return
    ``parents[layer, 0]`` is the choice. Ties go to the earlier candidate.
    """
    last = len(counts) - 1
    for p in range(counts[0]):
        lengths[0, p] = 0.0
    for layer in range(1, last + 1):
        for q in range(counts[layer]):
            b, least, parent = read_pose(candidates[layer], q), np.inf, 0
            for p in range(counts[layer - 1]):
                a, so_far = read_pose(candidates[layer - 1], p), lengths[layer - 1, p]
                if so_far + distance(a, b) < least:
                    length = so_far + leg_length(a, b, radius)
                    if length < least * (1 - 1e-14):
                        least, parent = length, p
            lengths[layer, q], parents[layer, q] = least, parent
    choice = 0
    for q in range(counts[last]):
        if lengths[last, q] < lengths[last, choice] * (1 - 1e-14):
            choice = q
    total = lengths[last, choice]
    for layer in range(last, -1, -1):
        write_pose(poses, layer, read_pose(candidates[layer], choice))
        parents[layer, 0], choice = choice, parents[layer, choice]
    return total


@inlined
def centre_of(centres: NDArray[np.float64], index: int) -> Point:
    return centres[index, 0], centres[index, 1], centres[index, 2]


@subkernel
def pulled_inside(pose: Pose, centre: Point, reach: float) -> Pose:
    """The nearest pose within ``reach`` of the centre."""
    away = distance(pose, centre)
    if away <= reach:
        return pose
    share = reach / away
    x, y = centre[0] + share * (pose[0] - centre[0]), centre[1] + share * (pose[1] - centre[1])
    return x, y, centre[2] + share * (pose[2] - centre[2]), pose[3], pose[4], pose[5]


@subkernel
def swung(pose: Pose, centre: Point, angle: float) -> Pose:
    """Rotated about the centre, so that a pose tangent to the rim stays tangent."""
    dx, dy, cos, sin = pose[0] - centre[0], pose[1] - centre[1], math.cos(angle), math.sin(angle)
    x, y = centre[0] + cos * dx - sin * dy, centre[1] + sin * dx + cos * dy
    return pose_at(x, y, pose[2], pose[3] + angle)


@subkernel
def _anchor(
    poses: NDArray[np.float64], discs: NDArray[np.float64], index: int, direction: int
) -> int:
    """The nearest visit in one direction that holds the route at its rim."""
    index += direction
    while 0 < index < len(poses) - 1 and (
        distance(read_pose(poses, index), centre_of(discs, index)) < 0.999 * discs[index, 3]
    ):
        index += direction
    return index


@kernel
def scatter(
    poses: NDArray[np.float64],
    discs: NDArray[np.float64],
    steerable: NDArray[np.bool_],
    radius: float,
    scales: NDArray[np.float64],
    sweep: int,
    clouds: NDArray[np.float64],
    counts: NDArray[np.int64],
) -> None:
    """Surround each pose with variations of its own scale, in radians, inside its disc.

    A disc is x, y, z and reach. The first of each cloud is the pose itself.
    """
    last = len(poses) - 1
    for i in range(last + 1):
        pose, centre, reach = read_pose(poses, i), centre_of(discs, i), discs[i, 3]
        cloud, count, scale = clouds[i], 1, scales[i]
        write_pose(cloud, 0, pose)
        for step in (scale, -scale):
            if steerable[i]:
                write_pose(cloud, count, pose_at(pose[0], pose[1], pose[2], pose[3] + step))
                count += 1
            if reach > 0:
                write_pose(cloud, count, swung(pose, centre, step))
                bearing, shift = _GOLDEN_ANGLE * (sweep + 7 * i), step * reach
                x, y = pose[0] + shift * math.cos(bearing), pose[1] + shift * math.sin(bearing)
                z = pose[2]
                if z != poses[i - 1, 2] or z != poses[min(i + 1, last), 2]:
                    z += shift * math.cos(1.7 * bearing)
                moved = x, y, z, pose[3], pose[4], pose[5]
                write_pose(cloud, count + 1, pulled_inside(moved, centre, reach))
                count += 2
        if i > 0 and (reach > 0 or (steerable[i] and i < last)):
            # Where the route would pass if this visit, or its whole slack stretch, were not there.
            before, after = i - 1, min(i + 1, last)
            for _ in range(2):
                a, b = read_pose(poses, before), read_pose(poses, after)
                passing = closest_approach(a, b, radius, centre)[1]
                write_pose(cloud, count, pulled_inside(passing, centre, reach))
                count += 1
                wider = _anchor(poses, discs, i, -1), min(last, _anchor(poses, discs, i, 1))
                if wider == (before, after):
                    break
                before, after = wider
        counts[i] = count
