"""Contact with a mesh. FCL finds the triangles near each segment, and shapely settles each pair.

FCL has no shape for a cylinder swept up a slope, and its answers blur within a micrometre of
touching, so it is asked about a box that holds the sweep with room to spare.
"""

from functools import lru_cache
from itertools import combinations, product
from typing import Any

import fcl
import numpy as np
import shapely

from orienteering_planner.model.world import Mesh
from orienteering_planner.verification.sweep import Floats, Indices, Sweep, shares_where_positive

_SPARE_M = 1e-3
_SEGMENTS_A_GROUP = 16
_PAIRS_A_BATCH = 20_000
_EDGES = np.array(list(combinations(range(6), 2)))
# In tolerances, and all upwards: what rests on the ground must not slip under the walls.
# The odd numbers keep a nudged path off the edges that the path itself runs through.
_NUDGES = np.array([*product((-1.03, 0.0, 0.97), (-0.99, 0.0, 1.07), (0.11, 1.01))])


def mesh_contact(mesh: Mesh, sweep: Sweep) -> Floats | None:
    """A point of the path, early on, at which the vehicle is in the mesh."""
    segments, faces = _nearby(mesh, sweep)
    if not len(segments):
        return None
    triangles = mesh.vertices[mesh.faces[faces]]
    if not sweep.is_thin:
        return _first_overlap(sweep, segments, triangles, [np.zeros(3)])
    place = _first_crossing(sweep, segments, triangles)
    if place is None and sweep.half_height > sweep.tolerance:
        sideways = list(_NUDGES * (sweep.tolerance, sweep.tolerance, 0))[::2]
        return _first_overlap(sweep, segments, triangles, sideways)
    return place


@lru_cache(maxsize=1)
def _model(mesh: Mesh) -> tuple[Any, Floats]:
    centre = mesh.vertices.mean(axis=0)
    model = fcl.BVHModel()
    model.beginModel(len(mesh.faces), len(mesh.vertices))
    model.addSubModel(mesh.vertices - centre, mesh.faces.copy())
    model.endModel()
    return fcl.CollisionObject(model), centre


def _nearby(mesh: Mesh, sweep: Sweep) -> tuple[Indices, Indices]:
    """Pairs of a segment and a face, in the path's order."""
    model, centre = _model(mesh)
    body = np.array([sweep.radius, sweep.radius, sweep.half_height])
    spare = _SPARE_M + 4 * sweep.tolerance

    def faces_in(sides: Floats, axes: Floats, middle: Floats, most: int) -> list[int]:
        box = fcl.CollisionObject(fcl.Box(*sides), fcl.Transform(axes, middle - centre))
        result = fcl.CollisionResult()
        fcl.collide(model, box, fcl.CollisionRequest(num_max_contacts=most), result)
        return [contact.b1 for contact in result.contacts]

    x, y, z = sweep.steps.T
    yaw, pitch = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    ahead = np.column_stack(
        [np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)]
    )
    left = np.column_stack([-np.sin(yaw), np.cos(yaw), np.zeros(len(yaw))])
    axes = np.stack([ahead, left, np.cross(ahead, left)], axis=2)
    reach = sweep.radius * np.hypot(axes[:, 0], axes[:, 1]) + sweep.half_height * np.abs(axes[:, 2])
    sides = 2 * (reach + spare)
    sides[:, 0] += np.linalg.norm(sweep.steps, axis=1)
    middles = (sweep.starts + sweep.ends) / 2

    segments: list[int] = []
    faces: list[int] = []
    for first in range(0, len(middles), _SEGMENTS_A_GROUP):
        points = sweep.points[first : first + _SEGMENTS_A_GROUP + 1]
        low, high = points.min(axis=0), points.max(axis=0)
        if faces_in(high - low + 2 * (body + spare), np.eye(3), (low + high) / 2, 1):
            for row in range(first, first + len(points) - 1):
                found = faces_in(sides[row], axes[row], middles[row], len(mesh.faces))
                segments += [row] * len(found)
                faces += found
    return np.array(segments, dtype=np.intp), np.array(faces, dtype=np.intp)


def _first_overlap(
    sweep: Sweep, segments: Indices, triangles: Floats, nudges: list[Floats]
) -> Floats | None:
    """On the first segment that overlaps some triangle however it is nudged."""
    guilty = np.ones(len(sweep.starts), dtype=bool)
    for nudge in nudges:
        hit = np.zeros(len(segments), dtype=bool)
        for first in range(0, len(segments), _PAIRS_A_BATCH):
            batch = slice(first, first + _PAIRS_A_BATCH)
            starts, ends = sweep.starts[segments[batch]], sweep.ends[segments[batch]]
            hit[batch] = _overlaps(sweep, starts + nudge, ends + nudge, triangles[batch])
        guilty &= np.bincount(segments[hit], minlength=len(guilty)) > 0
    if not guilty.any():
        return None
    segment = int(guilty.argmax())
    met = triangles[hit & (segments == segment)]
    start, clear, struck = sweep.starts[segment] + nudge, 0.0, 1.0
    for _ in range(30):
        share = (clear + struck) / 2
        if _overlaps(sweep, start[None], sweep.point(segment + share)[None] + nudge, met).any():
            struck = share
        else:
            clear = share
    return sweep.point(segment + struck)


def _overlaps(sweep: Sweep, starts: Floats, ends: Floats, triangles: Floats) -> Any:
    """Seen from the moving vehicle, a triangle sweeps a prism, which must miss the cylinder.

    The prism is cut to the cylinder's heights; from above, the rest must miss the disc.
    """
    corners = np.hstack([triangles - starts[:, None], triangles - ends[:, None]])
    top = sweep.half_height - sweep.tolerance
    bottom, top = (-top, top) if top > 0 else (sweep.tolerance, sweep.tolerance)
    tails, heads = corners[:, _EDGES[:, 0]], corners[:, _EDGES[:, 1]]
    z, rise = tails[..., 2], heads[..., 2] - tails[..., 2]
    above, below = shares_where_positive(z - bottom, rise), shares_where_positive(top - z, -rise)
    first, last = np.maximum(above[0], below[0]), np.minimum(above[1], below[1])
    pair, edge = kept = np.nonzero(first <= last)
    hit = np.zeros(len(corners), dtype=bool)
    if len(pair):
        tails, steps = tails[pair, edge, None, :2], (heads - tails)[pair, edge, None, :2]
        points = tails + np.column_stack([first[kept], last[kept]])[..., None] * steps
        pairs, groups = np.unique(pair, return_inverse=True)
        outlines = shapely.linestrings(points.reshape(-1, 2), indices=np.repeat(groups, 2))
        distances = shapely.distance(shapely.convex_hull(outlines), shapely.Point(0, 0))
        hit[pairs] = distances <= max(sweep.radius - sweep.tolerance, 1e-3 * sweep.tolerance)
    return hit


def _first_crossing(sweep: Sweep, segments: Indices, triangles: Floats) -> Floats | None:
    """Where the path itself touches the mesh, and no nudge would take it clear."""
    edges = np.roll(triangles, -1, axis=1) - triangles
    normals = np.cross(edges[:, 0], edges[:, 1])
    sound = np.linalg.norm(normals, axis=1) > 0
    segments, triangles, edges, normals = (a[sound] for a in (segments, triangles, edges, normals))
    # Five half-spaces hold each triangle: inwards from its edges, then its two sides.
    walls = np.hstack([np.cross(normals[:, None], edges), normals[:, None], -normals[:, None]])
    walls /= np.linalg.norm(walls, axis=2, keepdims=True)
    anchors = triangles[:, [0, 1, 2, 0, 0]]
    before = ((sweep.starts[segments, None] - anchors) * walls).sum(axis=2)
    after = ((sweep.ends[segments, None] - anchors) * walls).sum(axis=2)
    first, last = shares_where_positive(before + 3 * sweep.tolerance, after - before)
    enters, leaves = segments + first.max(axis=1), segments + last.min(axis=1)
    touching = np.flatnonzero(enters <= leaves)
    if not len(touching):
        return None
    touching = touching[np.argsort(enters[touching])]
    enters, leaves, walls, before, after = (
        a[touching] for a in (enters, leaves, walls, before, after)
    )
    # Touches that follow on without a gap are one, or a path could stop in a wall and go on.
    fresh = np.flatnonzero(np.append(True, enters[1:] > np.maximum.accumulate(leaves)[:-1]))
    shifts = walls @ (sweep.tolerance * _NUDGES.T)
    before, after = before[..., None] + shifts, after[..., None] + shifts
    pierces = (before[:, 3] < 0) != (after[:, 3] < 0)
    share = before[:, 3] / np.where(pierces, before[:, 3] - after[:, 3], 1)
    depths = before[:, :3] + share[:, None] * (after - before)[:, :3]
    pierces &= (depths >= -1e-2 * sweep.tolerance).all(axis=1)
    crossed = np.logical_or.reduceat(pierces, fresh).all(axis=1)
    if not crossed.any():
        return None
    touch = fresh[crossed.argmax()]
    return sweep.point(enters[touch + pierces[touch:].any(axis=1).argmax()])
