"""A world's solids as triangles, and triangles as STL.

SDF has a polyline shape, but early releases of Fortress let vehicles fly through it.
"""

import numpy as np
import shapely

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TRIANGLES
from orienteering_planner.model.outlines import (
    Floats,
    at_height,
    cell_rectangles,
    rings_of,
    walls_of,
)
from orienteering_planner.model.world import Obstacle, OccupancyMap

_TWO_TRIANGLES = [[0, 1, 2], [0, 2, 3]]
_TRIANGLES_OF_A_BOX = 10
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def _split(rectangles: Floats) -> Floats:
    return rectangles[:, _TWO_TRIANGLES].reshape(-1, 3, 3)


def wall_triangles(ring: Floats, bottom: float, top: float) -> Floats:
    """Shape (n, 3, 3), facing to the right of a closed ring."""
    return _split(walls_of(ring, bottom, top))


def obstacle_triangles(obstacle: Obstacle, bottom: float, top: float) -> Floats:
    """Walls and a roof, facing outwards."""
    rings = rings_of(obstacle)
    pieces = shapely.constrained_delaunay_triangles(
        shapely.Polygon(rings[0][:-1], [hole[:-1] for hole in rings[1:]])
    )
    roof = at_height(shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3], top)
    upside_down = _normals(roof)[:, 2] < 0
    roof[upside_down] = roof[upside_down, ::-1]
    return np.vstack([roof, *(wall_triangles(ring, bottom, top) for ring in rings)])


def map_triangles(grid: OccupancyMap, bottom: float, top: float) -> Floats:
    """A box on each run of blocked cells. A coarser map would close the gaps that plans use."""
    blocked = grid.blocked
    runs = np.count_nonzero(blocked[:, 1:] > blocked[:, :-1]) + np.count_nonzero(blocked[:, 0])
    if runs * _TRIANGLES_OF_A_BOX > MAX_TRIANGLES:
        raise InputError(
            f"world.map: its {runs:,} runs of blocked cells are too many for Gazebo; "
            "crop it, or use larger cells"
        )
    outlines = cell_rectangles(grid, max(blocked.shape))
    low, high = at_height(outlines, bottom), at_height(outlines, top)
    sides = np.stack([low, np.roll(low, -1, axis=1), np.roll(high, -1, axis=1), high], axis=2)
    return _split(np.vstack([high, sides.reshape(-1, 4, 3)]))


def two_sided(triangles: Floats) -> Floats:
    return np.vstack([triangles, triangles[:, ::-1]])


def _normals(triangles: Floats) -> Floats:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def as_stl(triangles: Floats) -> tuple[bytes, Floats] | None:
    """The file, and where its origin belongs. None if no triangle has an area.

    STL has 7 digits, too few for a national grid's coordinates, so it is centred.
    """
    if not len(triangles):
        return None
    centre = np.round((triangles.min(axis=(0, 1)) + triangles.max(axis=(0, 1))) / 2)
    corners = (triangles - centre).astype(np.float32).astype(np.float64)
    normals = _normals(corners)
    sizes = np.linalg.norm(normals, axis=1)
    kept = sizes > 0
    rows = np.zeros(np.count_nonzero(kept), _STL_TRIANGLE)
    # The physics engine leaves out a mesh that has no normals.
    rows["normal"], rows["corners"] = normals[kept] / sizes[kept, None], corners[kept]
    header = b"orienteering_planner\n".ljust(80) + len(rows).to_bytes(4, "little")
    return (header + rows.tobytes(), centre) if len(rows) else None
