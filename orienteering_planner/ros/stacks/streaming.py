"""What the stacks that take a stream of setpoints share: our tracker, and when it may steer."""

import math
from abc import abstractmethod
from enum import Enum, auto

import numpy as np

from orienteering_planner.flight.control.drag import DragCompensator
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.tracker import RATE_HZ, Status, Tracker
from orienteering_planner.model.trajectory import Setpoint, Trajectory
from orienteering_planner.ros.errors import StackError, StackNotReadyError
from orienteering_planner.ros.stacks.base import Settings, Stack, StackStatus


class Control(Enum):
    """Who steers the vehicle."""

    UNKNOWN = auto()
    """Nothing is sent, so that an autopilot that was following us takes its failsafe action."""
    THEIRS = auto()
    """The setpoint stays on the vehicle, so that a switch to us is allowed and moves nothing."""
    OFFERED = auto()
    """Ours from the first trajectory on. A setpoint before it could cut a take-off short."""
    OURS = auto()


class StreamingStack(Stack):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._tracker = self._new_tracker()
        self._drag = DragCompensator(settings.safety.max_drag)
        self._steering = self._has_trajectory = False
        self._idle_status = Status.NO_ODOMETRY
        self._failure: StackError | None = None
        self._next_setpoint = -math.inf
        if settings.on_ground and not self.has_own_origin:
            self._tracker.stand()

    @abstractmethod
    def _control(self, now: float) -> tuple[Control, str]:
        """Who steers, and unless it is us, why not."""

    @abstractmethod
    def _send(self, setpoint: Setpoint, now: float) -> None: ...

    @property
    def _needs_drag(self) -> bool:
        """Whether the controller adds our acceleration to its own, and knows nothing of drag."""
        return False

    def check_ready(self, now: float) -> None:
        control, reason = self._control(now)
        if control in (Control.UNKNOWN, Control.THEIRS):
            raise StackNotReadyError(reason)

    def follow(self, trajectory: Trajectory, start_time: float, now: float) -> None:
        self.check_ready(now)
        self._tracker.follow(trajectory, start_time)
        self._steering = self._has_trajectory = True
        self._failure = None

    def hold(self, now: float) -> None:
        self._tracker.hold()
        self._has_trajectory = False

    def stand(self, now: float) -> None:
        self._tracker.stand()

    def land(self, now: float, speed: float) -> None:
        self.hold(now)
        self._tracker.stand(self.settings.safety.landing_tolerance)

    def step(self, now: float) -> None:
        control, reason = self._control(now)
        if control is Control.OURS:
            self._steering = True
        elif control is not Control.OFFERED:
            self._let_go(reason)
        odometry = self._take_stock(now)
        if odometry is not None and self._needs_drag:
            self._drag.learn(odometry)
        if self._steering:
            self._tracker.vertical_speeds = self._vertical_speeds
            if (setpoint := self._tracker.step(now, self.odometry)) is not None:
                self._stream(
                    self._drag.compensated(setpoint) if self._needs_drag else setpoint, now
                )
        elif control is Control.THEIRS and odometry is not None:
            self._stream(
                Setpoint(odometry.position, np.zeros(3), np.zeros(3), odometry.yaw, 0.0), now
            )

    def _take_stock(self, now: float) -> Odometry | None:
        """The odometry, if it is fresh."""
        odometry = self._fresh_odometry(now)
        if self.odometry is not None:
            self._idle_status = Status.HOLDING if odometry else Status.STALE_ODOMETRY
        return odometry

    def _stream(self, setpoint: Setpoint, now: float) -> None:
        """At the setpoint rate. The tracker itself runs at every tick, so its clock stays exact."""
        period, early = 1 / self.settings.setpoint_rate, self._next_setpoint - now
        if self.settings.setpoint_rate >= RATE_HZ or not 0.5 / RATE_HZ < early <= 2 * period:
            self._next_setpoint = period + (self._next_setpoint if abs(early) < period else now)
            self._send(setpoint, now)

    @property
    def progress(self) -> StackStatus:
        tracker = self._tracker
        status = tracker.status if self._steering else self._idle_status
        return StackStatus(status, tracker.trajectory_time, tracker.error, failure=self._failure)

    @property
    def prediction(self) -> Trajectory | None:
        return self._tracker.prediction if self._steering else None

    def _lose_frame(self, reason: str) -> None:
        steering = self._steering
        self._let_go(reason)
        self._steering = steering

    def _let_go(self, reason: str) -> None:
        """The old tracker would fly back to its hold, however far the pilot has gone since."""
        if self._has_trajectory:
            self._failure = StackNotReadyError(f"the trajectory was dropped: {reason}")
        if self._steering:
            self._tracker = self._new_tracker()
        self._steering = self._has_trajectory = False

    def _new_tracker(self) -> Tracker:
        return self.settings.safety.tracker(self.settings.limits)
