"""Ends that are too close together for two vehicles to stand on."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.trajectory import Array

# Each of two vehicles may come down half of this from its mark.
_SPARE_M = 0.6


def would_touch(
    one: Vehicle, place: Sequence[float] | Array, other: Vehicle, theirs: Sequence[float] | Array
) -> bool:
    reach, rise = one.radius + other.radius, (one.height + other.height) / 2
    apart = math.dist(place[:2], theirs[:2])
    return bool(apart < reach + _SPARE_M and abs(place[2] - theirs[2]) < rise + _SPARE_M)


def pad_warnings(mission: Mission, plan: Plan) -> Iterator[str]:
    """For a team that asks for a separation or lands: one sentence, if any two share an end."""
    if not (mission.separation or any(vehicle.landing for vehicle in mission.vehicles)):
        return
    names = {
        vehicle.name: None
        for (one, own), (other, theirs) in combinations(
            zip(mission.vehicles, plan.routes, strict=False), 2
        )
        if (own.length or theirs.length) and would_touch(one, own.path[-1], other, theirs.path[-1])
        for vehicle in (one, other)
    }
    if names:
        yield (
            f"{', '.join(names)} share an end, where nothing keeps one from coming down on "
            "another; clear the place between arrivals, or give each its own end"
        )
