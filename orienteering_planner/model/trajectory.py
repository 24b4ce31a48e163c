"""Where a vehicle should be at each moment: the one input of every tracker."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orienteering_planner.model.errors import InputError

Array = NDArray[np.float64]

_POWERS = np.arange(4.0)


@dataclass(frozen=True, eq=False)
class Setpoint:
    """The wanted motion at one moment, in the world frame."""

    position: Array
    velocity: Array
    acceleration: Array
    yaw: float
    """Counter-clockwise from east. It is continuous, so it may lie outside +-pi."""
    yaw_rate: float

    def scaled(self, scale: float) -> "Setpoint":
        """At the same place, for a trajectory that is flown at ``scale`` times its speed."""
        velocity, acceleration = self.velocity * scale, self.acceleration * scale**2
        return Setpoint(self.position, velocity, acceleration, self.yaw, self.yaw_rate * scale)


class Trajectory:
    """Timed samples, interpolated smoothly. Outside its times it rests at the nearer end.

    One row of the six arrays is one point of a trajectory_msgs/MultiDOFJointTrajectory.
    ``times`` are seconds from the start and need not be even. Derivatives that are left out are
    estimated from the samples, and ``yaws`` may be wrapped.
    """

    def __init__(
        self,
        times: ArrayLike,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        accelerations: ArrayLike | None = None,
        yaws: ArrayLike | None = None,
        yaw_rates: ArrayLike | None = None,
    ) -> None:
        self.times = _checked("times", times, None)
        count = len(self.times)
        if count == 0 or self.times[0] < 0 or np.any(np.diff(self.times) < 1e-9):
            raise InputError("trajectory times: give at least one, from 0 or later and increasing")
        self.positions = _checked("positions", positions, (count, 3))
        self.velocities = self._derivative("velocities", velocities, self.positions)
        self.accelerations = self._derivative("accelerations", accelerations, self.velocities)
        self.yaws = np.unwrap(_checked("yaws", np.zeros(count) if yaws is None else yaws, (count,)))
        self.yaw_rates = self._derivative("yaw_rates", yaw_rates, self.yaws)
        self._polynomials = self._fit_polynomials()
        self._piece_starts = np.concatenate([[0.0], self.times])

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, time: float) -> Setpoint:
        row = self.sample(np.array([time]))[0]
        return Setpoint(row[0:3], row[3:6], row[6:9], float(row[9]), float(row[10]))

    def sample(self, times: Array) -> Array:
        """Shape (n, 11): position, velocity and acceleration (three each), yaw and yaw rate."""
        pieces = self.times.searchsorted(times, side="right")
        elapsed = np.minimum(np.maximum(times, 0.0), self.times[-1]) - self._piece_starts[pieces]
        return (elapsed[:, None, None] ** _POWERS @ self._polynomials[pieces])[:, 0]

    def steady_until(self, time: float) -> float:
        """The end of the stretch of constant velocity and yaw at ``time``, or else ``time``."""
        after = int(self.times.searchsorted(time, side="right"))
        if not 0 < after < len(self.times):
            return time
        ends = slice(after - 1, after + 1)
        changes = np.abs(self.accelerations[ends]).max(), np.abs(self.yaw_rates[ends]).max()
        steady = max(*changes, abs(self.yaws[after] - self.yaws[after - 1])) < 1e-9
        same = np.abs(self.velocities[after] - self.velocities[after - 1]).max() < 1e-9
        return float(self.times[after]) if steady and same else time

    def _derivative(self, name: str, given: ArrayLike | None, values: Array) -> Array:
        if given is not None:
            return _checked(name, given, values.shape)
        if len(values) == 1:
            return np.zeros_like(values)
        return np.gradient(values - values[0], self.times, axis=0)

    def _fit_polynomials(self) -> Array:
        """A cubic for each column between each two samples, and a rest before and after."""
        table = np.zeros((len(self.times) + 1, 4, 11))
        steps = np.diff(self.times)[:, None]
        moving = table[1:-1]
        moving[:, :, 0:3] = _hermite(steps, self.positions, self.velocities)
        moving[:, :, 3:6] = _hermite(steps, self.velocities, self.accelerations)
        moving[:, 0, 6:9] = self.accelerations[:-1]
        moving[:, 1, 6:9] = np.diff(self.accelerations, axis=0) / steps
        moving[:, :, 9:10] = _hermite(steps, self.yaws[:, None], self.yaw_rates[:, None])
        moving[:, :3, 10] = moving[:, 1:, 9] * _POWERS[1:]
        for end in (0, -1):
            table[end, 0, 0:3] = self.positions[end]
            table[end, 0, 9] = self.yaws[end]
        return table


def _hermite(steps: Array, values: Array, slopes: Array) -> Array:
    mean_slope = np.diff(values, axis=0) / steps
    square = (3 * mean_slope - 2 * slopes[:-1] - slopes[1:]) / steps
    cube = (slopes[:-1] + slopes[1:] - 2 * mean_slope) / steps**2
    return np.stack([values[:-1], slopes[:-1], square, cube], axis=1)


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...] | None) -> Array:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"trajectory {name}: should be an array of numbers") from None
    wanted = shape or (array.size,)
    if array.shape != wanted:
        raise InputError(f"trajectory {name}: should have shape {wanted} (got {array.shape})")
    if not np.isfinite(array).all():
        raise InputError(f"trajectory {name}: should be finite, without NaN or infinity")
    return array
