"""What a supervisor asks of a flight mode."""

from collections.abc import Sequence, Set
from typing import Protocol

from orienteering_planner.flight.control.motion import Motion
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.causes import Code
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Goal, Monitor, Outlook, Snapshot
from orienteering_planner.flight.safety.state_machine import Phase
from orienteering_planner.flight.trajectory.visits import VisitCounter
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Vehicle


class RefusedError(InputError):
    """The vehicle cannot carry out this order now."""


class NotInTheAirError(RefusedError):
    """The vehicle is already down, so it need neither return nor land."""


class Mode(Protocol):
    motion: Motion
    visits: VisitCounter
    parameters: SafetyParameters

    @property
    def start_time(self) -> float: ...

    @property
    def vehicle(self) -> Vehicle | None:
        """For its endurance, budget and reserve, if the mode has those."""

    @property
    def monitors(self) -> Sequence[Monitor]:
        """Beyond those that every flight has."""

    @property
    def replans(self) -> int: ...

    def move_start(self, seconds: float) -> None:
        """Add to ``start_time``, and to the times that count from it."""

    def observe(self, now: float, estimate: Odometry | None, phase: Phase, goal: Goal) -> Outlook:
        """Take up what has happened since the last decision."""

    def act(self, snapshot: Snapshot, causes: Set[Code]) -> None:
        """Move as the snapshot's phase and goal require. The follower may raise."""

    def resume(self, snapshot: Snapshot) -> None:
        """Prepare to go on from a hold, or raise RefusedError."""

    def divert(self, snapshot: Snapshot) -> None:
        """Prepare to leave the mission for the snapshot's goal, or raise RefusedError."""
