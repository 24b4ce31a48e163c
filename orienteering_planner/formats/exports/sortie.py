"""A route as an autopilot flies it: up from home, along straight legs, and down."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.exports.job import (
    Floats,
    Indices,
    Job,
    distances_along,
    visit_rows,
)
from orienteering_planner.formats.exports.thinning import clearance_test, thin
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.plan import Route
from orienteering_planner.model.tether import ROUTE_NAMES

GROUND_LEVEL_M = 0.5
"""Nobody means to fly lower than this."""
LOW_M = 2.0
DEFAULT_ALTITUDE_M = 20.0

# How far a leg may stray from the path. The last is for when it is not known what lies beside it.
_TOLERANCE_M, _TOLERANCE_IN_TURN_RADII, _TEAM_TOLERANCE_M, _BLIND_TOLERANCE_M = 0.5, 0.03, 0.2, 0.02
_SAME_PLACE_M = 1e-6


@dataclass(frozen=True)
class Sortie:
    route: Route
    points: Floats
    """The waypoints, in the plan's frame. The first is over home."""
    raised: Floats
    """Metres by which each is higher than planned."""
    holds: Floats
    is_visit: NDArray[np.bool_]
    speeds: Floats
    """Of each leg."""
    delay: float
    """Seconds on the ground before leaving."""
    home_z: float
    end_z: float | None
    """Of the ground at the end. None ends in a hover."""
    flies: bool

    @property
    def heights(self) -> Floats:
        return self.points[:, 2] - self.home_z

    @property
    def is_idle(self) -> bool:
        return len(self.points) == 1 and not self.route.visits


def sortie_of(job: Job, route: Route) -> Sortie:
    vehicle, is_tether = job.vehicle(route), job.plan.kind == "tether"
    stops, waits, steps, visited = _stops(route)
    delay = max(waits[0] - _dwell_at_start(job, route, visited, waits[0]), 0.0)
    waits[0] -= delay
    flies = not (is_tether and route.vehicle == ROUTE_NAMES[0])
    home_z = _home_z(job, route) if flies else float(stops[0, 2])
    end_z = float(stops[-1, 2]) if vehicle and vehicle.landing else min(home_z, stops[-1, 2])
    if vehicle and not vehicle.landing and vehicle.end_position != vehicle.start:
        end_z = min(0.0, end_z)

    # The autopilot's own take-off and landing stand for the plan's.
    first = int(_is_column(stops[:2], home_z))
    last = len(stops) - 1 - int(len(stops) - first > 1 and _is_column(stops[:-3:-1], end_z))
    is_visit = np.isin(np.arange(len(stops)), np.clip(visited, first, last))
    waits[first] += waits[:first].sum()
    waits[last] += waits[last + 1 :].sum()
    if not is_visit[last]:
        waits[last] = 0.0
    aloft = slice(first, last + 1)
    stops, waits, is_visit, steps = stops[aloft], waits[aloft], is_visit[aloft], steps[first:last]

    flown, moving = distances_along(stops), np.append(0.0, np.cumsum(steps))
    kept = is_visit | (waits > 0) | is_tether  # the base and the vehicle change speed anywhere
    kept[[0, -1]] = True
    points, rows = _thinned(job, route, stops, np.flatnonzero(kept))
    speeds = np.diff(flown[rows]) / np.maximum(np.diff(moving[rows]), 1e-9)
    if vehicle and job.plan.kind == "orienteering":
        # Chords make a turn seem a little slower than it is.
        speeds = np.where(speeds > 0.99 * vehicle.speed, vehicle.speed, speeds)
    raised = _rise(job, route, points[:, 2] - home_z, is_visit[rows], home_z) * flies
    points[:, 2] += raised
    hovers = is_tether or (vehicle is not None and vehicle.end == "free")
    ground = None if hovers else end_z
    return Sortie(
        route, points, raised, waits[rows], is_visit[rows], speeds, delay, home_z, ground, flies
    )


def _stops(route: Route) -> tuple[Floats, Floats, Floats, Indices]:
    """The path without repeats, the seconds at and between its points, and each visit's point."""
    moves = np.linalg.norm(np.diff(route.path, axis=0), axis=1) > _SAME_PLACE_M
    arrives, leaves = np.append(True, moves), np.append(moves, True)
    arrivals, departures = route.times[arrives], route.times[leaves]
    waits = departures - arrivals
    waits[waits < 1e-3] = 0.0
    visited = (np.cumsum(arrives) - 1)[np.array(visit_rows(route), np.int64)]
    return route.path[arrives], waits, arrivals[1:] - departures[:-1], visited


def _dwell_at_start(job: Job, route: Route, visited: Indices, wait: float) -> float:
    visits = [visit for visit, stop in zip(route.visits, visited, strict=True) if stop == 0]
    if all(visit.target in job.targets for visit in visits):
        return sum(job.targets[visit.target].dwell for visit in visits)
    return wait - visits[0].time


def _home_z(job: Job, route: Route) -> float:
    """The ground is at z = 0, unless the mission says what the vehicle stands on."""
    vehicle, start_z = job.vehicle(route), float(route.path[0, 2])
    if job.plan.kind == "tether":
        tether = job.mission.tether if job.mission else None
        if tether is None or tether.vehicle_start is None:
            return float(job.plan.routes[0].path[0, 2])
    return start_z if vehicle and vehicle.takeoff else min(start_z, 0.0)


def _is_column(pair: Floats, ground_z: float) -> bool:
    """Whether the second point is straight above the first, which is on the ground."""
    if len(pair) < 2 or pair[0, 2] - ground_z >= GROUND_LEVEL_M:
        return False
    return bool(math.dist(pair[0, :2], pair[1, :2]) < _SAME_PLACE_M and pair[1, 2] > pair[0, 2])


def _thinned(job: Job, route: Route, path: Floats, kept: Indices) -> tuple[Floats, Indices]:
    vehicle = job.vehicle(route)
    if job.mission is None or vehicle is None or job.plan.kind != "orienteering":
        tolerance, longest = _BLIND_TOLERANCE_M, 0.0
    else:
        tolerance = max(_TOLERANCE_M, _TOLERANCE_IN_TURN_RADII * vehicle.turn_radius)
        if job.mission.separation:
            tolerance = _TEAM_TOLERANCE_M
        spare_s = vehicle.max_duration - route.duration
        spare_m = min(vehicle.max_length - route.length, spare_s * vehicle.speed)
        longest = distances_along(path)[-1] + spare_m
    is_clear = None
    if job.world is not None and len(kept) < len(path):
        is_clear = clearance_test(job.world, job.body(route), path)
    return thin(path, kept, tolerance, is_clear, longest)


def _rise(
    job: Job, route: Route, heights: Floats, is_visit: NDArray[np.bool_], home_z: float
) -> Floats:
    """How far each waypoint must go up. Obstacles stand on the ground, so higher is as clear."""
    grounded = heights < GROUND_LEVEL_M
    least = job.altitude
    if least is None:
        if not grounded.any() or (len(heights) == 1 and not route.visits):
            return np.zeros(len(heights))
        if is_visit.any() and not grounded[is_visit].any():
            least = min(heights[is_visit].min(), DEFAULT_ALTITUDE_M)
        else:
            least = heights[0] if heights[0] >= LOW_M else DEFAULT_ALTITUDE_M
        if job.world is not None and job.world.ceiling is not None:
            least = min(least, job.world.ceiling - home_z)
            if least < GROUND_LEVEL_M:
                raise InputError(
                    f"altitude: is needed, as world.ceiling keeps {route.vehicle} at ground "
                    "level; give the metres above home at which to fly"
                )
    is_flat = bool(np.abs(heights[is_visit | _ends(len(heights))]).max() < GROUND_LEVEL_M)
    if is_flat and least > 0:
        # All of it goes up, which keeps the layers that part a team.
        return np.full(len(heights), max(least - heights.min(), 0.0))
    return np.maximum(least - heights, 0.0)


def _ends(count: int) -> NDArray[np.bool_]:
    return np.isin(np.arange(count), (0, count - 1))
