"""A world as outlines and walls, for whatever draws it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orienteering_planner.model.world import Obstacle, OccupancyMap, World

Floats = NDArray[np.float64]
_CIRCLE_SIDES = 48
# Any higher, and z is an altitude, not a height over the ground.
_HIGHEST_OVER_GROUND_M = 150


def ground_and_sky(world: World, heights: Floats) -> tuple[float, float]:
    """Where to cut off obstacles, which have no bottom and may have no top."""
    heights = np.append(heights, [o.height for o in world.obstacles if o.height is not None])
    ground = float(heights.min())
    return 0.0 if 0 < ground < _HIGHEST_OVER_GROUND_M else ground, float(heights.max())


def rings_of(obstacle: Obstacle) -> list[Floats]:
    """Closed, with the solid on their left: the outline first, then the holes."""
    if obstacle.circle is not None:
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES + 1)
        rim = np.column_stack([np.cos(angles), np.sin(angles)])
        return [obstacle.circle.radius * rim + obstacle.circle.center]
    rings = []
    for number, corners in enumerate((obstacle.polygon or (), *obstacle.holes)):
        ring = np.array([*corners, corners[0]])
        x, y = (ring - ring[0]).T
        counter_clockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
        rings.append(ring if counter_clockwise == (number == 0) else ring[::-1])
    return rings


def at_height(points: Floats, z: float) -> Floats:
    return np.concatenate([points, np.full((*points.shape[:-1], 1), z)], axis=-1)


def walls_of(ring: Floats, bottom: float, top: float) -> Floats:
    """Shape (n, 4, 3): a rectangle on each edge of a closed ring, facing to its right."""
    low, high = at_height(ring, bottom), at_height(ring, top)
    return np.stack([low[:-1], low[1:], high[1:], high[:-1]], axis=1)


def cell_rectangles(grid: OccupancyMap, most_across: int) -> Floats:
    """Shape (n, 4, 2): each run of blocked cells in a row. A large map is coarsened first."""
    step = -(-max(grid.blocked.shape) // most_across)
    coarse = grid.blocked
    for axis, size in enumerate(grid.blocked.shape):
        coarse = np.logical_or.reduceat(coarse, np.arange(0, size, step), axis=axis)
    row, column = np.nonzero(np.diff(coarse, axis=1, prepend=False, append=False))
    edges = column + 1j * row
    left, right = edges[::2], edges[1::2]
    cells = step * np.column_stack([left, right, right + 1j, left + 1j])
    x, y, yaw = grid.origin
    points = complex(x, y) + cells * grid.resolution * np.exp(1j * yaw)
    return np.stack([points.real, points.imag], axis=-1)


def rectangle(x: ArrayLike, y: ArrayLike, z: float) -> Floats:
    """Shape (4, 2, 3): the sides of a level rectangle, from the two ends of its x and its y."""
    (west, east), (south, north) = np.asarray(x), np.asarray(y)
    corners = at_height(np.array([(west, south), (east, south), (east, north), (west, north)]), z)
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
