"""Whether the flight stack, and our tracker in front of it, still fly what they were given."""

from collections.abc import Iterator

from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.snapshot import Snapshot


class AutopilotMonitor:
    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        follower = snapshot.follower
        if snapshot.is_engaged and follower.failure is not None:
            yield Cause(Code.NOT_IN_CONTROL, str(follower.failure))
        elif snapshot.is_engaged and follower.status is Status.QP_FAILED:
            yield Cause(Code.SOLVER_FAILED, "the tracker's solver failed")
