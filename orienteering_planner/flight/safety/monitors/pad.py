"""Whether a teammate has the place where the vehicle will land, and when to stop short of it."""

from collections.abc import Iterator

import numpy as np

from orienteering_planner.flight.deconfliction.claims import Claims, share_an_end
from orienteering_planner.flight.planning.active_route import ActiveRoute
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.snapshot import Snapshot

# A spot is chosen with all the room for drift, and given up only with less than this share of it.
_CROWDED_SHARE = 0.7
_DOWN_M = 0.1


class PadMonitor:
    def __init__(self, route: ActiveRoute) -> None:
        self._route = route

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        route, now = self._route, snapshot.now
        scheduled, route.wants_spot = route.scheduled, False
        if not (route.team.intents and snapshot.is_active and scheduled.path.length):
            return
        claims, place = route.claims(now, snapshot.estimate).first(), scheduled.path.points[-1]
        is_own_end = scheduled.is_retreat or not scheduled.is_diversion
        if not is_own_end:
            claims = claims.heard()
        elif scheduled.is_retreat:
            place = np.array(route.vehicle.end_position or place)
        is_binding = claims.are_binding and (route.vehicle.end != "free" or scheduled.lands)
        if (other := claims.on(place)) is None:
            route.waits_since = None
            near = claims.on(place, _CROWDED_SHARE * claims.drift)
            is_crowded = near is not None and share_an_end(claims.own, near)
            route.wants_spot = is_binding and is_own_end and is_crowded
            return
        remedy = "it looks for a spot beside that" if is_binding else "clear the place"
        text = f"{other.name} will be standing where this vehicle ends: {remedy}"
        yield Cause(Code.PAD_OCCUPIED, text)
        if not (is_binding and scheduled.heeds_claims and snapshot.outlook.has_left):
            return
        route.wants_spot = is_own_end and not scheduled.is_retreat
        if scheduled.is_retreat or not self._is_coming_in(claims):
            return
        if route.waits_since is None and route.scaler.is_stopped:
            route.waits_since = now
        if route.standing is None:
            code = Code.BLOCKED_BY_TEAMMATE if route.scaler.is_stopped else Code.GIVING_WAY
            yield Cause(code, f"keeping clear of its pad, which {other.name} has")

    def _is_coming_in(self, claims: Claims) -> bool:
        """It has no target left, and would otherwise stop too near to the place."""
        route, scheduled = self._route, self._route.scheduled
        if route.ahead or route.metres > scheduled.path.length - _DOWN_M:
            return False
        rest = scheduled.reservation.during(scheduled.start + route.scaler.time + route.stopping_s)
        away = np.linalg.norm(rest.points[:, :2] - rest.points[-1, :2], axis=1)
        return bool(away.max() < claims.waiting_distance)
