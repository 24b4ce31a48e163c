"""Warns of a mesh in the wrong unit or on its side, whose real walls would be flown through."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.mission import Mission
from orienteering_planner.model.outlines import Floats
from orienteering_planner.model.wording import figure, listed

# A mesh in centimetres or millimetres is at least 100 times too large. A town's is large anyway.
_OVERSIZE, _LARGE_M = 50, 500
_TOLERANCE_M = 1e-6


def mesh_doubts(mission: Mission) -> Iterator[str]:
    if mission.world is None or mission.world.mesh is None:
        return
    places = {f"the start of {vehicle.name}": vehicle.start for vehicle in mission.vehicles}
    places |= {f"the end of {v.name}": v.end for v in mission.vehicles if isinstance(v.end, tuple)}
    if not mission.vehicles:
        from orienteering_planner.kinds.registry import kind_of  # most files load without it

        for vehicle in kind_of(mission).vehicles[:1]:
            places["the start"] = vehicle.start
    places |= {f"target {target.id!r}": target.position for target in mission.targets}
    points, vertices = np.array(list(places.values())), mission.world.mesh.vertices
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    width, span = float((high - low).max()), float(np.ptp(points, axis=0).max())
    if width > max(_OVERSIZE * span, _LARGE_M):
        yield (
            f"world.mesh: is {figure(width)} m wide, and the mission {figure(span)} m; if the mesh "
            "is not in metres, give its scale, as in mesh: {file: FILE, scale: 0.001}"
        )
    is_outside = _outside(points, low, high)
    x, y, z = np.array([low, high]).T
    turned = np.sort(np.column_stack([x, -z, y]), axis=0)
    # A start or a target may well be beside a building, but not most of them, and not far away.
    if (
        is_outside.mean() > 0.5
        or _outside(points, low - width, high + width).any()
        or _outside(points, *turned).sum() < is_outside.sum()
    ):
        outside = [name for name, is_out in zip(places, is_outside, strict=True) if is_out]
        ranges = zip("xyz", low + 0.0, high + 0.0, strict=True)
        bounds = ", ".join(f"{axis} {a:.5g} to {b:.5g}" for axis, a, b in ranges)
        yield (
            f"world.mesh: outside its bounds ({bounds}): {listed(outside, 3)}; check its "
            "scale and its up axis, as in mesh: {file: FILE, scale: 1, up: y}"
        )


def _outside(points: Floats, low: Floats, high: Floats) -> NDArray[np.bool_]:
    """Whether each is beside the box or below it. Flying above a site is usual."""
    is_beside = (points[:, :2] > high[:2] + _TOLERANCE_M).any(axis=1)
    return np.asarray(is_beside | (points < low - _TOLERANCE_M).any(axis=1))
