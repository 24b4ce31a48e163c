"""A course as a mission for one vehicle, which the simulator and the executor know how to fly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from orienteering_planner.flight.planning.preparation import SMOOTHING_MARGIN_M
from orienteering_planner.flight.planning.terrain_world import world_of
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.path import Path
from orienteering_planner.flight.trajectory.timing import MAX_FLIGHT_SECONDS
from orienteering_planner.flight.trajectory.visits import CAPTURE_DISTANCE_M
from orienteering_planner.model.course import Course
from orienteering_planner.model.errors import BudgetTooSmallError, InputError, NoPlanError
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.policy import Move

_ROUNDS = 12


def as_orienteering(mission: Mission, plan: Plan) -> tuple[Mission, Plan]:
    """The mission and the valid plan of a course, as those of kind orienteering.

    The path and the visits are the same. The vehicle keeps one speed, the route's mean, so the
    duration is the same too. The walls of the speeds and the ground are part of the world.

    Raises
    ------
    InputError
        The plan is not this course's, or the airframe would touch the ground.
    """
    course = mission.course
    assert course is not None
    if plan.kind != "course" or len(plan.routes) != 1:
        raise InputError("plan: is not for a course; plan this mission again")
    vehicle, route = _at_one_speed(mission, course, plan.routes[0])
    if course.elevation is not None and len(route.path) > 1:
        # Not the mission's world: in flight, an obstacle that appears on the route must be taken.
        blocked = CollisionChecker(world_of(course, None), vehicle).blocked(route.path)
        if blocked.any() or course.flight_height <= course.height / 2 + course.margin:
            x, y, _ = route.path[blocked.argmax()]
            raise InputError(
                f"course.altitude: {course.flight_height:g} m does not keep the vehicle and its "
                f"margin off the ground at ({x:.6g}, {y:.6g}); raise it"
            )
    flown = Mission(
        origin=mission.origin,
        vehicles=(vehicle,),
        targets=tuple(_flown_targets(mission, course, route)),
        world=world_of(course, mission.world),
        sensing_margin=mission.sensing_margin,
    )
    same = replace(plan, routes=(route,), duration=route.duration, mission=flown, policy=None)
    return flown, replace(same, kind="orienteering")


def _flown_targets(mission: Mission, course: Course, route: Route) -> Iterator[Target]:
    """On a slope, each is level with its visit, unless it has moved away from that since."""
    visits = {visit.target: visit.position for visit in route.visits}
    places = course.over_ground([target.position for target in mission.targets]).tolist()
    for target, (x, y, z) in zip(mission.targets, places, strict=True):
        visit = visits.get(target.id)
        if visit is not None and math.dist(visit[:2], (x, y)) <= target.radius + CAPTURE_DISTANCE_M:
            z = float(visit[2])
        required = target.required or course.order != "score"
        yield target.model_copy(update={"position": (x, y, z), "required": required})


def _at_one_speed(mission: Mission, course: Course, route: Route) -> tuple[Vehicle, Route]:
    metres, seconds = np.linalg.norm(np.diff(route.path, axis=0), axis=1), np.diff(route.times)
    moves = metres > 0
    speed = max(metres.sum() / seconds[moves].sum(), 1e-9) if seconds[moves].any() else course.speed
    times = np.append(0.0, np.cumsum(np.where(moves, metres / speed, seconds)))
    visits = tuple(
        replace(visit, time=float(np.interp(visit.time, route.times, times)))
        for visit in route.visits
    )
    vehicle = Vehicle(
        start=route.path[0],
        end=route.path[-1],
        speed=speed,
        endurance=MAX_FLIGHT_SECONDS if course.time_limit is None else course.time_limit,
        **course.model_dump(
            include={"name", "radius", "height", "margin", "max_acceleration", "max_jerk"}
        ),
    )
    return vehicle, replace(route, visits=visits, times=times)


def plan_flyable(mission: Mission, solve: Callable[[Mission], Plan]) -> Plan:
    """A plan whose trajectory has room to be smooth, and keeps the time limit from rest to rest."""
    course = mission.course
    assert course is not None
    walled = mission.world is not None or course.wall_map() is not None
    roomy = course.model_copy(update={"margin": course.margin + SMOOTHING_MARGIN_M})
    try:
        plan = solve(mission.model_copy(update={"course": roomy}) if walled else mission)
    except NoPlanError:
        if not walled:
            raise
        plan, walled = solve(mission), False
    if walled and course.order == "score":  # a bound on a narrower mission is none on this one
        everything = math.fsum(target.reward for target in mission.targets)
        plan = replace(plan, optimal=plan.optimal and plan.reward >= everything, bound=everything)
    if course.time_limit is None:
        return plan

    assert plan.policy is not None
    # Without the ground, which is costly to build and which the path keeps clear of.
    world, checker = world_of(course.model_copy(update={"elevation": None}), mission.world), None
    for number in range(_ROUNDS):
        vehicle, route = _at_one_speed(mission, course, plan.routes[0])
        checker = checker or CollisionChecker(world, vehicle)
        needed = checker.time_path(Path.of(route), vehicle)[1].duration
        if needed <= course.time_limit:
            return plan
        seconds = plan.duration * (course.time_limit / needed) * (1 - 0.002 * number**2)
        move = plan.policy.move(course.start, (), seconds) if plan.policy else None
        if not isinstance(move, Move):
            if route.visits and course.start[:2] == course.ends[1] and _may_stay(mission):
                stay = Route(course.name, 0.0, (), route.path[:1], np.zeros(1))
                return replace(plan, routes=(stay,), reward=0.0, duration=0.0, optimal=False)
            break
        optimal = plan.optimal and move.reward >= plan.reward
        plan = replace(plan, routes=(move.route,), reward=move.reward, duration=move.cost_to_go)
        plan = replace(plan, optimal=optimal)
    raise BudgetTooSmallError(
        f"course.time_limit: the flight needs {math.ceil(needed * 10) / 10:g} s once speeding up "
        f"and braking count, and may use {course.time_limit:g} s; raise it"
    )


def _may_stay(mission: Mission) -> bool:
    assert mission.course is not None
    return mission.course.order == "score" and not any(t.required for t in mission.targets)
