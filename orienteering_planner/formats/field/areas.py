"""Obstacles and fences from the shapes of field files. Whatever is unclear blocks more."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.layer import Point, Shape, too_many_shapes
from orienteering_planner.formats.field.sources import FieldFile
from orienteering_planner.formats.files import counted, naming, warn
from orienteering_planner.formats.geographic import NEAR_M
from orienteering_planner.geometry.geodesy import to_local
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS, MAX_MAGNITUDE
from orienteering_planner.model.mission import Origin
from orienteering_planner.model.world import Circle, Obstacle, World

Floats = NDArray[np.float64]
_WALL_M = 0.5
_CIRCLE_SIDES = 64
# An edge that is straight in degrees, as GIS programs and autopilots take it, bends in metres.
_MOST_BEND_M, _SHORT_EDGE_M, _MOST_PIECES = 0.1, 300, 64


def areas_of(file: FieldFile, origin: Origin | None) -> tuple[list[Obstacle], list[Floats]]:
    """The file's obstacles, and each outline that vehicles must stay inside."""
    obstacles: list[Obstacle] = []
    fences: list[Floats] = []
    notes: dict[str, list[str]] = defaultdict(list)
    shapes = _shapes(file, notes)
    outlines = list(_in_metres(file, [shape for shape, _ in shapes], origin))
    for (shape, is_fence), rings in zip(shapes, outlines, strict=True):
        with naming(shape.where):
            if is_fence:
                fences.append(_fence(shape, rings[0]))
                for hole in rings[1:]:
                    obstacles.append(_solid(shape, [hole], None, notes))
            else:
                height = _height(shape, file.level_height, notes)
                obstacles.append(_solid(shape, rings, height, notes))
    if "fence" in file.uses and not fences:
        warn("has only areas to keep out of, and none to stay inside")
    if obstacles and origin is not None and file.layer.is_geographic:
        nearest = min(float(np.hypot(*rings[0].T).min()) for rings in outlines)
        if nearest > NEAR_M:
            warn(f"its nearest corner is {nearest / 1000:,.0f} km away; is it the right file?")
    for note, places in notes.items():
        first = places[0] if len(places) == 1 else f"the first is {places[0]}"
        warn(f"{counted(len(places), 'shape')} ({first}): {note}")
    return obstacles, fences


def common_fence(outlines: list[Any]) -> list[Any]:
    """The area inside all of them, as an autopilot has it."""
    if len(outlines) == 1:
        return list(outlines[0])
    common = shapely.intersection_all([shapely.Polygon(World(fence=o).fence) for o in outlines])
    if common.is_empty or common.geom_type != "Polygon":
        raise InputError(
            f"the {len(outlines)} fences do not overlap in a single area, "
            "and a vehicle must be inside all of them; keep one"
        )
    return list(common.exterior.coords)


def _shapes(file: FieldFile, notes: dict[str, list[str]]) -> list[tuple[Shape, bool]]:
    """Those that bound the flight, and whether each keeps vehicles in."""
    shapes, uses = file.layer.shapes, file.uses
    if not shapes and uses & {"obstacles", "fence"}:
        return _from_points(file)
    closed = [shape for shape in shapes if shape.form != "line"]
    names_fence = any(shape.role == "fence" for shape in closed)
    if {"obstacles", "fence"} <= uses and not names_fence:
        raise InputError("is named for obstacles and for the fence; name one shape 'fence'")
    chosen = []
    if uses == {"obstacles"}:
        chosen = _circles(file, [p for p in file.layer.points if "radius" in p.attributes])
    for shape in shapes:
        if shape.form != "line":
            is_fence = shape.role == "fence" or (
                shape.role is None and "fence" in uses and not names_fence
            )
            if is_fence and shape.name and "fence" not in uses:
                notes["labelled as a fence, so vehicles stay inside"].append(shape.where)
            elif not is_fence and shape.role is None and "obstacles" not in uses:
                notes["taken as obstacles; label a fence 'fence'"].append(shape.where)
        elif "obstacles" in uses or shape.role == "obstacle":
            is_fence = False
            notes[f"open lines, taken as walls {_WALL_M:g} m thick"].append(shape.where)
        elif shape.role == "fence" or ("fence" in uses and not closed):
            is_fence = True
            notes["an open line, closed to make the fence"].append(shape.where)
        else:
            continue
        chosen.append((shape, is_fence))
        file.used.add(id(shape))
    return chosen


def _from_points(file: FieldFile) -> list[tuple[Shape, bool]]:
    """A table may list a fence's corners, or masts and trees with a radius each."""
    points = file.layer.points
    if not points or len(file.uses) > 1:
        raise InputError("has no polygons, lines or circles; check that it is the right file")
    if all("radius" in point.attributes for point in points):
        return _circles(file, points)
    if "fence" in file.uses:
        file.used.update(map(id, points))
        places = np.array([(point.x, point.y) for point in points])
        warn(f"has no polygons, so its {counted(len(points), 'point')} in order make the fence")
        return [(Shape("its points", "polygon", [places], Attributes()), True)]
    bare = next(point for point in points if "radius" not in point.attributes)
    raise InputError(f"{bare.where}: a point needs a radius to be an obstacle; add one")


def _circles(file: FieldFile, points: list[Point]) -> list[tuple[Shape, bool]]:
    file.used.update(map(id, points))
    circles = (Shape(p.where, "circle", [np.array([[p.x, p.y]])], p.attributes) for p in points)
    return [(circle, "fence" in file.uses) for circle in circles]


def _in_metres(
    file: FieldFile, shapes: list[Shape], origin: Origin | None
) -> Iterator[list[Floats]]:
    """Each shape's rings, from one projection of all their corners."""
    rings = [ring for shape in shapes for ring in shape.rings]
    if not rings:
        return
    owners = [shape for shape in shapes for _ in shape.rings]
    ends = np.cumsum([len(ring) for ring in rings])
    corners = file.in_metres(
        np.concatenate(rings), origin, lambda row: owners[ends.searchsorted(row, "right")].where
    )
    if np.abs(corners).max() > MAX_MAGNITUDE:
        raise InputError(f"keep coordinates within {MAX_MAGNITUDE:g} m")
    projected, total = iter(np.split(corners, ends[:-1])), 0
    for shape in shapes:
        own = [next(projected) for _ in shape.rings]
        if origin and file.layer.is_geographic and np.ptp(own[0], axis=0).max() > _SHORT_EDGE_M:
            own = [_with_bends(origin, ring, shape.form == "polygon") for ring in shape.rings]
        if (total := total + sum(len(ring) - 1 for ring in own)) > MAX_CORNERS:
            raise too_many_shapes()
        yield own


def _with_bends(origin: Origin, ring: Floats, is_closed: bool) -> Floats:
    """In metres, with more corners along any edge that would stray from its line in degrees."""
    if is_closed:
        ring = np.vstack([ring, ring[:1]])
    steps = np.diff(ring, axis=0, append=ring[-1:])
    steps[:, 0] = (steps[:, 0] + 180) % 360 - 180

    def along(rows: Any, shares: Any) -> NDArray[np.complex128]:
        lon, lat = (ring[rows] + np.reshape(shares, (-1, 1)) * steps[rows]).T
        x, y = to_local(origin, lat, lon)
        return np.asarray(x + 1j * y)

    edges = np.arange(len(ring))
    tails = along(edges, 0.0)
    chords = np.diff(tails, append=tails[-1])
    bends = np.abs(((along(edges, 0.5) - tails) * np.exp(-1j * np.angle(chords))).imag)
    pieces = np.ceil(np.sqrt(bends / _MOST_BEND_M)).clip(1, _MOST_PIECES).astype(int)
    if pieces.sum() > MAX_CORNERS + 3:
        raise too_many_shapes()
    rows = np.repeat(edges, pieces)
    points = along(rows, (np.arange(len(rows)) - rows.searchsorted(rows)) / pieces[rows])
    return np.column_stack([points.real, points.imag])


def _fence(shape: Shape, ring: Floats) -> Floats:
    if shape.form != "circle":
        return np.array(World(fence=ring.tolist()).fence)
    circle = Circle(center=ring[0], radius=shape.attributes.number("radius"))
    angles = np.linspace(0, 2 * math.pi, _CIRCLE_SIDES, endpoint=False)
    return circle.center + circle.radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _solid(
    shape: Shape, rings: list[Floats], height: float | None, notes: dict[str, list[str]]
) -> Obstacle:
    common = {"name": shape.name or shape.where, "height": height}
    if shape.form == "circle":
        circle = {"center": rings[0][0], "radius": shape.attributes.number("radius")}
        return Obstacle(circle=circle, **common)
    if shape.form == "line" and len(rings[0]) > 1:
        solid = _widened(shapely.LineString(rings[0]))
    else:
        for kept in (rings, rings[:1]):
            try:
                outline, *holes = (ring.tolist() for ring in kept)
                obstacle = Obstacle(polygon=outline, holes=holes, **common)
            except InputError:
                continue
            if kept is not rings:
                notes["with faulty holes, which are filled in"].append(shape.where)
            return obstacle
        # Corners out of order may enclose too little, and the hull covers any order.
        notes["crossed or without area, so blocked up to the convex hull"].append(shape.where)
        solid = _widened(shapely.multipoints(rings[0]).convex_hull)
    if solid.geom_type != "Polygon":
        solid = solid.convex_hull
    holes = [list(hole.coords) for hole in solid.interiors]
    return Obstacle(polygon=list(solid.exterior.coords), holes=holes, **common)


def _widened(geometry: Any) -> Any:
    return geometry.buffer(_WALL_M / 2, cap_style="square", join_style="mitre")


def _height(shape: Shape, level_height: float, notes: dict[str, list[str]]) -> float | None:
    attributes = shape.attributes
    if "height" not in attributes and "levels" not in attributes:
        if shape.role != "obstacle":
            notes["without a height, so never flown over"].append(shape.where)
        return None
    try:
        if "height" in attributes:
            height = attributes.number("height") or 0.0
        else:
            levels, roof = (attributes.number(key) or 0.0 for key in ("levels", "roof_levels"))
            height = (levels + max(roof, 1)) * level_height * (levels > 0)
    except InputError:
        height = 0.0
    if not 0 < height <= MAX_MAGNITUDE:
        notes["the height is not a number above 0, so never flown over"].append(shape.where)
        return None
    if "height" not in attributes:
        note = f"the height is estimated, at {level_height:g} m for each level and for the roof"
        notes[note].append(shape.where)
    return height
