"""Every failure that a user can cause, with a message written for that user."""

from collections.abc import Sequence


class PlannerError(Exception):
    """Base of all errors that this package raises on purpose."""


class InputError(PlannerError, ValueError):
    """A file, mission or option is malformed."""


class InputWarning(UserWarning):
    """A file was read, but may not mean what its author intended."""


class NoPlanError(PlannerError):
    """The mission is well formed, but no valid plan exists or none was found."""

    def __init__(self, message: str = "", shortfall: object = None) -> None:
        """``shortfall`` is the ``Shortfall`` that the message quotes, if any."""
        super().__init__(message)
        self.shortfall = shortfall


class BudgetTooSmallError(NoPlanError):
    """A vehicle cannot even get from its start to its end."""


class BlockedError(NoPlanError):
    """A vehicle's start or end is in an obstacle, or no path joins them."""


class RequiredTargetError(NoPlanError):
    """A required target fits in no route."""


class StoppedError(NoPlanError):
    """A job that has no result until its end was cancelled, or ran out of time."""


class InvalidPlanError(PlannerError):
    """A plan breaks its mission. ``problems`` has one sentence for each fault."""

    def __init__(self, problems: Sequence[str]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        others = len(self.problems) - 1
        return self.problems[0] + (f" (and {others} more)" if others else "")
