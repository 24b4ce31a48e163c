"""One tour under a symbolic controller, as velocities for an executor that reaches them late."""

import math
from dataclasses import replace
from typing import NamedTuple

from orienteering_planner.flight.control.feedback import FeedbackFollower, Hold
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
    clock speeds up with the vehicle, which then keeps to the same path, only later."""

    def __init__(self, controller: Controller, vehicle: int) -> None:
        self.follower = FeedbackFollower(controller, vehicle)
        self.strain = 0.0
        """The disturbance over the last whole period, as a share of what is allowed."""
        self._strained_periods, self._most_strain = 0, 0.0
        self._scale: float | None = None  # None during a hold
        self._now, self._lost_s = math.inf, 0.0
        self._start_time = controller.symbolic.start_time_of(vehicle)
        self._elapsed_s = 0.0

    def update(self, odometry: Odometry | None, now: float) -> Velocity | Hold:
        """Pass None while the vehicle is not following, so that the pilot starts anew after it.

        The vehicle's start time counts from the first call.
        """
        step_s, self._now = min(max(now - self._now, 0.0), _LONGEST_STEP_S), now
        # In steps, so that a jump of the clock does not send the whole team off at once.
        self._elapsed_s += step_s
        if self._elapsed_s < self._start_time:
            return Hold(f"the vehicle waits for its start time of {self._start_time:g} s")
        if self._scale is not None:
            self._lost_s += (1 - self._scale) * step_s
        slowed = odometry and replace(odometry, time=odometry.time - self._lost_s)
        command = self.follower.update(slowed, now - self._lost_s)
        if self.follower.strain:
            self.strain, self.follower.strain = self.follower.strain, 0.0
            self._strained_periods += self.strain > 1
            self._most_strain = max(self._most_strain, self.strain)
        if isinstance(command, Hold):
            self._scale = None
            return command
        assert odometry is not None
        wanted = command.setpoint
        speed = max(math.hypot(*wanted.velocity), 1e-9)
        if self._scale is None:
            self._scale = max(float(odometry.velocity @ wanted.velocity) / speed**2, 0.0)
        scale = self._scale = min(self._scale + step_s * _SETTING_OFF_M_S2 / speed, 1.0)
        ahead = min(scale + _LEAD_S * _SETTING_OFF_M_S2 / speed, 1.0)
        behind = wanted.position - (odometry.position + (now - odometry.time) * odometry.velocity)
        turning = _LEAD_S * scale**2 * wanted.acceleration
        velocity = ahead * wanted.velocity + turning + _POSITION_GAIN * behind
        return Velocity(float(velocity[0]), float(velocity[1]), scale * float(command.yaw_rate))

    @property
    def warning(self) -> str:
        if not self._strained_periods:
            return ""
        return (
            f"in {self._strained_periods} of its periods the vehicle strayed further than "
            f"symbolic.disturbance allows, by up to {self._most_strain:.2g} times; "
            "nothing was guaranteed in those"
        )
