"""When a search ends, and what it reports on the way."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from orienteering_planner.model.errors import InputError


@dataclass(frozen=True)
class Stop:
    """The search ends at the first of these, and returns its best plan so far."""

    seconds: float | None = None
    iterations: int | None = None
    """For each thread. Without ``seconds``, one seed and thread count give one plan."""
    cancel: Callable[[], bool] | None = None
    """Polled every few milliseconds; ``threading.Event().is_set`` fits."""

    def __post_init__(self) -> None:
        seconds, iterations = self.seconds, self.iterations
        if seconds is not None and not (isinstance(seconds, Real) and 0 <= seconds < math.inf):
            raise InputError(f"seconds: should be a finite number, 0 or more (got {seconds!r})")
        if iterations is not None and not (isinstance(iterations, Integral) and iterations >= 0):
            raise InputError(f"iterations: should be an integer, 0 or more (got {iterations!r})")
        if self.cancel is not None and not callable(self.cancel):
            raise InputError("cancel: should be a function, such as an Event's is_set")


@dataclass(frozen=True)
class Progress:
    """Passed to ``progress`` about ten times a second, on the thread that called ``plan``."""

    seconds: float
    iterations: int
    reward: float
    """Of the best plan so far."""
    fraction: float | None
    """How much of the time or iteration limit is used; None without one."""
    duration: float | None = None
    """Of the best tether plan so far, in seconds."""
