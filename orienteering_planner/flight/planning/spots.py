"""Where a vehicle comes down instead, when a teammate has its pad."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from orienteering_planner.flight.deconfliction.pads import spots_beside
from orienteering_planner.flight.planning.request import ReplanRequest

_TRIES = 3
_APPROACH_M = 10.0


def end_is_taken(request: ReplanRequest) -> bool:
    end, claims = request.vehicle.end_position, request.claims
    if request.rest is None and not request.scheduled.is_diversion:
        claims = claims.first()
    return claims.are_binding and end is not None and claims.on(end) is not None


def at_free_spots(request: ReplanRequest, only_roomy: bool = False) -> Iterator[ReplanRequest]:
    """The request with its end moved to each of the best places that nobody has claimed.

    Those with room for drift come first, and then those near the pad and on the vehicle's side.
    """
    vehicle, claims, scheduled = request.vehicle, request.claims, request.scheduled
    team = request.mission.vehicles
    pad = next(v.end_position or v.start for v in team if v.name == vehicle.name)
    top = min(scheduled.columns[1], scheduled.path.length)
    coming_from = scheduled.path.at(top - _APPROACH_M) if request.rest is None else request.rest

    def is_crowded(spot: Sequence[float]) -> bool:
        return claims.on(spot, claims.drift) is not None

    def rank(spot: Sequence[float]) -> tuple[bool, float]:
        return is_crowded(spot), 2 * math.dist(spot, pad) + math.dist(spot[:2], coming_from[:2])

    spots = (pad, *spots_beside(pad, vehicle, team, request.checker))
    free = [s for s in spots if not claims.on(s) and not (only_roomy and is_crowded(s))]
    for spot in sorted(free, key=rank)[:_TRIES]:
        moved = vehicle.replace(end=spot)
        yield replace(request, vehicle=moved, checker=request.checker.with_pads_of(moved))
