"""Exact tests of an upright cylinder, swept along a segment, against one wall or triangle."""

import math
from typing import Any

from orienteering_planner.compiled import inlined, subkernel
from orienteering_planner.geometry.dubins import Point
from orienteering_planner.intrinsics import doubles_at

# A triangle less a segment has 6 vertices, and cutting it at two heights adds at most 18 points.
SCRATCH_DOUBLES = 3 * 24


@inlined
def nearest_to_origin(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    dx, dy = bx - ax, by - ay
    share = min(1.0, max(0.0, -(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300)))
    return ax + share * dx, ay + share * dy


@inlined
def _within(ax: float, ay: float, bx: float, by: float, reach: float) -> bool:
    x, y = nearest_to_origin(ax, ay, bx, by)
    return x * x + y * y < reach * reach


@inlined
def hits_wall(wall: Any, a: Point, b: Point, reach: float, half_height: float) -> bool:
    level, reach = wall[5] + half_height, reach + wall[4]
    ax, ay, bx, by = a[0], a[1], b[0], b[1]
    if a[2] >= level or b[2] >= level:
        if a[2] >= level and b[2] >= level:
            return False
        share = (level - a[2]) / (b[2] - a[2])
        x, y = ax + share * (bx - ax), ay + share * (by - ay)
        ax, ay, bx, by = (x, y, bx, by) if a[2] >= level else (ax, ay, x, y)
    px, py, qx, qy = wall[0] - ax, wall[1] - ay, wall[2] - ax, wall[3] - ay
    dx, dy = bx - ax, by - ay
    left_p, left_q = dx * py - dy * px, dx * qy - dy * qx
    if left_p * left_q > 0 and min(left_p**2, left_q**2) > reach**2 * (dx * dx + dy * dy):
        return False
    left_a, left_b = px * qy - py * qx, (px - dx) * (qy - dy) - (py - dy) * (qx - dx)
    # In line with each other, the signs are rounding noise; the ends decide those cases.
    overlap = min(px, qx) <= max(0.0, dx) and max(px, qx) >= min(0.0, dx)
    overlap &= min(py, qy) <= max(0.0, dy) and max(py, qy) >= min(0.0, dy)
    return (
        (left_p * left_q < 0 and left_a * left_b < 0 and overlap)
        or _within(px, py, qx, qy, reach)
        or _within(px - dx, py - dy, qx - dx, qy - dy, reach)
        or _within(-px, -py, dx - px, dy - py, reach)
        or _within(-qx, -qy, dx - qx, dy - qy, reach)
    )


@subkernel
def hits_triangle(
    triangle_at: int, a: Point, b: Point, reach: float, half_height: float, scratch_at: int
) -> bool:
    """They meet if the set of differences, triangle less segment, enters the cylinder at 0."""
    t, p = doubles_at(triangle_at), doubles_at(scratch_at)
    for axis in range(3):
        size = half_height if axis == 2 else reach
        if min(t[axis], t[3 + axis], t[6 + axis]) - max(a[axis], b[axis]) >= size:
            return False
        if min(a[axis], b[axis]) - max(t[axis], t[3 + axis], t[6 + axis]) >= size:
            return False
    for index in range(9):
        p[index], p[9 + index] = t[index] - a[index % 3], t[index] - b[index % 3]
    ux, uy, uz, vx, vy, vz = (
        t[3] - t[0],
        t[4] - t[1],
        t[5] - t[2],
        t[6] - t[0],
        t[7] - t[1],
        t[8] - t[2],
    )
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    from_a, from_b = nx * p[0] + ny * p[1] + nz * p[2], nx * p[9] + ny * p[10] + nz * p[11]
    thickness = reach * math.sqrt(nx * nx + ny * ny) + half_height * abs(nz)
    if min(from_a, from_b) > thickness or max(from_a, from_b) < -thickness:
        return False
    return _hull_within(scratch_at, _cut_to_height(scratch_at, half_height), reach)


@subkernel
def _cut_to_height(points_at: int, half_height: float) -> int:
    """Replace six points by those that span the part of their hull within the height."""
    p, count = doubles_at(points_at), 6
    for i in range(6):
        for j in range(i):
            for level in (half_height, -half_height):
                if (p[3 * i + 2] < level) != (p[3 * j + 2] < level):
                    share = (level - p[3 * i + 2]) / (p[3 * j + 2] - p[3 * i + 2])
                    for axis in range(2):
                        start = p[3 * i + axis]
                        p[3 * count + axis] = start + share * (p[3 * j + axis] - start)
                    p[3 * count + 2] = 0.0
                    count += 1
    kept = 0
    for i in range(count):
        if abs(p[3 * i + 2]) <= half_height:
            p[3 * kept], p[3 * kept + 1] = p[3 * i], p[3 * i + 1]
            kept += 1
    return kept


@subkernel
def _hull_within(points_at: int, count: int, reach: float) -> bool:
    """Whether the points' convex hull, seen from above, comes within ``reach`` of the origin."""
    p, least, x, y = doubles_at(points_at), math.inf, 0.0, 0.0
    for i in range(count):
        for j in range(i + 1):
            near_x, near_y = nearest_to_origin(p[3 * i], p[3 * i + 1], p[3 * j], p[3 * j + 1])
            if near_x**2 + near_y**2 < least:
                least, x, y = near_x**2 + near_y**2, near_x, near_y
        if least < reach * reach:
            return True
    # With the origin outside the hull, every point lies beyond the nearest one.
    for i in range(count):
        if p[3 * i] * x + p[3 * i + 1] * y <= 0:
            return True
    return False
