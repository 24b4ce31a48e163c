"""What a world is built from, whatever the kind: vehicles, solids, and targets at their height."""

from orienteering_planner.flight.planning.terrain_world import world_of
from orienteering_planner.flight.trajectory.heights import in_flight
from orienteering_planner.model.kinds import vehicles_of
from orienteering_planner.model.mission import Mission, Vehicle


def staged(mission: Mission) -> Mission:
    """A copy with ``vehicles``, for drawing only. A tether's vehicle is one of them."""
    if mission.vehicles:
        return mission
    world, vehicles = mission.world, vehicles_of(mission)
    if mission.tether:
        start, end = mission.tether.vehicle_ends
        vehicles = (Vehicle(name=mission.route_names[1], start=start, end=end, budget=0),)
    elif course := mission.course:
        start, end = in_flight(mission, [course.start, course.finish or course.start]).tolist()
        world = world_of(course, world)
        vehicles = (course.vehicle.replace(start=start, end=end),)
    places = in_flight(mission, [target.position for target in mission.targets]).tolist()
    targets = tuple(
        target.model_copy(update={"position": tuple(place)})
        for target, place in zip(mission.targets, places, strict=True)
    )
    return mission.model_copy(update={"vehicles": vehicles, "targets": targets, "world": world})
