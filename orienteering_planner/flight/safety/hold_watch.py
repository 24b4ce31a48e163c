"""When a vehicle that holds has to look for its way home, to warn its crew, and to leave."""

import math
from dataclasses import dataclass

from orienteering_planner.flight.deconfliction.scheduled_trajectory import ScheduledTrajectory
from orienteering_planner.flight.planning.request import Job
from orienteering_planner.flight.safety.supervisor import STAYS_WARNING

_HOMING_SPARE_S = 3.0
_NOTICE_S = 30.0
_RECHECK_S, _URGENT_RECHECK_S = 10.0, 1.0
# Long enough to stop and to look for a way home.
_SETTLING_S = 6.0


@dataclass
class HoldWatch:
    """For one hold, which began at ``since``."""

    since: float
    job: Job | None = None
    way_home: ScheduledTrajectory | None = None
    """As last found."""
    looked_at: float = -math.inf

    def take_result(self) -> Job | None:
        """The search that has just ended, if one has."""
        job = self.job
        if job is None or not job.result.done():
            return None
        self.job, self.way_home = None, job.found
        return job

    def spare_seconds(
        self, left: tuple[float, float], to_go: tuple[float, float], speed: float
    ) -> float:
        """How much longer it can hold, given seconds and metres. Without a way home, the rest of
        its route, ``to_go``, is the guide."""
        home = self.way_home
        seconds, metres = to_go if home is None else (home.trajectory.duration, home.path.length)
        return min(left[0] - seconds, (left[1] - metres) / speed) - _HOMING_SPARE_S

    def warning(self, now: float, spare: float, may_leave: bool) -> str:
        if spare <= _NOTICE_S and may_leave and self.way_home is not None:
            return "the battery is low, and the vehicle will soon go home by itself"
        if spare <= 0 and (not may_leave or now - self.since > _SETTLING_S):
            return STAYS_WARNING
        return ""

    def should_look(self, now: float, spare: float) -> bool:
        interval = _URGENT_RECHECK_S if spare <= 0 else _RECHECK_S
        return self.job is None and now - self.looked_at > interval
