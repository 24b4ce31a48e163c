"""Whether the route ahead is clear, both as planned and as the vehicle is really flying it."""

from collections.abc import Iterator

import numpy as np

from orienteering_planner.flight.planning.active_route import ActiveRoute
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Snapshot

_SPARE_M = 1.0


class ClearanceMonitor:
    def __init__(self, route: ActiveRoute, parameters: SafetyParameters) -> None:
        self._route, self._parameters = route, parameters

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        route, scaler = self._route, self._route.scaler
        if route.checker.world is None:
            return
        if route.standing is None and route.blocked_at < np.inf:
            stop = route.scheduled.metres_at(scaler.time + route.stopping_s)
            if stop >= route.blocked_at - _SPARE_M:
                yield Cause(Code.ROUTE_BLOCKED, "the route is blocked")
        if snapshot.has_joined and snapshot.off_path_m > self._parameters.arrival_tolerance:
            # Would the airframe meet anything, if it stayed as far off its path as it is?
            times = scaler.time + np.linspace(0.0, route.stopping_s if scaler.target else 0.0, 30)
            path = scaler.trajectory.sample(times)[:, :3]
            # A path that is blocked itself is the replanner's concern.
            if route.checker.blocked_from(path[0] + snapshot.off_path, path) and not (
                route.checker.blocked(path, bare=True).any()
            ):
                yield Cause(Code.CLEARANCE, "the vehicle is heading for the fence or an obstacle")
