"""A simulated base: a point with limits on speed and acceleration, which steers by its timetable.

It feels no wind, wave or current, and can set off in any direction.
"""

import math

import numpy as np

from orienteering_planner.compiled import kernel
from orienteering_planner.flight.limits import Limits
from orienteering_planner.model.trajectory import Array, Trajectory

# Of the gap to the timetable, the share that the helm tries to close in each second.
_GAIN = 0.5


def sail(trajectory: Trajectory, limits: Limits, times: Array) -> Array:
    """Positions at ``times``, which rise from 0 in steps of at most a second."""
    wanted = np.ascontiguousarray(trajectory.sample(times)[:, :6])
    positions = np.tile(trajectory.positions[0], (len(times), 1))
    _steer(times, wanted, limits.speed, limits.acceleration, positions)
    return positions


@kernel
def _steer(times: Array, wanted: Array, speed: float, acceleration: float, path: Array) -> None:
    east = north = 0.0
    for row in range(1, len(times)):
        step_s, x, y = times[row] - times[row - 1], path[row - 1, 0], path[row - 1, 1]
        to_east = wanted[row, 3] + _GAIN * (wanted[row - 1, 0] - x)
        to_north = wanted[row, 4] + _GAIN * (wanted[row - 1, 1] - y)
        share = min(1.0, speed / (math.hypot(to_east, to_north) + 1e-30))
        more_east, more_north = share * to_east - east, share * to_north - north
        share = min(1.0, acceleration * step_s / (math.hypot(more_east, more_north) + 1e-30))
        path[row, 0] = x + (east + share * more_east / 2) * step_s
        path[row, 1] = y + (north + share * more_north / 2) * step_s
        east, north = east + share * more_east, north + share * more_north
