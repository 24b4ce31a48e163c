"""Decide that a vehicle has reached its end, although no real one is ever exactly there."""

import math

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.control.speed_scaler import SpeedScaler
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.flight.safety.snapshot import Stopwatch

# A vehicle that is led downwards by this much, and stays slower than this, is on the ground.
# The speed is less for one that lands at under 1 m/s.
_PRESSING_M, _DESCENDING_M_S, _TOUCHDOWN_S = 0.3, 0.35, 1.5


class ArrivalDetector:
    def __init__(self, parameters: SafetyParameters, landing_speed: float = 1.0) -> None:
        self._parameters = parameters
        self._descending = _DESCENDING_M_S * min(landing_speed, 1.0)
        self._at_end, self._grounded = Stopwatch(), Stopwatch()

    def has_arrived(
        self, now: float, estimate: Odometry | None, scaler: SpeedScaler, is_landing: bool = False
    ) -> bool:
        if estimate is None:
            return False
        parameters, end = self._parameters, scaler.trajectory.positions[-1]
        offset = estimate.position - end
        away = math.hypot(*offset.tolist()) - estimate.uncertainty
        at_end = self._at_end.seconds(
            now, not scaler.seconds_to_go and away <= parameters.max_error
        )
        # The ground may be above the end, since the estimate of height drifts.
        grounded = (
            is_landing
            and scaler.target > 0
            and offset[2] <= parameters.landing_tolerance + estimate.uncertainty
            and estimate.position[2] - scaler.state.position[2] > _PRESSING_M
            and abs(estimate.velocity[2]) < self._descending
        )
        return bool(
            self._grounded.seconds(now, grounded) >= _TOUCHDOWN_S
            or at_end >= (0.0 if away <= parameters.arrival_tolerance else parameters.settle_time)
        )
