"""A quick guess at the targets that one route has room for, when each visit costs a slowing."""

from collections.abc import Sequence

import numpy as np

from orienteering_planner.model.mission import Target, Vehicle
from orienteering_planner.model.plan import Route
from orienteering_planner.waypoints.site import Floats

_LEAST_SLOWING_S = 0.3


def selection(
    vehicle: Vehicle,
    route: Route,
    targets: Sequence[Target],
    seconds: float,
    spare: float,
    may_add: bool,
) -> frozenset[str]:
    """The route's targets, less the worst until ``spare`` is 0 or more, and then with the best of
    the others that fit. ``seconds`` is the route's time as waypoints, between its columns."""
    row_of = {target.id: row for row, target in enumerate(targets)}
    rows = [row_of[visit.target] for visit in route.visits]
    points = np.array([route.path[0], *(visit.position for visit in route.visits), route.path[-1]])
    rewards, dwells, radii = (
        np.array([getattr(target, key) for target in targets], float)
        for key in ("reward", "dwell", "radius")
    )
    is_open = rewards > 0
    is_open[rows] = False
    cruising = route.length / vehicle.speed + dwells[rows].sum()
    slowing = max((seconds - cruising) / (len(rows) + 1), _LEAST_SLOWING_S)

    while spare < 0 and not all(targets[row].required for row in rows):
        saved = _detours(points[:-2], points[1:-1], points[2:]) / vehicle.speed
        saved += slowing + dwells[rows]
        is_required = [targets[row].required for row in rows]
        worst = int(np.where(is_required, np.inf, rewards[rows] / saved).argmin())
        spare, points = spare + saved[worst], np.delete(points, worst + 1, axis=0)
        del rows[worst]

    centres = np.reshape([target.position for target in targets], (-1, 3))
    while may_add and len(others := np.flatnonzero(is_open)):
        detours = _detours(points[:-1], centres[others, None], points[1:])
        costs = (detours.min(axis=1) - radii[others]).clip(min=0) / vehicle.speed
        costs += slowing + dwells[others]
        is_open[others[costs > spare]] = False
        if costs[best := int((rewards[others] / costs * (costs <= spare)).argmax())] > spare:
            break
        points = np.insert(points, detours[best].argmin() + 1, centres[others[best]], axis=0)
        spare, is_open[others[best]] = spare - costs[best], False
        rows.append(int(others[best]))
    return frozenset(targets[row].id for row in rows)


def _detours(starts: Floats, middles: Floats, ends: Floats) -> Floats:
    legs = (middles - starts, ends - middles, ends - starts)
    inward, outward, direct = (np.linalg.norm(leg, axis=-1) for leg in legs)
    return np.asarray(inward + outward - direct)
