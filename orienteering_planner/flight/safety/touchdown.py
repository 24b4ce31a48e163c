"""The end of a landing, which goes by the autopilot's land detector and not by our heights."""

import math

from orienteering_planner.flight.control.motion import Motion
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Stopwatch

# Handed over this high, the vehicle does not stop at a ground that turns out to be lower.
_HANDOVER_M = 1.0
_DISARMING_S = 15.0


class Touchdown:
    def __init__(self, motion: Motion, parameters: SafetyParameters, speed: float) -> None:
        self._motion, self._parameters, self._speed = motion, parameters, speed
        self._standing = Stopwatch()
        self.has_begun = False

    def is_due(self, estimate: Odometry | None) -> bool:
        """For a vehicle on the descent of its landing."""
        scaler, landed = self._motion.scaler, self._motion.follower.progress.landed
        if landed is None or estimate is None:
            return False
        end = scaler.trajectory.positions[-1]
        is_low = max(estimate.position[2], scaler.state.position[2]) - end[2] < _HANDOVER_M
        aside = math.dist(estimate.position[:2], end[:2]) - estimate.uncertainty
        return landed or bool(is_low and scaler.target and aside < self._parameters.max_lead)

    def begin(self, now: float) -> None:
        self.has_begun = True
        self._motion.land(now, self._speed)

    def is_over(self, now: float) -> bool:
        """It has landed and disarmed, or will not disarm. Without a detector, at once."""
        progress = self._motion.follower.progress
        standing_s = self._standing.seconds(now, bool(progress.landed))
        return progress.landed is None or standing_s >= (_DISARMING_S if progress.armed else 0.0)
