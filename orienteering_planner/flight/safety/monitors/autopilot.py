"""Whether the flight stack, and our tracker in front of it, still fly what they were given."""

from collections.abc import Iterator

from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.safety.causes import Cause, Code
from orienteering_planner.flight.safety.snapshot import Snapshot
from orienteering_planner.flight.safety.state_machine import Phase


class AutopilotMonitor:
    def check(self, snapshot: Snapshot) -> Iterator[Cause]:
        follower = snapshot.follower
        outlook = snapshot.outlook
        if (snapshot.is_engaged or outlook.is_touching_down) and follower.failure is not None:
            yield Cause(Code.NOT_IN_CONTROL, str(follower.failure))
        elif snapshot.is_engaged and follower.status is Status.QP_FAILED:
            yield Cause(Code.SOLVER_FAILED, "the tracker's solver failed")
        if not follower.landed:
            return
        if snapshot.phase is Phase.FINISHED and follower.armed and outlook.is_touching_down:
            yield Cause(Code.STILL_ARMED, "the vehicle has landed, but is still armed; disarm it")
        if outlook.has_left and not outlook.is_touching_down:
            yield Cause(Code.GROUNDED, "the autopilot reports that the vehicle is on the ground")
