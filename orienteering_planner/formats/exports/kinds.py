"""What a course's or a symbolic mission's own section says about vehicles and walls."""

import numpy as np

from orienteering_planner.model.limits import MAX_MAGNITUDE
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.world import Obstacle, OccupancyMap, World

_WIDEST_RIM_CELLS = 1000


def vehicle_named(mission: Mission, name: str) -> Vehicle | None:
    """None for a tether. A limit of ``MAX_MAGNITUDE`` stands for no limit."""
    if course := mission.course:
        shared = {key: getattr(course, key) for key in ("speed", "radius", "height", "margin")}
        limit = MAX_MAGNITUDE if course.time_limit is None else course.time_limit
        return Vehicle(start=course.start, end=course.finish, endurance=limit, **shared)
    if section := mission.symbolic:
        return Vehicle(
            start=(0, 0, section.altitude),
            end=None if section.depot else "free",
            endurance=MAX_MAGNITUDE,
            margin=section.clearance,
        )
    return next((vehicle for vehicle in mission.vehicles if vehicle.name == name), None)


def cell_size(mission: Mission) -> float | None:
    """Of the grid that the path was found on, if any."""
    if mission.course:
        return mission.course.cell_size
    if mission.symbolic:
        return min((a.ends[1] - a.ends[0]) / a.cells for a in mission.symbolic.axes[:2])
    return None


def walls(mission: Mission) -> World | None:
    """Where a vehicle may not go, apart from the mission's world."""
    if mission.course and (speeds := mission.course.speeds):
        # A map ends in a wall and a terrain does not, so the airframe gets room to overhang.
        reach = mission.course.radius + mission.course.margin
        rim = min(int(reach / speeds.resolution) + 2, _WIDEST_RIM_CELLS)
        blocked = np.pad(speeds.values <= mission.course.wind_speed, rim)
        origin = (*np.subtract(speeds.origin, rim * speeds.resolution), 0.0)
        return World(map=OccupancyMap(blocked=blocked, resolution=speeds.resolution, origin=origin))
    if section := mission.symbolic:
        plane, boxes = section.system.states[:2], []
        # A box that also names a heading or a speed forbids a motion, and not a place.
        for box in (box for box in section.forbidden if set(box) <= set(plane)):
            (west, east), (south, north) = (
                box.get(name, section.grid[name].ends) for name in plane
            )
            if west < east and south < north:
                corners = (west, south), (east, south), (east, north), (west, north)
                boxes.append(Obstacle(name="forbidden", polygon=corners))
        return World(obstacles=tuple(boxes)) if boxes else None
    return None
