"""Shortest paths for a vehicle that flies forwards and cannot turn tighter than a radius.

A pose is (x, y, z, heading, cos heading, sin heading). The turn is horizontal, and z changes in
proportion to the distance flown. With radius 0 the path is a straight line and headings are moot.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.geometry.arctangent import arctangent
from orienteering_planner.intrinsics import doubles_at, floats_at

Pose: TypeAlias = tuple[float, float, float, float, float, float]
Point: TypeAlias = tuple[float, float, float]
# The horizontal lengths of three pieces, then how each turns: 1 left, 0 straight, -1 right.
Curve: TypeAlias = tuple[float, float, float, float, float, float]
POSE_SIZE = 6

# Rounding can turn no turn into a full circle. Turns this close to one, in radians, are dropped.
_ANGLE_SNAP = 1e-6
# Circles closer than this to coinciding or touching, in radii, are taken to do so.
_CIRCLE_SNAP = 1e-8
# Three arcs are never shortest between points more than this many radii apart.
_THREE_ARC_RANGE = 4.0


def make_poses(positions: ArrayLike, headings: ArrayLike) -> NDArray[np.float64]:
    """Poses from positions of shape (..., 3) and headings that broadcast with them."""
    points, angles = np.asarray(positions, float), np.asarray(headings, float)
    poses = np.empty((*np.broadcast_shapes(points.shape[:-1], angles.shape), POSE_SIZE))
    poses[..., :3], poses[..., 4], poses[..., 5] = points, np.cos(angles), np.sin(angles)
    poses[..., 3] = np.arctan2(poses[..., 5], poses[..., 4])
    return poses


@inlined
def read_pose(poses: NDArray[np.float64], i: int) -> Pose:
    return poses[i, 0], poses[i, 1], poses[i, 2], poses[i, 3], poses[i, 4], poses[i, 5]


@inlined
def write_pose(poses: NDArray[np.float64], i: int, pose: Pose) -> None:
    poses[i, 0], poses[i, 1], poses[i, 2], poses[i, 3], poses[i, 4], poses[i, 5] = pose


@inlined
def pose_at(x: float, y: float, z: float, heading: float) -> Pose:
    return x, y, z, heading, math.cos(heading), math.sin(heading)


@inlined
def distance(a: Pose | Point, b: Pose | Point) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inlined
def _turn(angle: float) -> float:
    return max(0.0, angle - math.tau * np.floor((angle + _ANGLE_SNAP) * (1 / math.tau)))


@inlined
def _shorter(one: Curve, other: Curve) -> Curve:
    return other if other[0] + other[1] + other[2] < one[0] + one[1] + one[2] else one


@inlined
def _curve_starting(side: float, a: Pose, b: Pose, dx: float, dy: float, close: bool) -> Curve:
    """The shortest curve of radius 1 whose first turn is to this side."""
    # From the centre of the first turn to that of the last, when both turn the same way.
    x, y = dx + side * (a[5] - b[5]), dy + side * (b[4] - a[4])
    line, course = math.sqrt(x * x + y * y), arctangent(y, x)
    course = course if line > _CIRCLE_SNAP else a[3]
    best = _turn(side * (course - a[3])), line, _turn(side * (b[3] - course)), side, 0.0, side
    if close:
        opening = arctangent(math.sqrt(max(0.0, 16 - line * line)), line)
        middle, course = math.pi + 2 * opening, course + side * (opening + math.pi / 2)
        first, last = _turn(side * (course - a[3])), _turn(side * (b[3] - course) + middle)
        best = _shorter(best, (first, middle if line < 4 else np.inf, last, side, -side, side))

    # The same when they turn opposite ways.
    x, y = dx + side * (a[5] + b[5]), dy - side * (b[4] + a[4])
    squared = x * x + y * y - 4
    line = math.sqrt(max(0.0, squared))
    course = arctangent(y * line + 2 * side * x, x * line - 2 * side * y)
    first, last = _turn(side * (course - a[3])), _turn(side * (course - b[3]))
    line = line if squared > -_CIRCLE_SNAP else np.inf
    return _shorter(best, (first, line, last, side, 0.0, -side))


@inlined
def _unit_curve(a: Pose, b: Pose, radius: float, close: bool) -> Curve:
    dx, dy = (b[0] - a[0]) * (1 / radius), (b[1] - a[1]) * (1 / radius)
    left = _curve_starting(1.0, a, b, dx, dy, close)
    return _shorter(left, _curve_starting(-1.0, a, b, dx, dy, close))


@subkernel
def shortest_curve(a: Pose, b: Pose, radius: float) -> Curve:
    level = math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2)
    if radius == 0:
        return 0.0, level, 0.0, 0.0, 0.0, 0.0
    best = _unit_curve(a, b, radius, level < _THREE_ARC_RANGE * radius)
    return best[0] * radius, best[1] * radius, best[2] * radius, best[3], best[4], best[5]


@subkernel
def leg_length(a: Pose, b: Pose, radius: float) -> float:
    curve = shortest_curve(a, b, radius)
    return math.sqrt((curve[0] + curve[1] + curve[2]) ** 2 + (b[2] - a[2]) ** 2)


@subkernel
def fan_lengths(a: Pose, goals_at: int, count: int, radius: float, lengths_at: int) -> None:
    """Write as float32 the lengths to many goals, several at a time.

    The goals are stored field by field: ``count`` values of x, then of y, and so on.
    """
    goals, lengths, close = doubles_at(goals_at), floats_at(lengths_at), False
    for i in range(count):
        squared = (goals[i] - a[0]) ** 2 + (goals[count + i] - a[1]) ** 2
        close |= squared < (_THREE_ARC_RANGE * radius) ** 2
    if radius == 0:
        for i in range(count):
            lengths[i] = distance(a, (goals[i], goals[count + i], goals[2 * count + i]))
    elif close:
        _fan(a, goals_at, count, radius, lengths_at, True)
    else:
        _fan(a, goals_at, count, radius, lengths_at, False)


@inlined
def _fan(a: Pose, goals_at: int, n: int, radius: float, lengths_at: int, close: bool) -> None:
    g, lengths = doubles_at(goals_at), floats_at(lengths_at)
    for i in range(n):
        b = g[i], g[n + i], g[2 * n + i], g[3 * n + i], g[4 * n + i], g[5 * n + i]
        curve = _unit_curve(a, b, radius, close)
        level = (curve[0] + curve[1] + curve[2]) * radius
        lengths[i] = math.sqrt(level * level + (b[2] - a[2]) ** 2)


@subkernel
def _advance(a: Pose, length: float, side: float, radius: float) -> Pose:
    if side == 0:
        return a[0] + length * a[4], a[1] + length * a[5], a[2], a[3], a[4], a[5]
    heading, arm = a[3] + side * length / radius, side * radius
    cos, sin = math.cos(heading), math.sin(heading)
    return a[0] + arm * (sin - a[5]), a[1] + arm * (a[4] - cos), a[2], heading, cos, sin


@subkernel
def pose_along(a: Pose, b: Pose, curve: Curve, radius: float, share: float) -> Pose:
    """The pose at a share, from 0 to 1, of the way from ``a`` to ``b``."""
    z, level = a[2] + share * (b[2] - a[2]), curve[0] + curve[1] + curve[2]
    if radius == 0:
        dx, dy = b[0] - a[0], b[1] - a[1]
        return pose_at(a[0] + share * dx, a[1] + share * dy, z, math.atan2(dy, dx))
    flown = share * level
    # The last arc is drawn back from the goal, so that rounding leaves no gap there.
    if flown >= curve[0] + curve[1]:
        pose = _advance(b, flown - level, curve[5], radius)
    else:
        pose = _advance(a, min(flown, curve[0]), curve[3], radius)
        if flown > curve[0] and curve[4] != 0:
            pose = _advance(pose, flown - curve[0], curve[4], radius)
        elif flown > curve[0]:
            far, part = _advance(b, -curve[2], curve[5], radius), (flown - curve[0]) / curve[1]
            x, y = pose[0] + part * (far[0] - pose[0]), pose[1] + part * (far[1] - pose[1])
            pose = x, y, z, pose[3], pose[4], pose[5]
    return pose[0], pose[1], z, pose[3], pose[4], pose[5]


@subkernel
def closest_approach(a: Pose, b: Pose, radius: float, point: Point) -> tuple[float, Pose]:
    """The share of the way at which a leg passes nearest to a point, and the pose there.

    On a turning leg that also climbs, only the horizontally nearest places are compared.
    """
    curve = shortest_curve(a, b, radius)
    level = curve[0] + curve[1] + curve[2]
    if radius == 0 or level == 0:
        dx, dy, dz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        ahead = (point[0] - a[0]) * dx + (point[1] - a[1]) * dy + (point[2] - a[2]) * dz
        share = min(1.0, max(0.0, ahead / max(1e-300, dx * dx + dy * dy + dz * dz)))
        return share, pose_along(a, b, curve, radius, share)
    best, nearest, corner, flown = 0.0, a, a, 0.0
    for piece in range(3):
        length, side = curve[piece], curve[3 + piece]
        dx, dy = point[0] - corner[0], point[1] - corner[1]
        ahead, left = dx * corner[4] + dy * corner[5], dy * corner[4] - dx * corner[5]
        if side != 0:
            ahead = radius * _turn(math.atan2(ahead, radius - side * left))
        share = min(1.0, (flown + min(length, max(0.0, ahead))) / level)
        pose = pose_along(a, b, curve, radius, share)
        if distance(pose, point) < distance(nearest, point):
            best, nearest = share, pose
        corner, flown = _advance(corner, length, side, radius), flown + length
    return best, nearest


@kernel
def find_curves(poses: NDArray[np.float64], radius: float, curves: NDArray[np.float64]) -> None:
    """Write the curve from each pose to the next."""
    for leg in range(len(poses) - 1):
        curve = shortest_curve(read_pose(poses, leg), read_pose(poses, leg + 1), radius)
        write_pose(curves, leg, curve)


@kernel
def sample_curves(
    poses: NDArray[np.float64],
    curves: NDArray[np.float64],
    radius: float,
    legs: NDArray[np.int64],
    shares: NDArray[np.float64],
    samples: NDArray[np.float64],
) -> None:
    """Write the pose at each share of each leg. Shares 0 and 1 give the leg's own positions."""
    for index in range(len(legs)):
        leg, share = legs[index], shares[index]
        a, b = read_pose(poses, leg), read_pose(poses, leg + 1)
        write_pose(samples, index, pose_along(a, b, read_pose(curves, leg), radius, share))
        if share == 0 or share == 1:
            for axis in range(3):
                samples[index, axis] = poses[leg + int(share), axis]
