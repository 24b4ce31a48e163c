"""A simulated base: a point with limits on speed and acceleration, which steers by setpoints.

It feels no wind, wave or current, and can set off in any direction.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.control.odometry import Odometry, yaw_to_quaternion
from orienteering_planner.flight.trajectory.limits import Limits, capped
from orienteering_planner.model.trajectory import Setpoint

# Of the gap to its setpoint, the share that the helm tries to close in each second.
_GAIN = 0.5
# It has a tenth more than a plan may use, with which to catch up.
_RESERVE = 1.1
_ORDER_TIMEOUT_S = 1.5
_STEERAGE_M_S = 0.05


class Ship:
    """It stops when its orders do."""

    def __init__(self, position: ArrayLike, limits: Limits, time: float = 0.0) -> None:
        self.odometry = Odometry(time, np.array(position, np.float64), np.zeros(3))
        self._limits = limits
        self._order: tuple[float, Setpoint] | None = None

    def command(self, setpoint: Setpoint, time: float) -> None:
        """Where it should be at ``time``, and how it should be moving."""
        if np.isfinite([setpoint.position, setpoint.velocity, setpoint.acceleration]).all():
            self._order = time, setpoint

    def advance(self, time: float) -> Odometry:
        last, limits = self.odometry, self._limits
        step_s, wanted = min(max(time - last.time, 0.0), 1.0), np.zeros(3)
        if self._order is not None and abs(age := time - self._order[0]) <= _ORDER_TIMEOUT_S:
            order = self._order[1]
            gap = order.position + (age - step_s) * order.velocity - last.position
            # No faster than it can stop from, or it would swing about the place.
            closing = capped(_GAIN * gap, math.sqrt(limits.acceleration * math.hypot(*gap[:2])))
            wanted = (order.velocity + age * order.acceleration + closing) * (1, 1, 0)
        change = capped(wanted, _RESERVE * limits.speed) - last.velocity
        velocity = last.velocity + capped(change, _RESERVE * limits.acceleration * step_s)
        position = last.position + (last.velocity + velocity) * step_s / 2
        orientation = last.orientation
        if math.hypot(*velocity) > _STEERAGE_M_S:
            orientation = yaw_to_quaternion(math.atan2(velocity[1], velocity[0]))
        self.odometry = Odometry(time, position, velocity, orientation)
        return self.odometry
