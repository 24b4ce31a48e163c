"""Whether the estimate of position is fresh, and has not jumped."""

from collections.abc import Iterator

from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Snapshot, Stopwatch


class OdometryMonitor:
    def __init__(self, parameters: SafetyParameters) -> None:
        self._parameters, self._stale = parameters, Stopwatch()
        self._jumped = 0.0

    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        estimate, parameters = snapshot.estimate, self._parameters
        if self._stale.seconds(snapshot.now, estimate is None) > parameters.max_gap:
            yield Cause(Code.ODOMETRY_LOST, f"odometry stopped for over {parameters.max_gap:g} s")
        if estimate is None:
            yield Cause(Code.STALE_ODOMETRY, "odometry is stale or frozen")
            return
        # A jump along the path would otherwise pass for lag.
        jump, self._jumped = estimate.jumped - self._jumped, estimate.jumped
        if snapshot.has_joined and jump > parameters.max_error:
            text = f"the vehicle, or its estimate, jumped {jump:.1f} m off its trajectory"
            yield Cause(Code.POSITION_JUMP, text)
