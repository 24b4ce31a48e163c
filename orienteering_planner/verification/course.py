"""Checks a course's route: its ends, visits and order, the walls, and its times."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.course import Course, Raster
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.world import World
from orienteering_planner.verification.polyline import RELATIVE_TOLERANCE, Polyline, spell
from orienteering_planner.verification.visits import tour_problems

Floats = NDArray[np.float64]

# A path this close to the border of two cells may have the speed of either.
_BORDER_M = 1e-6


def course_problems(mission: Mission, plan: Plan, sound: Mapping[int, Route]) -> Iterator[str]:
    for route in sound.values():
        for problem in _route_problems(mission, route):
            yield f"{route.vehicle}: {problem}"


def _route_problems(mission: Mission, route: Route) -> Iterator[str]:
    course, line = mission.course, Polyline(route)
    assert course is not None
    flat = line.points[:, :2]
    for name, actual, wanted in zip(("start", "finish"), flat[[0, -1]], course.ends, strict=True):
        if math.dist(actual, wanted) > line.tolerance:
            yield f"has its {name} at {spell(actual)}, not at {spell(wanted)}"
    yield from line.length_problems(route.length)
    limit = course.time_limit
    if limit is not None and route.duration > limit * (1 + BUDGET_TOLERANCE):
        yield f"takes {route.duration:.10g} s, over the time_limit of {limit:.10g} s"
    yield from tour_problems(
        mission.targets,
        route.visits,
        line,
        height_of=lambda visit, _: visit.position[2],  # a checkpoint is a place on the map
        is_ordered=course.order == "fixed",
        why_all=None if course.order == "score" else "only a score course may skip",
    )
    if (outside := np.abs(flat - flat.clip(*course.bounds)).max(axis=1) > line.tolerance).any():
        yield f"leaves the bounds at {spell(flat[outside.argmax()])}"
        return
    yield from _height_problems(course, line)
    walls = list(_wall_problems(mission.world, course, line))
    yield from walls or _pace_problems(course, line)


def _height_problems(course: Course, line: Polyline) -> Iterator[str]:
    wanted, slack = np.full(len(line.points), course.flight_height), line.tolerance
    if (ground := course.elevation) is not None:
        from scipy.ndimage import map_coordinates

        cells = (line.points[:, :2] - ground.origin) / ground.resolution - 0.5
        wanted += map_coordinates(ground.values, cells.T[::-1], order=1, mode="nearest")
        slack += line.rounding * float(np.ptp(ground.values)) / ground.resolution
        spans = np.hypot(*line.steps[:, :2].T)
        if (sparse := spans > ground.resolution / 2 * (1 + 1e-6) + line.tolerance).any():
            yield (
                f"goes {spans[sparse.argmax()]:.6g} m straight from "
                f"{spell(line.points[sparse.argmax()])}; to follow the ground its points should be "
                f"at most {ground.resolution / 2:g} m apart"
            )
    if (off := np.abs(line.points[:, 2] - wanted) > slack).any():
        yield (
            f"is at {spell(line.points[off.argmax()])}, "
            f"not {course.flight_height:g} m above the ground"
        )


def _wall_problems(world: World | None, course: Course, line: Polyline) -> Iterator[str]:
    walls = course.wall_map()
    if world is None and walls is None:
        return
    from orienteering_planner.verification.clearance import clearance_problems

    body = course.vehicle
    if world is not None:
        yield from clearance_problems(world, body, line.points)
    if walls is not None:
        for problem in clearance_problems(World(map=walls), body, line.points):
            yield problem.replace("a blocked map cell", "a wall of course.speeds")


def _pace_problems(course: Course, line: Polyline) -> Iterator[str]:
    if not len(line.steps):
        return
    needed = _level_seconds(course, line)
    if course.elevation is not None:
        (up, down), rises = course.vertical_speeds, line.steps[:, 2]
        needed += np.maximum(rises / up, -rises / down)
    # Allowances cannot add up: every stretch of the route, not only every step, gets one.
    lead = np.append(0.0, np.cumsum(needed - np.diff(line.times)))
    slack = line.time_tolerance + RELATIVE_TOLERANCE * needed[np.isfinite(needed)].sum()
    slack += line.length_rounding / (course.speed - course.wind_speed)
    if (early := np.flatnonzero(lead - np.minimum.accumulate(lead) > slack)).size:
        step = early[0] - 1
        yield (
            f"takes {line.times[step + 1] - line.times[step]:.10g} s from "
            f"{spell(line.points[step])} to its next point, "
            f"where the terrain needs {needed[step]:.10g} s"
        )


def _level_seconds(course: Course, line: Polyline) -> Floats:
    """For each step, by the wind triangle in every cell that it crosses."""
    starts, steps = line.points[:-1, :2], line.steps[:, :2]
    spans = np.hypot(*steps.T)
    owners, shares = np.arange(len(steps)), np.ones(len(steps))
    airspeeds = np.full(len(steps), course.speed)
    if course.speeds is not None:
        owners, first, last = _pieces(course.speeds, starts, steps)
        middles = starts[owners] + steps[owners] * ((first + last) / 2)[:, None]
        shares = last - first
        airspeeds = np.minimum(_fastest_at(course.speeds, middles), course.speed)
    east, north = (steps / np.maximum(spans, 1e-300)[:, None])[owners].T
    behind = course.wind[0] * east + course.wind[1] * north
    across = course.wind[0] * north - course.wind[1] * east
    over_ground = behind + np.sqrt(np.maximum(airspeeds**2 - across**2, 0.0))
    seconds = spans[owners] * shares / np.maximum(over_ground, 1e-100)
    return np.bincount(owners, seconds, len(steps)).astype(np.float64)


def _pieces(
    raster: Raster, starts: Floats, steps: Floats
) -> tuple[NDArray[np.intp], Floats, Floats]:
    """Each step cut at the borders of cells: the step's number, and the shares at both ends."""
    numbers = np.arange(len(starts))
    owners, cuts = [numbers, numbers], [np.zeros(len(starts)), np.ones(len(starts))]
    origins, spans = (starts - raster.origin) / raster.resolution, steps / raster.resolution
    for origin, span in zip(origins.T, spans.T, strict=True):
        low, high = np.sort(np.floor([origin, origin + span]), axis=0).astype(np.intp)
        owner = np.repeat(numbers, high - low)
        borders = high[owner] - (np.arange(len(owner)) - np.searchsorted(owner, owner))
        owners.append(owner)
        cuts.append(((borders - origin[owner]) / span[owner]).clip(0, 1))
    owner, cut = np.concatenate(owners), np.concatenate(cuts)
    order = np.lexsort((cut, owner))
    owner, cut = owner[order], cut[order]
    within = owner[1:] == owner[:-1]
    return owner[1:][within], cut[:-1][within], cut[1:][within]


def _fastest_at(raster: Raster, points: Floats) -> Floats:
    last = np.array(raster.values.shape[::-1]) - 1
    nudges = _BORDER_M * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])[:, None]
    cells = ((points - raster.origin + nudges) // raster.resolution).clip(0, last).astype(np.intp)
    return np.asarray(raster.values[cells[..., 1], cells[..., 0]].max(axis=0))
