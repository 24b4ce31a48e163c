"""Names the obstacle that a vehicle's start or end is in, for the error that says it is blocked."""

import math

from orienteering_planner.model.mission import Mission
from orienteering_planner.model.world import Obstacle


def blockage_of(mission: Mission) -> str:
    """A sentence to follow the error. Empty if no start or end is plainly in the wrong place."""
    if (world := mission.world) is None:
        return ""
    for vehicle in mission.vehicles:
        for name, point in (("start", vehicle.start), ("end", vehicle.end_position)):
            if point is None:
                continue
            subject = f". The {name} of {vehicle.name!r} is"
            for row, obstacle in enumerate(world.obstacles):
                is_below_top = obstacle.height is None or point[2] < obstacle.height
                if is_below_top and _holds(obstacle, *point[:2]):
                    title = repr(obstacle.name) if obstacle.name else f"world.obstacles[{row}]"
                    return f"{subject} inside {title}"
            if world.fence and not _holds(Obstacle(polygon=world.fence), *point[:2]):
                return f"{subject} outside the fence"
    return ""


def _holds(obstacle: Obstacle, x: float, y: float) -> bool:
    import shapely

    if obstacle.circle is not None:
        return math.dist(obstacle.circle.center, (x, y)) <= obstacle.circle.radius
    return bool(shapely.intersects_xy(shapely.Polygon(obstacle.polygon, obstacle.holes), x, y))
