"""From an operator's request to a vehicle that follows us in the air: mode, arming and lift-off."""

import math

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.model.trajectory import Trajectory
from orienteering_planner.ros.errors import StackNotReadyError, StackRefusedError, StackTimeoutError
from orienteering_planner.ros.stacks.firmwares import ARM, AutopilotState, Command

_ANSWER_S = _LIFT_S = 10.0
_REPEAT_S = 0.5
_MOVED_M = 1e-6
# A vehicle that has risen so far, and climbs so fast, has left the ground.
_RISEN_M, _RISING_M_S = 0.2, 0.15
_COLUMN_M, _MOST_SKIPPED_S = 0.3, 2.0


class Repeater:
    """Commands get lost, so each is repeated until the autopilot's state shows its effect."""

    def __init__(self) -> None:
        self._last: tuple[Command | None, float] = None, -math.inf

    def is_due(self, command: Command, now: float) -> bool:
        if command == self._last[0] and abs(now - self._last[1]) < _REPEAT_S:
            return False
        self._last = command, now
        return True


class Claim:
    """The permission that one request gives: to switch mode and arm once, and to leave the ground
    once. A pilot who undoes either step has ended it."""

    def __init__(self, may_arm: bool, state: AutopilotState) -> None:
        self._may_arm, self._was_landed = may_arm, state.landed
        self._has_followed = self._has_been_armed = False
        self._asked_at: float | None = None

    def objection(self, state: AutopilotState) -> str:
        """Why the autopilot does not follow us, unless we may still mend that ourselves."""
        is_undone = (self._has_followed and not state.follows) or (
            self._has_been_armed and not state.armed
        )
        is_taken = self._was_landed and not state.landed and not self._has_followed
        return state.refusal if is_undone or is_taken or not self._may_arm else ""

    def command(self, state: AutopilotState, now: float, is_due: bool) -> Command | None:
        """The next step, once the flight ``is_due``. Raises a StackError if the claim has ended."""
        if objection := self.objection(state):
            raise StackNotReadyError(objection)
        self._has_followed |= state.follows
        if not is_due:  # an autopilot disarms by itself during a long wait
            self._asked_at = None
            return None
        self._has_been_armed |= state.follows and state.armed
        if not state.refusal:
            return None
        self._asked_at = now if self._asked_at is None else self._asked_at
        if abs(now - self._asked_at) > _ANSWER_S:
            step = "arm" if state.follows else "change its mode"
            raise StackTimeoutError(f"the autopilot would not {step} within {_ANSWER_S:g} s")
        return ARM if state.follows else state.follow_command


class LiftOff:
    """A trajectory that waits for the vehicle to leave the ground, which takes some seconds."""

    def __init__(self, trajectory: Trajectory, start_time: float) -> None:
        self.trajectory, self.start_time = trajectory, start_time
        offsets = trajectory.positions - trajectory.positions[0]
        self.rise = float(offsets[:, 2].max())
        self.reach = float(np.abs(offsets[:, :2]).max())
        moving = np.abs(offsets).max(axis=1) > _MOVED_M
        first = max(int(moving.argmax()) - 1, 0) if moving.any() else -1
        self._standing_s = float(trajectory.times[first])
        self.began: tuple[float, Odometry] | None = None
        """When and where the vehicle was first told to rise."""
        self.is_by_command = False
        """The autopilot flies its own take-off, which any setpoint would end."""

    @property
    def rises(self) -> bool:
        return self.rise > _RISEN_M

    def trajectory_time(self, now: float) -> float:
        return min(max(now - self.start_time, 0.0), self._standing_s)

    def is_due(self, now: float) -> bool:
        return self.rises and now >= self.start_time + self._standing_s

    def check_start(self, odometry: Odometry, safety: SafetyParameters) -> None:
        """An estimate that has drifted or been reset since the goal came would shift the flight."""
        start, most = self.trajectory.positions[0], safety.max_start_distance
        if self.began is not None:
            start, most = self.began[1].position, safety.max_error + _RISEN_M
        if (away := math.dist(odometry.position, start)) > most + odometry.uncertainty:
            raise StackRefusedError(
                f"the vehicle, or its estimate, has moved {away:.1f} m from its route's start; "
                "start again"
            )

    def has_risen(self, now: float, odometry: Odometry, landed: bool) -> bool:
        """Raises StackTimeoutError if it does not."""
        since, start = self.began = self.began or (now, odometry)
        is_higher = odometry.position[2] > start.position[2] + _RISEN_M
        if is_higher and odometry.velocity[2] > _RISING_M_S and not landed:
            return True
        if abs(now - since) > _LIFT_S:
            raise StackTimeoutError(f"the vehicle did not leave the ground within {_LIFT_S:g} s")
        return False

    def seconds_behind(self, odometry: Odometry) -> float:
        """The trajectory's time at which it is as high as the vehicle has already risen. Even if
        the estimate has sunk, that is past its start, where a vehicle counts as on the ground."""
        times = self._standing_s + np.linspace(0.0, _MOST_SKIPPED_S, 101)
        positions = self.trajectory.sample(times)[:, :3]
        aside = np.linalg.norm(positions[:, :2] - positions[0, :2], axis=1)
        height = max(odometry.position[2], positions[0, 2] + _RISEN_M)
        ahead = (positions[:, 2] >= height) | (aside > _COLUMN_M)
        return min(float(times[ahead.argmax() if ahead.any() else -1]), self.trajectory.duration)
