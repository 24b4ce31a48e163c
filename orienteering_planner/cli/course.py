"""What the commands say and do for a course."""

import numpy as np

from orienteering_planner.cli.terminal import note
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan

_MARGIN_M = 0.3


def with_wall_margin(mission: Mission) -> Mission:
    """If a course among walls sets none, a margin for tracking error that blocks no stop."""
    course = mission.course
    if course is None or "margin" in course.model_fields_set:
        return mission
    if mission.world is None and course.wall_map() is None:
        return mission
    from orienteering_planner.flight.planning.terrain_world import world_of
    from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker

    world = world_of(course.model_copy(update={"elevation": None}), mission.world)
    stops = [*course.ends, *(t.position[:2] for t in mission.targets if not t.radius)]
    points, rows = np.insert(stops, 2, course.levels[0], axis=1), np.arange(len(stops))

    def free_stops(margin: float) -> int:
        body = course.vehicle.replace(margin=margin)
        return int(CollisionChecker(world, body).free_legs(points, rows, rows).sum())

    margins = (_MARGIN_M, _MARGIN_M / 2, _MARGIN_M / 4, 0.0)
    margin = next(margin for margin in margins if free_stops(margin) == free_stops(0.0))
    note(f"The course sets no margin; planning with {margin:g} m.")
    return mission.replace(course=course.replace(margin=margin))


def for_flight(mission: Mission, plan: Plan) -> tuple[Mission, Plan]:
    """What the simulator flies: a course becomes a mission for one vehicle."""
    if mission.course is None:
        return mission, plan
    from orienteering_planner.flight.planning.terrain import as_orienteering

    flown, same = as_orienteering(mission, plan)
    if not np.isclose(speed := flown.vehicles[0].speed, mission.course.speed):
        note(f"Flying the whole route at its mean speed of {speed:.3g} m/s.")
    return flown, same
