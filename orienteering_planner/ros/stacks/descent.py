"""The last of a landing: straight down, until the autopilot's land detector says so."""

import math

import numpy as np

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.trajectory.limits import capped
from orienteering_planner.model.trajectory import Array, Setpoint
from orienteering_planner.ros.errors import StackError, StackNotReadyError, StackTimeoutError
from orienteering_planner.ros.stacks.firmwares import DISARM, AutopilotState, Command

# PX4 detects the ground only while it is told to descend at over 0.275 m/s, and ArduCopter only
# at under 1 m/s.
_SPEEDS_M_S = 0.35, 0.8
_GAIN, _MOST_ASIDE_M_S = 0.8, 0.5
_FLOWN_AWAY_M = 2.0
_PROGRESS_M, _PATIENCE_S = 0.5, 20.0


def vertical_setpoint(odometry: Odometry, over: Array, climb: float, yaw: float) -> Setpoint:
    """A velocity with no position, so that no error in the estimate of height can reverse it."""
    velocity = np.append(capped(_GAIN * (over - odometry.position)[:2], _MOST_ASIDE_M_S), climb)
    return Setpoint(np.full(3, math.nan), velocity, np.zeros(3), yaw, 0.0)


class Descent:
    """A ``final`` one ends the flight, and disarms. Any other takes back a lift-off."""

    def __init__(
        self, over: Array, yaw: float, speed: float, final: bool, may_switch: bool
    ) -> None:
        self._over, self._yaw, self.final = over, yaw, final
        self._speed = min(max(speed, _SPEEDS_M_S[0]), _SPEEDS_M_S[1])
        self._may_switch = may_switch and final
        self._first_report: float | None = None
        self._lowest: tuple[float, float] | None = None  # when, and how high

    def command(self, state: AutopilotState) -> Command | None:
        """The autopilot's own landing mode goes on even if we or the link fail.

        A takeover can take a second to be reported, and this command would undo it. So it is sent
        just after a report, and only once: if it is lost, our setpoints land the vehicle.
        """
        self._may_switch &= state.follows
        if self._first_report is None:
            self._first_report = state.heard_at
        if not (self.final and state.armed):
            return None
        if state.landed:
            return DISARM
        if not self._may_switch or state.heard_at == self._first_report:
            return None
        self._may_switch = False
        return state.land_command

    def setpoint(self, odometry: Odometry, landed: bool) -> Setpoint:
        over = odometry.position if landed else self._over
        return vertical_setpoint(odometry, over, -self._speed, self._yaw)

    def failure(self, now: float, odometry: Odometry, state: AutopilotState) -> StackError | None:
        height = float(odometry.position[2])
        if self._lowest is None or height < self._lowest[1] - _PROGRESS_M or state.landed:
            self._lowest = now, height
        aside = math.dist(odometry.position[:2], self._over[:2])
        if not state.follows and max(height - self._lowest[1], aside / 2) > _FLOWN_AWAY_M:
            return StackNotReadyError(f"the landing was broken off: {state.refusal}")
        if abs(now - self._lowest[0]) > _PATIENCE_S:
            return StackTimeoutError(
                f"the vehicle has not descended for {_PATIENCE_S:g} s, and the autopilot has not "
                "detected the ground; land and disarm it by hand"
            )
        return None
