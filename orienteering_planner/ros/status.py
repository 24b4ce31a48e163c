"""The one place where errors become the codes of Status.msg."""

from collections.abc import Iterable

from orienteering_planner.model import errors
from orienteering_planner.msg import Status
from orienteering_planner.ros.errors import (
    BusyError,
    FarFromStartError,
    FrameMismatchError,
    NoControlError,
    NoMapError,
    NoOdometryError,
    NoPolicyError,
    StackNotReadyError,
    StackRefusedError,
    StackTimeoutError,
)

# A message may quote the request, which can be of any size.
_MAX_LINE_CHARACTERS, _MAX_NOTES = 2000, 20


_CODES: dict[type, int] = {
    errors.InputError: Status.INVALID_INPUT,
    errors.NoPlanError: Status.NO_PLAN,
    errors.BudgetTooSmallError: Status.BUDGET_TOO_SMALL,
    errors.RequiredTargetError: Status.REQUIRED_TARGET,
    errors.InvalidPlanError: Status.INVALID_PLAN,
    errors.BlockedError: Status.BLOCKED,
    errors.StoppedError: Status.STOPPED,
    BusyError: Status.BUSY,
    NoOdometryError: Status.NO_ODOMETRY,
    NoMapError: Status.NO_MAP,
    NoPolicyError: Status.NO_POLICY,
    NoControlError: Status.NO_CONTROL,
    FrameMismatchError: Status.FRAME_MISMATCH,
    FarFromStartError: Status.FAR_FROM_START,
    StackNotReadyError: Status.STACK_NOT_READY,
    StackRefusedError: Status.STACK_REFUSED,
    StackTimeoutError: Status.STACK_TIMEOUT,
}


def status_of(error: Exception) -> Status:
    for kind in type(error).__mro__:
        if kind in _CODES:
            return Status(code=_CODES[kind], message=_sendable(str(error)))
    return Status(code=Status.INTERNAL_ERROR, message=_sendable(f"{type(error).__name__}: {error}"))


def with_notes(status: Status, notes: Iterable[str]) -> Status:
    """Each on a line of its own, after what the status says."""
    lines = list(dict.fromkeys(notes))
    if len(lines) > _MAX_NOTES:
        lines[_MAX_NOTES:] = [f"and {len(lines) - _MAX_NOTES:,} more warnings"]
    message = "\n".join(filter(None, [status.message, *map(_sendable, lines)]))
    return Status(code=status.code, message=message)


def _sendable(text: str) -> str:
    """JSON can spell half a surrogate pair, which rclpy cannot send, and a zero byte."""
    if len(text) > _MAX_LINE_CHARACTERS:
        text = f"{text[: _MAX_LINE_CHARACTERS // 2]} ... {text[-_MAX_LINE_CHARACTERS // 2 :]}"
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")
