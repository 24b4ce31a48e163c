"""Learn a multirotor's drag in flight, and feed it forward.

PX4 leaves drag to its velocity integrator, which takes seconds to follow each change of velocity.
Meanwhile the vehicle lags, swings wide in turns and overshoots its stops. The tilt shows the level
force that the rotors give. What of that does not accelerate the vehicle is drag, and its slope
against the velocity is added to the setpoint's acceleration.
"""

import math
from dataclasses import replace

from orienteering_planner.flight.control.gravity import GRAVITY
from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.trajectory import Setpoint

# Both sides of the fit are band-passed: noise is faster than this, and wind is slower.
_FAST_S, _SLOW_S = 0.3, 3.0
# In (m/s)^2 s of changing velocity: the weight of the guess of no drag, and what is remembered.
_PRIOR, _MEMORY = 0.5, 100.0
_LEAST_CHANGE_M_S = 0.5
_LONGEST_STEP_S = 0.3
_LEAST_UPRIGHT = 0.5


class DragCompensator:
    """Level vectors are complex numbers in here."""

    def __init__(self, max_drag: float) -> None:
        self._max_drag = max_drag
        self._time = -math.inf
        self._velocity = self._force = self._steady_velocity = self._steady_drag = 0j
        self._product = self._square = 0.0

    @property
    def drag(self) -> float:
        """In m/s^2 for each m/s."""
        return min(max(self._product / (self._square + _PRIOR), 0.0), self._max_drag)

    def learn(self, odometry: Odometry) -> None:
        step_s, (x, y, z, w) = odometry.time - self._time, odometry.orientation.tolist()
        upright = w * w + z * z - x * x - y * y
        if not step_s or upright < _LEAST_UPRIGHT:
            return
        self._time, velocity = odometry.time, complex(*odometry.velocity[:2].tolist())
        force = 2 * complex(x * z + y * w, y * z - x * w) * GRAVITY / upright
        if not 0 < step_s <= _LONGEST_STEP_S:
            self._velocity = self._steady_velocity = velocity
            self._force = self._steady_drag = force
            return
        fast, slow = -math.expm1(-step_s / _FAST_S), -math.expm1(-step_s / _SLOW_S)
        gained = fast * (velocity - self._velocity)
        self._velocity += gained
        self._force += fast * (force - self._force)
        drag = self._force - gained / step_s
        self._steady_velocity += slow * (self._velocity - self._steady_velocity)
        self._steady_drag += slow * (drag - self._steady_drag)
        change = self._velocity - self._steady_velocity
        if abs(change) > _LEAST_CHANGE_M_S:
            weight = abs(change) ** 2 * step_s
            kept = math.exp(-weight / _MEMORY)
            product = ((drag - self._steady_drag) * change.conjugate()).real * step_s
            self._product, self._square = (
                kept * self._product + product,
                kept * self._square + weight,
            )

    def compensated(self, setpoint: Setpoint) -> Setpoint:
        extra = setpoint.velocity * (self.drag, self.drag, 0.0)
        return replace(setpoint, acceleration=setpoint.acceleration + extra)
