"""A world's polygons, circles, fence and map as walls, and the corners that paths bend round."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.world import OccupancyMap, Ring, World


@dataclass(frozen=True)
class Outlines:
    walls: NDArray[np.float64]
    """Rows of x0, y0, x1, y1, thickness, top. A circle is a wall of no length."""
    solids: NDArray[np.float64]
    """Rows of first wall, last wall + 1, top, 1 if solid outside, and least and most x and y."""
    corners: NDArray[np.float64]
    """Convex ones: x, y, thickness, top, the first outward direction, and the angle they span."""


def outlines_of(world: World, lowest: float) -> Outlines:
    """Leaves out obstacles whose top is at or below ``lowest``."""
    walls, solids, corners = [np.zeros((0, 6))], [], [np.zeros((0, 6))]
    count = 0

    def add_polygon(rings: tuple[Ring, ...], top: float, solid_outside: bool) -> None:
        nonlocal count
        for number, ring in enumerate(rings):
            points = _wound(np.array(ring), counter_clockwise=number == 0 and not solid_outside)
            following = np.roll(points, -1, axis=0)
            sizes = np.tile((0.0, top), (len(points), 1))
            walls.append(np.hstack([points, following, sizes]))
            onward = (following - points) @ (1, 1j)
            inward = np.roll(onward, 1)
            turns = np.angle(onward / inward)
            found = np.column_stack([points, sizes, np.angle(inward) - math.pi / 2, turns])
            corners.append(found[turns > 0])
        outline, first = np.array(rings[0]), count
        count += sum(map(len, rings))
        solids.append([first, count, top, solid_outside, *outline.min(0), *outline.max(0)])

    standing = [
        (obstacle, top)
        for obstacle in world.obstacles
        if (top := math.inf if obstacle.height is None else obstacle.height) > lowest
    ]
    for obstacle, top in standing:
        if obstacle.polygon is not None:
            add_polygon((obstacle.polygon, *obstacle.holes), top, False)
    if world.fence is not None:
        add_polygon((world.fence,), math.inf, True)
    for obstacle, top in standing:
        if (circle := obstacle.circle) is not None:
            walls.append(np.array([[*circle.center, *circle.center, circle.radius, top]]))
            corners.append(np.array([[*circle.center, circle.radius, top, 0.0, math.tau]]))
    if world.map is not None:
        walls.append(_map_walls(world.map))
        corners.append(_map_corners(world.map))
    return Outlines(np.vstack(walls), np.array(solids, float).reshape(-1, 8), np.vstack(corners))


def _wound(points: NDArray[np.float64], counter_clockwise: bool) -> NDArray[np.float64]:
    local = points - points[0]
    area = (local[:-1, 0] * local[1:, 1] - local[1:, 0] * local[:-1, 1]).sum()
    return points if (area > 0) == counter_clockwise else points[::-1]


def _from_cells(
    grid: OccupancyMap, columns: NDArray[np.int64], rows: NDArray[np.int64]
) -> NDArray[np.float64]:
    x, y, yaw = grid.origin
    points = complex(x, y) + (columns + 1j * rows) * grid.resolution * np.exp(1j * yaw)
    return np.column_stack([points.real, points.imag])


def in_blocked_cell(grid: OccupancyMap, points: NDArray[np.float64]) -> NDArray[np.bool_]:
    x, y, yaw = grid.origin
    cells = (points[:, :2] @ (1, 1j) - complex(x, y)) * np.exp(-1j * yaw) / grid.resolution
    height, width = grid.blocked.shape
    inside = (cells.real >= 0) & (cells.real < width) & (cells.imag >= 0) & (cells.imag < height)
    cells = np.where(inside, cells, 0)
    return np.asarray(~inside | grid.blocked[cells.imag.astype(int), cells.real.astype(int)])


def _map_walls(grid: OccupancyMap) -> NDArray[np.float64]:
    """Each straight run of the border between free and blocked cells."""
    padded, ends = np.pad(grid.blocked, 1, constant_values=True), []
    for cells, order in ((padded, 1), (padded.T, -1)):
        changes = np.diff((cells[1:] != cells[:-1]).view(np.int8), axis=1)
        (line, first), (_, last) = np.nonzero(changes > 0), np.nonzero(changes < 0)
        ends.append(np.hstack([_from_cells(grid, *(at, line)[::order]) for at in (first, last)]))
    walls = np.vstack(ends)
    return np.hstack([walls, np.tile((0.0, math.inf), (len(walls), 1))])


def _map_corners(grid: OccupancyMap) -> NDArray[np.float64]:
    """The grid points at which exactly one of four cells is blocked."""
    padded = np.pad(grid.blocked, 1, constant_values=True)
    # Each is open towards the opposite quadrant: the first, to the north-east.
    quadrants = padded[:-1, :-1], padded[:-1, 1:], padded[1:, 1:], padded[1:, :-1]
    alone = sum(cells.view(np.int8) for cells in quadrants) == 1
    corners = []
    for number, cells in enumerate(quadrants):
        rows, columns = np.nonzero(cells & alone)
        shape = 0.0, math.inf, grid.origin[2] + number * math.pi / 2, math.pi / 2
        corners.append(
            np.hstack([_from_cells(grid, columns, rows), np.tile(shape, (len(rows), 1))])
        )
    return np.vstack(corners)


@dataclass(frozen=True)
class Bends:
    """The vertices of polygons drawn round the corners, as close as a vehicle may come."""

    points: NDArray[np.float64]
    tops: NDArray[np.float64]
    outward: NDArray[np.float64]
    """The direction away from the corner, in radians."""
    play: NDArray[np.float64]
    """A shortest path passes at right angles to ``outward``, give or take this angle."""


def bends_round(corners: NDArray[np.float64], reach: float, steps: NDArray[np.float64]) -> Bends:
    """With at most the angle ``steps`` between two vertices of each corner."""
    counts = np.ceil(corners[:, 5] / steps - 1e-9).astype(np.int64).clip(1)
    x, y, thickness, top, first, span = np.repeat(corners, counts, axis=0).T
    number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    play = span / np.repeat(counts, counts) / 2
    outward, away = first + (2 * number + 1) * play, (reach + thickness) / np.cos(play)
    points = np.column_stack([x + away * np.cos(outward), y + away * np.sin(outward)])
    return Bends(points, top, outward, play)
