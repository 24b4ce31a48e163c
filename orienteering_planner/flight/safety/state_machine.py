"""The phases of a flight, and the one table of transitions between them."""

from collections.abc import Iterable
from enum import Enum, auto

from orienteering_planner.flight.safety.causes import Cause, Code


class Phase(Enum):
    """The values are those of Phase.msg."""

    ON_GROUND = 1
    TAKING_OFF = 2
    FLYING = 3
    WAITING = 4
    HOLDING = 5
    RETURNING = 6
    LANDING = 7
    FINISHED = 8
    CANCELLED = 9


class Event(Enum):
    # What the flight mode is doing, while nothing stops it.
    STAND = auto()
    CLIMB = auto()
    CRUISE = auto()
    RETURN = auto()
    DESCEND = auto()
    ARRIVE = auto()
    # What the causes call for.
    WAIT = auto()
    HOLD = auto()
    STOPPED = auto()
    """A cancelled vehicle has come to rest."""
    # What the operator or the battery orders.
    RESUME = auto()
    DIVERT = auto()
    """Go home, or land."""


_AIRBORNE = Phase.TAKING_OFF, Phase.FLYING, Phase.WAITING, Phase.RETURNING, Phase.LANDING
_ACTIVE = Phase.ON_GROUND, *_AIRBORNE

TRANSITIONS: dict[Event, tuple[tuple[Phase, ...], Phase]] = {
    Event.STAND: ((Phase.WAITING,), Phase.ON_GROUND),
    Event.CLIMB: ((Phase.ON_GROUND, Phase.WAITING), Phase.TAKING_OFF),
    Event.CRUISE: (_ACTIVE, Phase.FLYING),
    Event.RETURN: (_AIRBORNE, Phase.RETURNING),
    Event.DESCEND: (_AIRBORNE, Phase.LANDING),
    Event.ARRIVE: (_ACTIVE, Phase.FINISHED),
    Event.WAIT: (_AIRBORNE, Phase.WAITING),
    Event.HOLD: (_ACTIVE, Phase.HOLDING),
    Event.STOPPED: ((Phase.HOLDING,), Phase.CANCELLED),
    Event.RESUME: ((Phase.HOLDING,), Phase.WAITING),
    Event.DIVERT: ((Phase.HOLDING, Phase.FINISHED, Phase.CANCELLED), Phase.WAITING),
}
"""For each event, the phases in which it counts and the phase to which it leads."""


class StateMachine:
    def __init__(self, phase: Phase) -> None:
        self.phase = phase
        self._passing: Cause | None = None
        self._latched: dict[Code, Cause] = {}

    @property
    def cause(self) -> Cause | None:
        """Why the vehicle waits or holds. Of equals, the first that arose."""
        return max(self._latched.values(), key=lambda cause: cause.rank, default=self._passing)

    @property
    def is_over(self) -> bool:
        return self.phase in (Phase.FINISHED, Phase.CANCELLED)

    @property
    def may_return(self) -> bool:
        """Whether the vehicle may go home unasked."""
        return not (self.is_over or any(code.is_final for code in self._latched))

    @property
    def latched(self) -> frozenset[Code]:
        return frozenset(self._latched)

    def fire(self, event: Event) -> None:
        """An event that does not count in this phase changes nothing."""
        sources, target = TRANSITIONS[event]
        if self.phase in sources:
            self.phase = target
            if event in (Event.RESUME, Event.DIVERT):
                self._latched, self._passing = {}, None

    def latch(self, cause: Cause) -> None:
        if not self.is_over:
            self._latched.setdefault(cause.code, cause)
            self.fire(Event.HOLD)

    def update(self, causes: Iterable[Cause], activity: Event) -> None:
        """Take all that the monitors have found, and what the mode would be doing otherwise."""
        passing = []
        for cause in causes:
            if cause.latches:
                self.latch(cause)
            elif cause.code.stops:
                passing.append(cause)
        self._passing = max(passing, key=lambda cause: cause.rank, default=None)
        self.fire(Event.WAIT if passing and activity is not Event.STAND else activity)
