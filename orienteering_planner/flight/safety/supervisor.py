"""Watch one vehicle's flight, and decide ten times a second whether it may go on.

A cause that passes, such as a short gap in odometry or a teammate in the way, makes the vehicle
*wait*: it brakes along its path and sets off again by itself. A cause after which that would be
unsafe makes it *hold*, and only ``resume`` ends a hold, unless the battery would not outlast it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto

from orienteering_planner.flight.control.speed_scaler import SpeedScaler, TrajectoryFollower
from orienteering_planner.flight.control.tracker import Status
from orienteering_planner.flight.control.velocity_follower import VelocityFollower
from orienteering_planner.flight.safety.battery import Battery
from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.visits import CAPTURE_DISTANCE_M, VisitCounter
from orienteering_planner.model.errors import PlannerError
from orienteering_planner.model.mission import Target
from orienteering_planner.model.trajectory import Array, Trajectory

PERIOD_S = 0.1
MAX_BLIND_S = 5.0
"""After a longer gap in odometry the vehicle does not set off by itself."""
STAYS_WARNING = (
    "LOW BATTERY, and the vehicle cannot go home by itself: take over, or leave it to the "
    "autopilot's failsafe"
)
_STUCK_S = 8.0
_JOINED_M = 0.5


class State(Enum):
    STARTING = auto()
    FLYING = auto()
    WAITING = auto()
    HOLDING = auto()
    FINISHED = auto()
    CANCELLED = auto()


class CannotResumeError(PlannerError):
    """The cause of a hold has not gone."""


@dataclass(frozen=True)
class Thresholds:
    odometry_timeout: float = 0.5
    max_error: float = 1.5
    """Metres from its trajectory at which a vehicle holds."""
    max_start_distance: float = 2.0


class Supervisor(ABC):
    """Call ``step`` right after each step of the pilot. The other methods only leave word."""

    def __init__(
        self,
        follower: TrajectoryFollower,
        limits: Limits,
        trajectory: Trajectory,
        targets: tuple[Target, ...],
        start_time: float,
        thresholds: Thresholds,
    ) -> None:
        self.state, self.reason = State.STARTING, "waiting for the start time"
        self.warning, self.replans = "", 0
        self.failure: Exception | None = None
        """Why the vehicle is not ours to move, until it is told to resume."""
        self.scaler, self.velocity_follower = (
            SpeedScaler(follower, limits, trajectory),
            VelocityFollower(follower, limits),
        )
        self.battery = Battery()
        self.gave_up = False
        """It has dropped its targets, and is only making for home."""
        self._told_to_stay = False
        self._follower, self._start_time, self._thresholds = follower, start_time, thresholds
        self._visits = VisitCounter(targets)
        self._hold = ""
        self._cancelled = self._joined = False
        self._astray_since: float | None = None
        self._blind_since: float | None = None
        self._decided = -math.inf

    @property
    def is_over(self) -> bool:
        return self.state in (State.FINISHED, State.CANCELLED)

    @property
    def collected(self) -> tuple[str, ...]:
        """By odometry alone."""
        return tuple(self._visits.collected)

    @property
    def seconds_flown(self) -> float:
        return self.scaler.time

    @property
    def seconds_to_go(self) -> float:
        return max(self.scaler.trajectory.duration - self.scaler.time, 0.0)

    def pause(self) -> None:
        """An operator who stops a vehicle that has given up has the last word."""
        self._hold, self._told_to_stay = self._hold or "paused", self.gave_up

    def cancel(self) -> None:
        """Brake along the path, and stay there."""
        self._cancelled, self._hold = True, "cancelling"

    def resume(self, now: float) -> None:
        """Raises CannotResumeError, with the reason."""
        if self._cancelled or not self._hold:
            raise CannotResumeError("the vehicle is not holding on a mission")
        if self._position(now) is None:
            raise CannotResumeError("odometry is stale; restore it first")
        self._prepare_to_resume(now)
        self._hold, self.failure, self._astray_since = "", None, None
        self.gave_up = self._told_to_stay = False

    def fail(self, now: float, error: Exception) -> None:
        """Hold, and do nothing more unasked: a pilot has the vehicle, or we cannot be trusted."""
        self.failure = error
        self._let_go(now, str(error) or type(error).__name__)
        self._sum_up(now)

    def step(self, now: float) -> None:
        blind = self._position(now) is None
        progress = self._follower.progress
        urgent = blind != (self._blind_since is not None)
        urgent |= self._engaged and progress.status is Status.QP_FAILED
        if not urgent and abs(now - self._decided) < PERIOD_S - 1e-6:
            return
        self._decided = now
        if not blind:
            self._blind_since = None
        elif self._blind_since is None:
            self._blind_since = now
        if self.state is State.FINISHED:
            return
        if progress.failure is None:  # a pilot that has dropped its trajectory reports no time
            self.scaler.update()
        try:
            self._watch(now)
            self._decide(now)
        except PlannerError as error:  # the flight stack would not take a trajectory
            self.fail(now, error)
        self._sum_up(now)

    @abstractmethod
    def _decide(self, now: float) -> None:
        """Set the drive's speed scale, and ``reason`` to why it is not 1."""

    @abstractmethod
    def _prepare_to_resume(self, now: float) -> None: ...

    @property
    def _engaged(self) -> bool:
        return self.scaler.engaged or self.velocity_follower.engaged

    @property
    def _may_go_home(self) -> bool:
        """Whether a vehicle that holds may set off unasked."""
        barred = self._cancelled or self._told_to_stay or self.failure is not None
        return not barred and self._blind_since is None

    def _position(self, now: float) -> Array | None:
        odometry = self._follower.odometry
        if odometry is None or abs(now - odometry.time) > self._thresholds.odometry_timeout:
            return None
        return odometry.position + (now - odometry.time) * odometry.velocity

    def _watch(self, now: float) -> None:
        progress, odometry = self._follower.progress, self._follower.odometry
        if self._blind_since is not None:
            if now - self._blind_since > MAX_BLIND_S:
                self._hold = self._hold or f"odometry stopped for over {MAX_BLIND_S:g} s"
        elif odometry is not None and now >= self._start_time:
            self._visits.add(odometry.time, odometry.position)
        if not self._engaged:
            self._joined, self._astray_since = False, None
            self._watch_start(now)
        elif progress.failure is not None:
            self.fail(now, progress.failure)
        elif progress.status is Status.QP_FAILED:
            self._let_go(now, "the tracker's solver failed")
        elif self._blind_since is None and progress.status is not Status.HOLDING:
            self._watch_error(now, progress.error)

    def _watch_start(self, now: float) -> None:
        """A vehicle that was moved while it waited must not make a dash for its trajectory."""
        position = self._position(now)
        if position is not None and not self._hold and not self._will_find_its_own_way():
            away = math.dist(position, self.scaler.trajectory.at(self.scaler.time).position)
            if away > self._thresholds.max_start_distance:
                self._hold = f"the vehicle is {away:.1f} m from where it should set off"

    def _will_find_its_own_way(self) -> bool:
        return False

    def _watch_error(self, now: float, error: float) -> None:
        # A vehicle may start a little way off, and the start has checked the line from there.
        self._joined |= error <= _JOINED_M
        if error <= (
            _JOINED_M
            if self.seconds_to_go or self.velocity_follower.engaged
            else CAPTURE_DISTANCE_M
        ):
            self._astray_since = None
        elif self._astray_since is None:
            self._astray_since = now
        most = self._thresholds.max_error
        if error > (most if self._joined else max(most, self._thresholds.max_start_distance + 0.5)):
            self._let_go(now, f"the vehicle is {error:.1f} m off its trajectory")
        elif self._astray_since is not None and now - self._astray_since > _STUCK_S:
            self._let_go(now, f"the vehicle has been {error:.1f} m off for {_STUCK_S:g} s")

    def _let_go(self, now: float, reason: str) -> None:
        """Hold where the vehicle is: the line back to the trajectory has not been checked."""
        self._follower.hold(now)
        self.scaler.release()
        self.velocity_follower.release()
        self._hold = reason

    def _has_arrived(self, now: float) -> bool:
        position, end = self._position(now), self.scaler.trajectory.positions[-1]
        return (
            self.seconds_to_go <= 1e-6
            and position is not None
            and math.dist(position, end) <= CAPTURE_DISTANCE_M
        )

    def _sum_up(self, now: float) -> None:
        if self._cancelled and self.scaler.is_stopped and self.velocity_follower.is_stopped:
            self.state, self.reason = State.CANCELLED, "cancelled"
        elif self._hold:
            self.state, self.reason = State.HOLDING, self._hold
        elif now < self._start_time:
            self.state, self.reason = State.STARTING, "waiting for the start time"
        elif self.reason:
            self.state = State.WAITING
        else:
            self.state = State.FINISHED if self._has_arrived(now) else State.FLYING
