"""Whether a teammate is in the way."""

from collections.abc import Iterator

from orienteering_planner.flight.planning.active_route import ActiveRoute
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.snapshot import Snapshot, Stopwatch

# Within this time, a vehicle hears of a route that a teammate took at the same moment as its own.
_NEWS_S = 1.0


class TrafficMonitor:
    """After ``patience_s`` at rest, a teammate is taken to be there to stay."""

    def __init__(self, route: ActiveRoute, patience_s: float) -> None:
        self._route, self._patience_s, self._stopped = route, patience_s, Stopwatch()
        self._revisions = route.team.revisions

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        route, now = self._route, snapshot.now
        team, scheduled, scaler = route.team, route.scheduled, route.scaler
        waited = self._stopped.seconds(now, scaler.engaged and scaler.is_stopped)
        if not (team.intents and snapshot.is_active) or route.standing is not None:
            return
        # Two that took clashing routes at once would each wait for the other, so one plans again.
        known, self._revisions = self._revisions, team.revisions
        is_fresh = route.is_replanned and now - route.epoch <= _NEWS_S
        if is_fresh and (rival := team.rival(now, scheduled, scaler.time, known)):
            yield Cause(Code.BLOCKED_BY_TEAMMATE, f"giving way to {rival}")
            return
        reservation, progress = scheduled.reservation, scheduled.start + scaler.time
        ahead = reservation.during(progress - 1e-6, progress + route.stopping_s)
        if teammate := team.in_the_way(now, ahead):
            name, stays = teammate
            is_blocked = (stays and scaler.is_stopped) or waited > self._patience_s
            code = Code.BLOCKED_BY_TEAMMATE if is_blocked else Code.GIVING_WAY
            yield Cause(code, f"giving way to {name}")
        elif not scheduled.heeds_the_silent:
            text = "to get home in time it may cross the route of a silent teammate"
            yield Cause(Code.ON_SILENT_ROUTE, text)
        elif meeting := team.unheard_ahead(now, reservation, progress):
            name, seconds = meeting
            if not seconds:  # to stop there would be no safer than to go on
                yield Cause(Code.ON_SILENT_ROUTE, f"it is on the route of {name}, which is silent")
            elif seconds <= route.stopping_s:
                code = Code.BLOCKED_BY_TEAMMATE if scaler.is_stopped else Code.GIVING_WAY
                yield Cause(code, f"keeping clear of the route of {name}, which is silent")
