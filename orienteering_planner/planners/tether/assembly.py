"""From a schedule to the two routes, timed from the very numbers that the plan will hold."""

import math

import numpy as np

from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.plan import Route, Visit
from orienteering_planner.model.tether import ROUTE_NAMES
from orienteering_planner.planners.tether.problem import Array, Problem, Schedule, norms


def fits_limit(problem: Problem, schedule: Schedule) -> bool:
    limit = problem.tether.time_limit
    if limit is None:
        return True
    if not math.isclose(schedule.duration, limit, rel_tol=1e-3):
        return schedule.duration <= limit
    return bool(_timeline(problem, schedule)[2][-1] <= limit * (1 + BUDGET_TOLERANCE))


def routes_of(problem: Problem, schedule: Schedule) -> tuple[Route, Route]:
    """The routes share their times, with a point for each arrival and each end of a hover."""
    base, vehicle, times = _timeline(problem, schedule)
    visits, heading = [], 0.0
    for place, node in enumerate(schedule.order[1:-1].tolist(), start=1):
        (x, y, z), before = vehicle[2 * place].tolist(), vehicle[2 * place - 1]
        if (x, y) != (before[0], before[1]):
            heading = math.atan2(y - before[1], x - before[0])
        name = problem.mission.targets[node].id
        visits.append(Visit(name, (x, y, z), heading, float(times[2 * place])))
    kept = np.append(True, np.diff(times) > 0)

    def route(name: str, path: Array, own_visits: tuple[Visit, ...]) -> Route:
        length = float(norms(np.diff(path, axis=0)).sum())
        return Route(name, length, own_visits, path[kept], times[kept])

    return route(ROUTE_NAMES[0], base, ()), route(ROUTE_NAMES[1], vehicle, tuple(visits))


def _timeline(problem: Problem, schedule: Schedule) -> tuple[Array, Array, Array]:
    order = schedule.order
    spots = problem.world_points[order] + (schedule.spots - problem.points[order])
    base = problem.origin + np.pad(schedule.base, ((0, 0), (0, 1)))
    base[:2], base[-2:] = problem.tether.base_ends
    times = [0.0]
    for needed in problem.step_times(order, spots, base).tolist():
        time = times[-1] + needed
        # Rounding a late time must not shorten a brief step, or its speed would be too high.
        times.append(math.nextafter(time, math.inf) if time - times[-1] < needed else time)
    return base, np.repeat(spots, 2, axis=0), np.array(times)
