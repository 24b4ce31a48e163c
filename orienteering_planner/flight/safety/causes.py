"""Why a vehicle does not simply fly on, and what its crew should know."""

from dataclasses import dataclass
from enum import Enum, IntEnum, auto


class Severity(IntEnum):
    """How much attention a cause needs. The values are those of a ROS diagnostic."""

    INFO = 0
    WARNING = 1
    ERROR = 2


class Response(IntEnum):
    """What the vehicle does about a cause, the mildest first."""

    REPORT = auto()
    """Nothing: the cause is only reported."""
    RETURN = auto()
    """Drop the targets and go home, or land, even from a hold."""
    WAIT = auto()
    """Brake along the path, and go on when the cause has passed."""
    HOLD = auto()
    """Brake along the path, and stay until resumed."""
    STOP = auto()
    """Hold where the vehicle is, since the line back to its path has not been checked."""


_I, _W, _E = Severity


class Code(Enum):
    """Each has its number in Cause.msg, a response, a severity, and whether it is final:
    a vehicle that holds for a final cause never goes home unasked."""

    START_TIME = 1, Response.WAIT, _I
    TURN_TO_LEAVE = 2, Response.WAIT, _W
    DWELLING = 3, Response.WAIT, _I
    REPLANNING = 4, Response.WAIT, _W
    NO_CLEAR_ROUTE = 5, Response.WAIT, _W
    ROUTE_BLOCKED = 6, Response.WAIT, _W
    GIVING_WAY = 7, Response.WAIT, _W
    BLOCKED_BY_TEAMMATE = 8, Response.WAIT, _W
    STALE_ODOMETRY = 9, Response.WAIT, _W
    STALE_COMMAND = 10, Response.WAIT, _W
    STALE_BASE = 11, Response.WAIT, _W
    LATE_BASE = 12, Response.WAIT, _W
    AUTOPILOT_BUSY = 13, Response.WAIT, _I

    PAUSED = 30, Response.HOLD, _W
    RETURN_PAUSED = 31, Response.HOLD, _W, True
    CANCELLED = 32, Response.HOLD, _W, True
    ODOMETRY_LOST = 33, Response.HOLD, _E
    COMMANDS_LOST = 34, Response.HOLD, _E
    FAR_FROM_START = 35, Response.HOLD, _E
    CLEARANCE = 36, Response.HOLD, _E
    KEEPING_STATION = 37, Response.HOLD, _E
    OVER_BASE = 38, Response.HOLD, _E
    NO_TIME_TO_START = 39, Response.HOLD, _E
    OFF_TRACK = 40, Response.STOP, _E
    POSITION_JUMP = 41, Response.STOP, _E
    NO_PROGRESS = 42, Response.STOP, _E
    SOLVER_FAILED = 43, Response.STOP, _E
    NOT_IN_CONTROL = 44, Response.STOP, _E, True
    INTERNAL_ERROR = 45, Response.STOP, _E, True
    GROUNDED = 46, Response.STOP, _E, True

    BATTERY_SHORT = 60, Response.REPORT, _W
    TARGETS_DROPPED = 61, Response.REPORT, _W
    RETURN_SOON = 62, Response.REPORT, _W
    RETURN_DUE = 63, Response.RETURN, _W
    RETURNING_UNASKED = 64, Response.REPORT, _W
    LOW_BATTERY = 65, Response.REPORT, _E
    PLANNER_FAILED = 66, Response.REPORT, _W
    PAD_OCCUPIED = 67, Response.REPORT, _W
    ON_SILENT_ROUTE = 68, Response.REPORT, _W
    GAUGE_SILENT = 69, Response.REPORT, _W
    LANDING_DUE = 70, Response.RETURN, _E
    LANDING_UNASKED = 71, Response.REPORT, _E
    NO_GAUGE = 72, Response.REPORT, _W
    STILL_ARMED = 73, Response.REPORT, _E

    def __init__(
        self, number: int, response: Response, severity: Severity, is_final: bool = False
    ) -> None:
        self.number, self.response = number, response
        self.severity, self.is_final = severity, is_final

    @property
    def stops(self) -> bool:
        return self.response >= Response.WAIT


@dataclass(frozen=True)
class Cause:
    code: Code
    text: str
    """For people. No decision reads it."""

    @property
    def latches(self) -> bool:
        return self.code.response >= Response.HOLD

    @property
    def rank(self) -> tuple[Response, bool, Severity]:
        """Of several causes, the one of the highest rank is acted on and shown."""
        return self.code.response, self.code.is_final, self.code.severity
