"""The errors that only a node can meet. status.py gives each its code."""

from orienteering_planner.model.errors import PlannerError


class BusyError(PlannerError):
    """Too many requests are running."""


class NoOdometryError(PlannerError):
    """Odometry is silent, stale or not a number."""


class NoMapError(PlannerError):
    """No map has arrived on the map topic."""


class NoPolicyError(PlannerError):
    """The planner does not have that course's policy."""


class NoControlError(PlannerError):
    """The state is outside a symbolic controller's domain."""


class FrameMismatchError(PlannerError):
    """Two inputs are in different frames."""


class FarFromStartError(PlannerError):
    """The vehicle is not where its trajectory begins."""


class StackError(PlannerError):
    """The flight stack does not fly the trajectory."""


class StackNotReadyError(StackError):
    """It is absent, or in a mode in which it does not follow us."""


class StackRefusedError(StackError):
    """It refused, altered or stopped the trajectory, or would have to."""


class StackTimeoutError(StackError):
    """It did not answer or arrive in time."""
