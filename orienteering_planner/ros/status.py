"""The one place where errors become the codes of Status.msg."""

from orienteering_planner.model import errors
from orienteering_planner.msg import Status
from orienteering_planner.ros.stacks import base as stacks


class BusyError(errors.PlannerError):
    """Too many requests are running."""


class NoOdometryError(errors.PlannerError):
    """Odometry is silent, stale or not a number."""


class NoMapError(errors.PlannerError):
    """No map has arrived on the map topic."""


class FrameMismatchError(errors.PlannerError):
    """Two inputs are in different frames."""


class FarFromStartError(errors.PlannerError):
    """The vehicle is not where its trajectory begins."""


_CODES: dict[type, int] = {
    errors.InputError: Status.INVALID_INPUT,
    errors.NoPlanError: Status.NO_PLAN,
    errors.BudgetTooSmallError: Status.BUDGET_TOO_SMALL,
    errors.RequiredTargetError: Status.REQUIRED_TARGET,
    errors.InvalidPlanError: Status.INVALID_PLAN,
    errors.BlockedError: Status.BLOCKED,
    BusyError: Status.BUSY,
    NoOdometryError: Status.NO_ODOMETRY,
    NoMapError: Status.NO_MAP,
    FrameMismatchError: Status.FRAME_MISMATCH,
    FarFromStartError: Status.FAR_FROM_START,
    stacks.StackNotReadyError: Status.STACK_NOT_READY,
    stacks.StackRefusedError: Status.STACK_REFUSED,
    stacks.StackTimeoutError: Status.STACK_TIMEOUT,
}


def status_of(error: Exception) -> Status:
    for kind in type(error).__mro__:
        if kind in _CODES:
            return Status(code=_CODES[kind], message=str(error))
    return Status(code=Status.INTERNAL_ERROR, message=f"{type(error).__name__}: {error}")
