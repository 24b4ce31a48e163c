"""What a course's or a symbolic mission's own section says, in the terms of any other mission."""

from orienteering_planner.model.limits import MAX_MAGNITUDE
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.world import Obstacle, World


def vehicles_of(mission: Mission) -> tuple[Vehicle, ...]:
    """One for each route, but none for a tether."""
    if mission.course:
        return (mission.course.vehicle,)
    if section := mission.symbolic:
        first = Vehicle(
            start=(section.start_state[0], section.start_state[1], section.altitude),
            start_heading=section.start.get("heading"),
            end=None if section.depot else "free",
            endurance=MAX_MAGNITUDE,
            margin=section.clearance,
        )
        return tuple(first.replace(name=name) for name in mission.route_names)
    return mission.vehicles


def cell_size_of(mission: Mission) -> float | None:
    """Of the grid that the path was found on, if any."""
    if mission.course:
        return mission.course.cell_size
    if mission.symbolic:
        return min((a.ends[1] - a.ends[0]) / a.cells for a in mission.symbolic.axes[:2])
    return None


def walls_beside_world(mission: Mission) -> World | None:
    """Where a vehicle may not go, apart from the mission's world."""
    if mission.course and (cells := mission.course.wall_map()):
        return World(map=cells)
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
