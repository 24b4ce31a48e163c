"""Contact with upright solids: obstacles, map cells, and all beyond the fence or the map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from orienteering_planner.model.world import Obstacle, OccupancyMap, World
from orienteering_planner.verification.sweep import Floats, Indices, Sweep

_Shapes = NDArray[Any]
_FENCE, _MAP_EDGE, _MAP_CELL = -1, -2, -3
_NAMES = {_FENCE: "the fence", _MAP_EDGE: "the edge of the map", _MAP_CELL: "a blocked map cell"}
_TILE_CELLS = 16
# A path may end in a sharp inner corner, where solids close in on both of its sides.
_CORNER_TOLERANCES = 100


@dataclass(frozen=True)
class _Solids:
    shapes: _Shapes
    """Polygons, and the centres of circles."""
    radii: Floats
    tops: Floats
    owners: Indices
    """The obstacle's row in the world, or one of the negative codes."""


def solid_contacts(world: World, sweep: Sweep) -> Iterator[tuple[str, Floats]]:
    """In the order in which they are met."""
    solids = _gather(world, sweep)
    if not len(solids.shapes):
        return
    found = [_too_near(solids, sweep)]
    if sweep.is_thin:
        found += [_enclosed_segments(solids, sweep), _enclosed_points(solids, sweep)]
    rows, places = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(places, kind="stable")
    _, firsts = np.unique(solids.owners[rows[order]], return_index=True)
    for hit in order[np.sort(firsts)]:
        yield _name(world, int(solids.owners[rows[hit]])), sweep.point(places[hit])


def _name(world: World, owner: int) -> str:
    if owner < 0:
        return _NAMES[owner]
    name = world.obstacles[owner].name
    return f"the obstacle {name!r}" if name else f"world.obstacles[{owner}]"


def _gather(world: World, sweep: Sweep) -> _Solids:
    groups = {}
    if world.fence is not None:
        groups[_FENCE] = _outside(np.array(world.fence), sweep)
    if world.map is not None:
        rows, columns = world.map.blocked.shape
        outline = np.array([0, columns, columns + 1j * rows, 1j * rows])
        groups[_MAP_EDGE] = _outside(_from_cells(world.map, outline), sweep)
        groups[_MAP_CELL] = _cells_near(world.map, sweep)
    shapes, radii, tops = _footprints(_Same(world.obstacles))
    codes = np.repeat(list(groups), [len(group) for group in groups.values()]).astype(np.intp)
    return _Solids(
        np.concatenate([shapes, *groups.values()]),
        np.append(radii, np.zeros(len(codes))),
        np.append(tops, np.full(len(codes), np.inf)),
        np.append(np.arange(len(shapes)), codes),
    )


@dataclass(frozen=True, eq=False)
class _Same:
    """A cache key that spares hashing thousands of obstacles for each vehicle."""

    obstacles: tuple[Obstacle, ...]

    def __hash__(self) -> int:
        return id(self.obstacles)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.obstacles is self.obstacles


@lru_cache(maxsize=1)
def _footprints(key: _Same) -> tuple[_Shapes, Floats, Floats]:
    obstacles = key.obstacles
    shapes = np.empty(len(obstacles), dtype=object)
    rings = [
        (row, r) for row, o in enumerate(obstacles) if o.polygon for r in (o.polygon, *o.holes)
    ]
    if rings:
        corners = [corner for _, ring in rings for corner in ring]
        numbers = np.repeat(np.arange(len(rings)), [len(ring) for _, ring in rings])
        outlines = shapely.linearrings(np.array(corners), indices=numbers)
        shapely.polygons(outlines, indices=[row for row, _ in rings], out=shapes)
    for row, obstacle in enumerate(obstacles):
        if obstacle.circle:
            shapes[row] = shapely.Point(obstacle.circle.center)
    radii = np.array([o.circle.radius if o.circle else 0.0 for o in obstacles])
    return shapes, radii, np.array([np.inf if o.height is None else o.height for o in obstacles])


def _outside(ring: Floats, sweep: Sweep) -> _Shapes:
    points = np.vstack([ring, sweep.points[:, :2]])
    room = 1 + np.ptp(points, axis=0).max()
    frame = shapely.box(*(points.min(axis=0) - room), *(points.max(axis=0) + room))
    return np.array([shapely.Polygon(frame.exterior, [ring])])


def _from_cells(grid: OccupancyMap, cells: NDArray[Any]) -> Floats:
    """From column + i row to a last axis of x and y."""
    x, y, yaw = grid.origin
    points = complex(x, y) + cells * (grid.resolution * np.exp(1j * yaw))
    return np.stack([points.real, points.imag], axis=-1)


def _cells_near(grid: OccupancyMap, sweep: Sweep) -> _Shapes:
    """The blocked cells of the tiles round the path, joined into rectangles."""
    tile_rows, tile_columns = np.nonzero(_tiles_near(grid, sweep))
    padded = np.pad(grid.blocked, [(0, -size % _TILE_CELLS) for size in grid.blocked.shape])
    tiles = padded.reshape(len(padded) // _TILE_CELLS, _TILE_CELLS, -1, _TILE_CELLS)
    cells = tiles[tile_rows, :, tile_columns]
    used = cells.any(axis=(1, 2))
    cells, origins = cells[used], _TILE_CELLS * (tile_columns + 1j * tile_rows)[used]
    # Equal rows, one on another, make one band.
    tile, row = np.nonzero(np.diff(cells, axis=1, prepend=~cells[:, :1]).any(axis=2))
    heights = np.diff(tile * _TILE_CELLS + row, append=len(cells) * _TILE_CELLS)
    band, column = np.nonzero(np.diff(cells[tile, row], axis=1, prepend=False, append=False))
    edges = (origins[tile] + 1j * row)[band] + column
    left, right, up = edges[::2], edges[1::2], 1j * heights[band[::2]]
    corners = np.column_stack([left, right, right + up, left + up])
    return np.asarray(shapely.polygons(_from_cells(grid, corners)))


def _tiles_near(grid: OccupancyMap, sweep: Sweep) -> NDArray[np.bool_]:
    x, y, yaw = grid.origin
    tile_m = grid.resolution * _TILE_CELLS
    rows, columns = (-(-size // _TILE_CELLS) for size in grid.blocked.shape)
    points = (sweep.points[:, :2] - (x, y)) @ np.array([1, 1j]) * np.exp(-1j * yaw) / tile_m
    # A path that leaves the map is at fault anyway, so it matters little where it is clipped.
    points = points.real.clip(0, columns) + 1j * points.imag.clip(0, rows)
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    samples = np.interp(np.arange(math.ceil(along[-1]) + 1), along, points)
    near = np.zeros((rows, columns), dtype=bool)
    near[
        samples.imag.astype(int).clip(0, rows - 1), samples.real.astype(int).clip(0, columns - 1)
    ] = True
    # Every point of the path is within half a tile of a sample.
    for _ in range(
        min(math.ceil((sweep.radius + sweep.tolerance) / tile_m + 0.5), max(near.shape))
    ):
        for view in (near, near.T):
            view[1:] |= view[:-1].copy()
            view[:-1] |= view[1:].copy()
    return near


def _lines(starts: Floats, ends: Floats) -> _Shapes:
    """Seen from above. GEOS does not define a line without length, so that is a point."""
    lines = np.asarray(shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1)))
    still = (starts[:, :2] == ends[:, :2]).all(axis=1)
    lines[still] = shapely.points(starts[still, :2])
    return lines


def _too_near(solids: _Solids, sweep: Sweep) -> tuple[Indices, Floats]:
    """Solids and places where the vehicle is within its radius of a solid, and below its top."""
    reach = solids.radii + sweep.radius - sweep.tolerance
    chosen = np.flatnonzero(solids.radii > sweep.tolerance if sweep.is_thin else reach > 0)
    tree = shapely.STRtree(_lines(sweep.starts, sweep.ends))
    rows, segments = tree.query(solids.shapes[chosen], "dwithin", distance=reach[chosen])
    rows = chosen[rows]
    first, last = sweep.shares_below(segments, solids.tops[rows])
    low = first <= last
    rows, segments, first, last = rows[low], segments[low], first[low], last[low]
    starts, ends = sweep.at(segments, first), sweep.at(segments, last)
    links = shapely.shortest_line(_lines(starts, ends), solids.shapes[rows])
    nearest = shapely.get_coordinates(links)[::2]
    places = segments + _shares(sweep, segments, nearest).clip(first, last)
    hit = shapely.length(links) <= reach[rows]
    return rows[hit], places[hit]


def _shares(sweep: Sweep, segments: Indices, points: Floats) -> Floats:
    steps = sweep.steps[segments, :2]
    along = ((points - sweep.starts[segments, :2]) * steps).sum(axis=1)
    return along / np.maximum((steps**2).sum(axis=1), 1e-300)


def _enclosed_segments(solids: _Solids, sweep: Sweep) -> tuple[Indices, Floats]:
    """A vehicle without width is at fault where it has solid on its left and its right at once.

    That is so inside a solid and in the seam between two, but not along a wall.
    """
    lengths = np.hypot(*sweep.steps[:, :2].T)
    moving = np.flatnonzero(lengths > sweep.tolerance)
    trim = np.minimum(_CORNER_TOLERANCES * sweep.tolerance / lengths[moving], 0.25)
    starts, ends = sweep.at(moving, trim)[:, :2], sweep.at(moving, 1 - trim)[:, :2]
    aside = sweep.steps[moving, 1::-1] * (-1, 1) * (sweep.tolerance / lengths[moving, None])
    sides = [_lines(starts + sign * aside, ends + sign * aside) for sign in (1, -1)]
    pairs = [shapely.STRtree(side).query(solids.shapes, "intersects") for side in sides]
    suspects = np.intersect1d(pairs[0][1], pairs[1][1])
    stretches = []
    for side, pair in zip(sides, pairs, strict=True):
        rows, lines = pair[:, np.isin(pair[1], suspects)]
        cuts = shapely.intersection(side[lines], solids.shapes[rows])
        parts, cut = shapely.get_parts(cuts, return_index=True)
        corners, part = shapely.get_coordinates(parts, return_index=True)
        rows, segments = rows[cut], moving[lines[cut]]
        shares = _shares(sweep, segments[part], corners)
        enters, leaves = np.full(len(parts), np.inf), np.full(len(parts), -np.inf)
        np.minimum.at(enters, part, shares)
        np.maximum.at(leaves, part, shares)
        first, last = sweep.shares_below(segments, solids.tops[rows])
        enters, leaves = segments + np.maximum(enters, first), segments + np.minimum(leaves, last)
        stretches.append([column[enters <= leaves] for column in (rows, enters, leaves)])
    found = []
    for (rows, enters, _), (_, others_enter, others_leave) in (stretches, stretches[::-1]):
        order = np.argsort(others_enter)
        reached = np.append(-np.inf, np.maximum.accumulate(others_leave[order]))
        begun = np.searchsorted(others_enter[order], enters + 1e-12, side="right")
        found.append((rows[enters <= reached[begun]], enters[enters <= reached[begun]]))
    return np.append(found[0][0], found[1][0]), np.append(found[0][1], found[1][1])


def _enclosed_points(solids: _Solids, sweep: Sweep) -> tuple[Indices, Floats]:
    """The same at the path's own points: solid all round, or on both sides of a bend."""
    points = sweep.points[:, :2] @ np.array([1, 1j])
    tree = shapely.STRtree(shapely.points(sweep.points[:, :2]))
    rows, near = tree.query(solids.shapes, "dwithin", distance=2 * sweep.tolerance)
    low = sweep.points[near, 2] - sweep.half_height < solids.tops[rows] - sweep.tolerance
    rows, near = rows[low], near[low]
    steps = np.diff(points, prepend=points[0], append=points[-1])
    headings = steps / np.maximum(np.abs(steps), 1e-300)
    ahead = headings[:-1] + headings[1:]
    bends = (np.abs(ahead) > 0.1) & (steps[:-1] != 0) & (steps[1:] != 0)
    left = 1j * np.exp(1j * np.angle(ahead))
    # The ways in and out count among the directions, so that a sharp inner corner is open.
    ways = np.column_stack([left, -left, -headings[:-1], headings[1:]])[near]
    compass = np.tile(np.exp(0.25j * np.pi * (np.arange(8) + 0.5)), (len(near), 1))
    probes = points[near, None] + 2 * sweep.tolerance * np.hstack([ways, compass])
    solid = np.zeros((len(points), probes.shape[1]), dtype=bool)
    inside = shapely.intersects_xy(solids.shapes[rows, None], probes.real, probes.imag)
    np.logical_or.at(solid, near, inside)
    hit = (solid.all(axis=1) | (bends & solid[:, 0] & solid[:, 1]))[near]
    return rows[hit], near[hit].astype(float)
