"""One tour under a symbolic controller, as velocities for an executor that reaches them late."""

from typing import NamedTuple

from orienteering_planner.flight.feedback import FeedbackPilot, Hold
from orienteering_planner.flight.odometry import Odometry
from orienteering_planner.model.controller import Controller

# About how late the executor reaches a velocity. Feedback on position takes up the rest.
_LEAD_S, _POSITION_GAIN = 0.3, 1.5


class Velocity(NamedTuple):
    east: float = 0.0
    north: float = 0.0
    yaw_rate: float = 0.0


class VelocityTour:
    def __init__(self, controller: Controller, vehicle: int) -> None:
        self.pilot = FeedbackPilot(controller, vehicle)
        self.strain = 0.0
        """The disturbance over the last whole period, as a share of what is allowed."""
        self._strained_periods, self._most_strain = 0, 0.0

    def update(self, odometry: Odometry | None, now: float) -> Velocity | Hold:
        """Pass None while the vehicle is not following, so that the pilot starts anew after it."""
        command = self.pilot.update(odometry, now)
        if self.pilot.strain:
            self.strain, self.pilot.strain = self.pilot.strain, 0.0
            self._strained_periods += self.strain > 1
            self._most_strain = max(self._most_strain, self.strain)
        if isinstance(command, Hold):
            return command
        assert odometry is not None
        wanted = command.setpoint
        behind = wanted.position - (odometry.position + (now - odometry.time) * odometry.velocity)
        velocity = wanted.velocity + _LEAD_S * wanted.acceleration + _POSITION_GAIN * behind
        return Velocity(*velocity[:2].tolist(), float(command.yaw_rate))

    @property
    def warning(self) -> str:
        if not self._strained_periods:
            return ""
        return (
            f"in {self._strained_periods} of its periods the vehicle strayed further than "
            f"symbolic.disturbance allows, by up to {self._most_strain:.2g} times; "
            "nothing was guaranteed in those"
        )
