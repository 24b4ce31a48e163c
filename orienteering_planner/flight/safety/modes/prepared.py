"""A flight whose slow checks are done, so that it can begin at once."""

from collections.abc import Callable
from dataclasses import dataclass

from orienteering_planner.flight.control.speed_scaler import TrajectoryFollower
from orienteering_planner.flight.planning.replanner import Submit
from orienteering_planner.flight.safety.modes.base import Mode
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.trajectory.collision_checker import CollisionChecker
from orienteering_planner.flight.trajectory.limits import Limits


@dataclass(frozen=True)
class PreparedFlight:
    make_mode: Callable[[TrajectoryFollower, float, Submit, SafetyParameters], Mode]
    """Its second argument is the start time."""
    limits: Limits
    checker: CollisionChecker | None = None
    """For the line from the vehicle to the start of its route."""
