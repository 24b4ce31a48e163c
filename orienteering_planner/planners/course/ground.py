"""Straight legs on the terrain itself, not on the planning grid: whether free, and how long."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.geometry.collision import segment_is_free

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Pair = tuple[float, float]


class Ground(NamedTuple):
    spaces: NDArray[np.void]
    """Collision records, for the world and for the walls of the speeds."""
    level: float
    """The z at which they are asked."""
    bounds: tuple[float, float, float, float]
    speeds: Floats
    """A single cell where the speed is the same everywhere."""
    speeds_frame: tuple[float, float, float]
    """West, south and the size of a cell."""
    heights: Floats
    """Empty on flat ground."""
    heights_frame: tuple[float, float, float]
    spacing: float
    """A path follows the ground at points no further apart than this."""
    wind: Pair
    climb_costs: Pair
    """Seconds for each metre up, and down."""


@inlined
def pieces_of(length: float, spacing: float) -> int:
    return max(1, math.ceil(length / spacing - 1e-7))


@subkernel
def _height_at(g: Ground, x: float, y: float) -> float:
    (west, south, size), (rows, columns) = g.heights_frame, g.heights.shape
    u = min(max((x - west) / size - 0.5, 0.0), columns - 1.0)
    v = min(max((y - south) / size - 0.5, 0.0), rows - 1.0)
    column, row = int(u), int(v)
    right, above = min(column + 1, columns - 1), min(row + 1, rows - 1)
    u, v = u - column, v - row
    low = (1 - u) * g.heights[row, column] + u * g.heights[row, right]
    high = (1 - u) * g.heights[above, column] + u * g.heights[above, right]
    return float((1 - v) * low + v * high)


@subkernel
def _climbing_seconds(g: Ground, a: Pair, dx: float, dy: float, length: float) -> float:
    count, seconds, z = pieces_of(length, g.spacing), 0.0, _height_at(g, a[0], a[1])
    for piece in range(1, count + 1):
        rise = _height_at(g, a[0] + dx * piece / count, a[1] + dy * piece / count) - z
        seconds += max(rise * g.climb_costs[0], -rise * g.climb_costs[1])
        z += rise
    return seconds


@subkernel
def _mean_pace(g: Ground, a: Pair, dx: float, dy: float, length: float) -> float:
    """Seconds for each metre, over the cells that the leg crosses."""
    behind = (g.wind[0] * dx + g.wind[1] * dy) / length
    across = ((g.wind[0] * dy - g.wind[1] * dx) / length) ** 2
    (west, south, size), (rows, columns) = g.speeds_frame, g.speeds.shape
    u, v = (a[0] - west) / size, (a[1] - south) / size
    column, row = math.floor(u), math.floor(v)
    # The shares of the leg at which it next crosses a border, and that a whole cell takes.
    per_column, per_row = abs(size / dx), abs(size / dy)
    next_column = (column + 1 - u if dx > 0 else u - column) * per_column if dx else math.inf
    next_row = (row + 1 - v if dy > 0 else v - row) * per_row if dy else math.inf
    done, total, known, pace = 0.0, 0.0, -1.0, 0.0
    while done < 1:
        until = min(next_column, next_row, 1.0)
        if until > done:
            speed = g.speeds[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)]
            if speed != known:
                known = speed
                pace = 1 / max(behind + math.sqrt(max(speed * speed - across, 0.0)), 0.0)
            total += (until - done) * pace
            done = until
        if next_column < next_row:
            column += 1 if dx > 0 else -1
            next_column += per_column
        else:
            row += 1 if dy > 0 else -1
            next_row += per_row
    return total


@subkernel
def leg_seconds(g: Ground, a: Pair, b: Pair) -> float:
    """Infinite if the leg is blocked. One of its ends must be known to be free."""
    for number in range(len(g.spaces)):
        if not segment_is_free(g.spaces[number], (a[0], a[1], g.level), (b[0], b[1], g.level), 0.0):
            return math.inf
    dx, dy = b[0] - a[0], b[1] - a[1]
    length = math.sqrt(dx * dx + dy * dy)
    if length == 0:
        return 0.0
    seconds = length * _mean_pace(g, a, dx, dy, length)
    return seconds + _climbing_seconds(g, a, dx, dy, length) if len(g.heights) else seconds


@kernel
def time_legs(g: Ground, tails: Floats, heads: Floats, seconds: Floats) -> None:
    for i in range(len(seconds)):
        seconds[i] = leg_seconds(g, (tails[i, 0], tails[i, 1]), (heads[i, 0], heads[i, 1]))


@kernel
def find_heights(g: Ground, points: Floats, heights: Floats) -> None:
    for i in range(len(heights)):
        heights[i] = _height_at(g, points[i, 0], points[i, 1])
