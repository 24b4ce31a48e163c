"""The trajectory's own clock, which waits for a vehicle that has fallen behind."""

import math

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array, Trajectory


def braking_ramp(limits: Limits, change: float) -> float:
    """The seconds that a cosine ramp takes to change the speed scale by ``change``."""
    speed = limits.speed * change
    by_acceleration = math.pi * speed / (2 * 0.8 * limits.acceleration)
    return max(by_acceleration, math.pi * math.sqrt(speed / limits.jerk), 0.1)


class ScaledClock:
    """Its speed scale, in seconds of trajectory for each second, drops at once and recovers gently.

    The recovery is critically damped, and needs at most half the vehicle's acceleration and jerk.
    """

    def __init__(self, limits: Limits) -> None:
        self.time = 0.0
        self._scale = self._allowed = 1.0
        self._scale_rate = 0.0
        by_acceleration = 0.5 * math.e * limits.acceleration / limits.speed
        self._recovery = min(by_acceleration, math.sqrt(0.5 * limits.jerk / limits.speed), 2.0)

    @property
    def at_full_scale(self) -> bool:
        return self._scale == self._allowed == 1.0

    def allow(self, scale: float, at_rest: bool = False) -> None:
        """Head for ``scale``, from 0 to 1. At rest, a small rise needs no time either."""
        self._allowed = scale
        if self._scale > scale - (0.25 if at_rest else 1e-4):
            self._scale, self._scale_rate = scale, 0.0

    def look_ahead(self, trajectory: Trajectory, seconds: Array) -> Array:
        """``Trajectory.sample`` at some seconds from now, with the speed scale applied."""
        if self.at_full_scale:
            return trajectory.sample(self.time + seconds)
        times, scales, scale_rates = self._ahead(seconds)
        rows = trajectory.sample(times)
        rows[:, 6:9] = rows[:, 6:9] * scales[:, None] ** 2 + rows[:, 3:6] * scale_rates[:, None]
        rows[:, 3:6] *= scales[:, None]
        rows[:, 10] *= scales
        return rows

    def advance(self, seconds: float) -> None:
        if self._scale == self._allowed:
            self.time += self._scale * seconds
        else:
            self.time, self._scale, self._scale_rate = map(float, self._ahead(np.array(seconds)))

    def _ahead(self, seconds: Array) -> tuple[Array, Array, Array]:
        rate, gap = self._recovery, self._allowed - self._scale
        slope = max(rate * gap - self._scale_rate, 0.0)  # below 0 it would overshoot
        decay = np.exp(-rate * seconds)
        gaps = (gap + slope * seconds) * decay
        lost = (gap - gaps + slope * (1 - decay) / rate) / rate
        return (
            self.time + self._allowed * seconds - lost,
            self._allowed - gaps,
            rate * gaps - slope * decay,
        )
