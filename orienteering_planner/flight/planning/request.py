"""What a supervisor hands to a search for a new itinerary, and what it keeps meanwhile."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from orienteering_planner.flight.deconfliction.scheduled_trajectory import Itinerary
from orienteering_planner.flight.deconfliction.team import Traffic
from orienteering_planner.flight.trajectory.collision_checker import Airspace
from orienteering_planner.flight.trajectory.path import Way
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.trajectory import Array

Submit = Callable[[Callable[[], Itinerary | None]], Future[Itinerary | None]]
"""Runs slow work elsewhere, as ``ThreadPoolExecutor.submit`` does."""


@dataclass(frozen=True, eq=False)
class Situation:
    mission: Mission
    vehicle: Vehicle
    airspace: Airspace
    itinerary: Itinerary
    targets: tuple[Target, ...]
    """Those that are open to this vehicle."""
    traffic: list[Traffic]
    seconds: float
    metres: float
    """With ``seconds``, what is left to fly with."""
    time: float
    """On the present trajectory."""
    cut: float
    """The metres along the present way at which the new one takes over."""
    known: Way
    """The first way of the flight, which leads from the start to the end."""
    rest: Array | None = None
    """Where the vehicle stands. None if it is flying, and carries on to the cut."""
    timetable: float = 0.0
    """When a vehicle at rest would set off."""
    yaw: float | None = None
    blocked_at: float = math.inf
    """The metres at which the present way meets an obstacle."""
    carry_on: bool = False
    """The rest of the present way will do, if it can still be flown."""


@dataclass(frozen=True)
class Job:
    result: Future[Itinerary | None]
    situation: Situation
    revisions: tuple[int, ...]
    """Of the teammates' intents, when the search began."""
    short: bool
    """The battery would not last for the present itinerary."""

    @property
    def found(self) -> Itinerary | None:
        """Once it is done. Whatever went wrong in there, the vehicle keeps what it had."""
        return None if self.result.exception() else self.result.result()
