"""One tour under a symbolic controller, as velocities for an executor that reaches them late."""

import math
from dataclasses import replace
from typing import NamedTuple

from orienteering_planner.flight.control.feedback import FeedbackPilot, Hold
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.controller import Controller

# About how late the executor reaches a velocity. Feedback on position takes up the rest.
_LEAD_S, _POSITION_GAIN = 0.3, 1.5
_SETTING_OFF_M_S2 = 1.5
_LONGEST_STEP_S = 0.5


class Velocity(NamedTuple):
    east: float = 0.0
    north: float = 0.0
    yaw_rate: float = 0.0


class VelocityTour:
    """The controller's model is at speed at once, and no aircraft is. So from a hover the pilot's
    clock gathers pace with the vehicle, which then keeps to the same path, only later."""

    def __init__(self, controller: Controller, vehicle: int) -> None:
        self.pilot = FeedbackPilot(controller, vehicle)
        self.strain = 0.0
        """The disturbance over the last whole period, as a share of what is allowed."""
        self._strained_periods, self._most_strain = 0, 0.0
        self._pace: float | None = None  # None during a hold
        self._now, self._lost_s = math.inf, 0.0

    def update(self, odometry: Odometry | None, now: float) -> Velocity | Hold:
        """Pass None while the vehicle is not following, so that the pilot starts anew after it."""
        step_s, self._now = min(max(now - self._now, 0.0), _LONGEST_STEP_S), now
        if self._pace is not None:
            self._lost_s += (1 - self._pace) * step_s
        slowed = odometry and replace(odometry, time=odometry.time - self._lost_s)
        command = self.pilot.update(slowed, now - self._lost_s)
        if self.pilot.strain:
            self.strain, self.pilot.strain = self.pilot.strain, 0.0
            self._strained_periods += self.strain > 1
            self._most_strain = max(self._most_strain, self.strain)
        if isinstance(command, Hold):
            self._pace = None
            return command
        assert odometry is not None
        wanted = command.setpoint
        speed = max(math.hypot(*wanted.velocity), 1e-9)
        if self._pace is None:
            self._pace = max(float(odometry.velocity @ wanted.velocity) / speed**2, 0.0)
        pace = self._pace = min(self._pace + step_s * _SETTING_OFF_M_S2 / speed, 1.0)
        ahead = min(pace + _LEAD_S * _SETTING_OFF_M_S2 / speed, 1.0)
        behind = wanted.position - (odometry.position + (now - odometry.time) * odometry.velocity)
        turning = _LEAD_S * pace**2 * wanted.acceleration
        velocity = ahead * wanted.velocity + turning + _POSITION_GAIN * behind
        return Velocity(float(velocity[0]), float(velocity[1]), pace * float(command.yaw_rate))

    @property
    def warning(self) -> str:
        if not self._strained_periods:
            return ""
        return (
            f"in {self._strained_periods} of its periods the vehicle strayed further than "
            f"symbolic.disturbance allows, by up to {self._most_strain:.2g} times; "
            "nothing was guaranteed in those"
        )
