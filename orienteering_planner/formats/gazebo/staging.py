"""What a world is built from, whatever the kind: vehicles, solids, and targets at their height."""

import numpy as np

from orienteering_planner.flight.terrain_world import world_of
from orienteering_planner.model.course import Course
from orienteering_planner.model.kinds import course_vehicle, vehicles_of
from orienteering_planner.model.mission import Mission, Vehicle

Position = tuple[float, float, float]


def staged(mission: Mission) -> Mission:
    """A copy with ``vehicles``, for drawing only. A tether's vehicle is one of them."""
    world, places = mission.world, [target.position for target in mission.targets]
    if tether := mission.tether:
        (start, end), places = tether.vehicle_ends, list(map(tether.in_flight, places))
        vehicles = [Vehicle(name=mission.route_names[1], start=start, end=end, budget=0)]
    elif course := mission.course:
        start, end, *places = _over_the_ground(course, [*course.ends, *(p[:2] for p in places)])
        world = world_of(course, world)
        vehicles = [course_vehicle(course).replace(start=start, end=end)]
    elif section := mission.symbolic:
        places = [(x, y, section.altitude) for x, y, _ in places]
        vehicles = list(vehicles_of(mission))
    else:
        return mission
    targets = tuple(
        target.model_copy(update={"position": place})
        for target, place in zip(mission.targets, places, strict=True)
    )
    changes = {"vehicles": tuple(vehicles), "targets": targets, "world": world}
    return mission.model_copy(update=changes)


def _over_the_ground(course: Course, places: list[tuple[float, float]]) -> list[Position]:
    heights = np.full(len(places), course.flight_height)
    if (ground := course.elevation) is not None:
        from scipy.ndimage import map_coordinates

        cells = (np.array(places) - ground.origin) / ground.resolution - 0.5
        heights += map_coordinates(ground.values, cells.T[::-1], order=1, mode="nearest")
    return [(x, y, z) for (x, y), z in zip(places, heights.tolist(), strict=True)]
