"""Checks a plan against its mission, trusting only the plan's points and times."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from orienteering_planner.model.errors import InputError, InvalidPlanError
from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.verification.columns import airborne, column_problems
from orienteering_planner.verification.legs import check_flown_legs, check_table_legs
from orienteering_planner.verification.polyline import RELATIVE_TOLERANCE, Polyline
from orienteering_planner.verification.separation import separation_problems
from orienteering_planner.verification.visits import visit_problems

# Enough for any order of summing, yet it notices a reward of 1 beside one of 4e8.
_REWARD_TOLERANCE = 1e-12
# Beyond this, squares overflow.
_LARGEST_NUMBER = 1e150


def verify(mission: Mission, plan: Plan) -> None:
    """Return only if the plan is valid for the mission.

    Raises
    ------
    InvalidPlanError
        Its ``problems`` has a sentence for each fault.
    """
    if not (isinstance(mission, Mission) and isinstance(plan, Plan)):
        raise InputError("verify takes a Mission and a Plan; load and load_plan read them")
    problems = list(_plan_problems(mission, plan))
    if problems:
        raise InvalidPlanError(problems)


def _plan_problems(mission: Mission, plan: Plan) -> Iterator[str]:
    if plan.kind != mission.kind:
        yield f"the plan's kind is {plan.kind!r}, but the mission's is {mission.kind!r}"
        return
    if plan.origin is not None and mission.origin is not None and plan.origin != mission.origin:
        yield "the plan's origin is not the mission's"
    names = mission.route_names
    if len(plan.routes) != len(names):
        yield (
            f"the plan needs one route for each vehicle: "
            f"it has {len(plan.routes)}, and the mission {len(names)}"
        )
        return
    sound = {}
    for number, (name, route) in enumerate(zip(names, plan.routes, strict=True)):
        if route.vehicle != name:
            yield f"route {number + 1} is for {route.vehicle!r}, but should be for {name!r}"
        if fault := _malformation(route):
            yield f"{name}: {fault}"
        else:
            sound[number] = route
    yield from _checks_of(mission)(mission, plan, sound)
    longest = max((route.duration for route in sound.values()), default=0.0)
    if len(sound) == len(names) and not math.isclose(
        plan.duration, longest, rel_tol=RELATIVE_TOLERANCE
    ):
        yield (
            f"the plan states a duration of {plan.duration:.10g} s, "
            f"but its longest route takes {longest:.10g} s"
        )
    yield from _reward_problems(mission, plan)


def _checks_of(mission: Mission) -> Callable[[Mission, Plan, Mapping[int, Route]], Iterator[str]]:
    """Those particular to its kind. They are given the routes that are well formed, by number."""
    if mission.tether:
        from orienteering_planner.verification.tether import tether_problems

        return tether_problems
    if mission.course:
        from orienteering_planner.verification.course import course_problems

        return course_problems
    if mission.symbolic:
        from orienteering_planner.verification.symbolic import symbolic_problems

        return symbolic_problems
    return _team_problems


def _team_problems(mission: Mission, plan: Plan, sound: Mapping[int, Route]) -> Iterator[str]:
    row_of = {target.id: row for row, target in enumerate(mission.targets)}
    for number, route in sound.items():
        for problem in _route_problems(mission, number, route, row_of):
            yield f"{mission.vehicles[number].name}: {problem}"
    if mission.separation:
        yield from separation_problems(mission, sound)


def _malformation(route: Route) -> str | None:
    """A fault that leaves nothing else worth checking."""
    shape = np.shape(route.path)
    if len(shape) != 2 or shape[0] < 1 or shape[1] != 3:
        return "its path should be one or more points [x, y, z]"
    if np.shape(route.times) != shape[:1]:
        return "it needs one time for each point of its path"
    if any(len(visit.position) != 3 for visit in route.visits):
        return "each visit's position should be [x, y, z]"
    visits = [(*visit.position, visit.heading, visit.time) for visit in route.visits]
    numbers = {"path": route.path, "times": route.times, "length": route.length, "visits": visits}
    for name, values in numbers.items():
        if not (np.abs(np.asarray(values, dtype=np.float64)) < _LARGEST_NUMBER).all():
            return f"a number in its {name} is not finite"
    times = np.asarray(route.times)
    if times[0] != 0 or (np.maximum.accumulate(times) - times > 4 * np.spacing(times)).any():
        return "its times should start at 0 and never decrease"
    return None


def _route_problems(
    mission: Mission, number: int, route: Route, row_of: dict[str, int]
) -> Iterator[str]:
    vehicle, line = mission.vehicles[number], Polyline(route)
    yield from line.end_problems(vehicle.start, vehicle.end_position)
    for visit in route.visits:
        if visit.target not in row_of:
            yield f"visits {visit.target!r}, which is not a target of the mission"
    visits = [(v, mission.targets[row_of[v.target]]) for v in route.visits if v.target in row_of]

    if isinstance(mission, MatrixMission):
        rows = [row_of[target.id] for _, target in visits]
        length, problems = check_table_legs(mission, number, rows, route, line)
    else:
        length, problems = check_flown_legs(vehicle, route, line)
    length = max(length, route.length)
    dwell = sum(target.dwell for _, target in visits)
    yield from _battery_problems(
        vehicle, length, max(route.duration, length / vehicle.speed + dwell)
    )
    yield from problems
    yield from visit_problems(visits, line)
    yield from column_problems(vehicle, line)
    if mission.world is not None:
        from orienteering_planner.verification.clearance import clearance_problems

        yield from clearance_problems(mission.world, vehicle, *airborne(vehicle, line))


def _battery_problems(vehicle: Vehicle, length: float, duration: float) -> Iterator[str]:
    reserve = " less the reserve" if vehicle.reserve else ""
    if length > vehicle.max_length * (1 + BUDGET_TOLERANCE):
        yield f"flies {length:.10g} m, over its budget{reserve} of {vehicle.max_length:.10g} m"
    if duration > vehicle.max_duration * (1 + BUDGET_TOLERANCE):
        yield (
            f"takes {duration:.10g} s, over its endurance{reserve} of {vehicle.max_duration:.10g} s"
        )


def _reward_problems(mission: Mission, plan: Plan) -> Iterator[str]:
    counts = Counter(visit.target for route in plan.routes for visit in route.visits)
    for target in mission.targets:
        if counts[target.id] > 1:
            yield f"the target {target.id!r} is visited {counts[target.id]} times"
        elif target.required and not counts[target.id]:
            yield f"the required target {target.id!r} is not visited"
    reward = math.fsum(target.reward for target in mission.targets if target.id in counts)
    if not math.isclose(plan.reward, reward, rel_tol=_REWARD_TOLERANCE):
        yield f"the plan states a reward of {plan.reward:.15g}, but its visits earn {reward:.15g}"
    if plan.bound is not None and not reward * (1 - _REWARD_TOLERANCE) <= plan.bound < math.inf:
        yield f"the plan's bound of {plan.bound:.15g} should be finite and at least its reward"
