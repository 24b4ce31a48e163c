"""What a world is built from, whatever the kind: vehicles, solids, and targets at their height."""

from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.mission import Mission


def staged(mission: Mission) -> Mission:
    """A copy whose ``vehicles`` are all that fly, for drawing only."""
    if mission.vehicles:
        return mission
    kind = kind_of(mission)
    places = kind.in_flight([target.position for target in mission.targets]).tolist()
    targets = tuple(
        target.model_copy(update={"position": tuple(place)})
        for target, place in zip(mission.targets, places, strict=True)
    )
    changes = {"vehicles": kind.aircraft, "targets": targets, "world": kind.solid_world()}
    return mission.model_copy(update=changes)
