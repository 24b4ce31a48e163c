"""Set off along a planned motion from rest, or come to rest on it, within the limits.

The motion's clock is ramped between standing still and its full rate, so the vehicle stays on the
planned path and is never faster than planned. The motion may itself use all the acceleration and
jerk, so ramps of many lengths and shapes are tried, and the one that loses least time is taken.
"""

import math
from functools import lru_cache

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.flight.trajectory.stretch import PlannedMotion, inside
from orienteering_planner.model.trajectory import Array

# A shape is the shares of a ramp over which the clock's acceleration builds up and dies away, and
# then a part of the clock's rate that is gained early, with the share of the ramp that this takes.
_SHAPES = np.array(
    [(ease, ease, 0.0, 1.0) for ease in (0.04, 0.08, 0.15, 0.3)]
    + [(rise, fall, 0.0, 1.0) for rise in (0.04, 0.1, 0.25) for fall in (0.4, 1 - rise)]
    + [(0.2, 0.5, part, early) for part in (0.55, 0.7, 0.85) for early in (0.15, 0.25, 0.45)]
)
_SHORTEST_S, _LONGEST_STOPS, _DURATIONS = 0.15, 6.0, 36
_COARSE = np.linspace(0.0, 1.0, 30) ** 1.5
_STEP_S, _STOP_WORTH = 0.04, 0.7


def ramped(
    motion: PlannedMotion, first: tuple[float, Array], last: tuple[float, Array], limits: Limits
) -> list[Array] | None:
    """Tables that lead from rest to rest along the motion. None if no ramps fit.

    ``first`` and ``last`` are each a time of the motion, and the point beside it at which to rest.
    """
    since, until = first[0], last[0]
    if (up := _ramp(motion, since, tuple(first[1]), 1, limits, until - since)) is None:
        return None
    since += up[1]
    if (down := _ramp(motion, until, tuple(last[1]), -1, limits, until - since)) is None:
        return None
    backwards = down[0][::-1] * np.repeat([-1, 1, -1, 1], [1, 3, 3, 3])
    return [up[0], motion.between(since, until - down[1]), backwards]


@lru_cache(maxsize=16)  # a search for a new route asks for the same ramp many times
def _candidates(
    motion: PlannedMotion, time: float, offset: tuple[float, ...], sign: int, limits: Limits
) -> Array:
    """Rows of seconds, a shape and the motion's seconds covered, the quickest first."""
    longest = _LONGEST_STOPS * limits.braking_time(limits.speed) + 1.0
    durations = np.geomspace(_SHORTEST_S, longest, _DURATIONS)
    ramps = np.column_stack([np.repeat(durations, len(_SHAPES)), np.tile(_SHAPES, (_DURATIONS, 1))])
    tables, covered = _tables(motion, time, np.array(offset), sign, ramps, _COARSE)
    ramps = np.column_stack([ramps, covered[:, -1]])[limits.allow(tables)]
    # A stop that begins early would change what a vehicle in flight is committed to.
    return ramps[np.argsort(ramps[:, 0] - ramps[:, -1] * (1.0 if sign > 0 else _STOP_WORTH))]


def _ramp(
    motion: PlannedMotion,
    time: float,
    point: tuple[float, ...],
    sign: int,
    limits: Limits,
    room: float,
) -> tuple[Array, float] | None:
    """A table from rest at ``point``, and the motion's seconds that it covers: at most ``room``.

    With a ``sign`` of -1 it runs backwards in time.
    """
    state = motion.trajectory.sample(np.array([time]))[0, :9]
    offset = np.array(point) - state[:3]
    if np.abs(state[3:]).max() < 1e-6 and np.abs(offset).max() < 1e-4:
        return np.array([[0.0, *state]]), 0.0
    ramps = _candidates(motion, time, tuple(offset), sign, limits)
    for ramp in ramps[ramps[:, -1] <= room]:
        seconds, rise, fall, _, early, reach = ramp
        even = np.linspace(0.0, 1.0, int(seconds / _STEP_S) + 8)
        # A row at each change of the jerk keeps the motion between the rows within the limits.
        knots = inside(sign * (motion.table[:, 0] - time), 0.0, reach) / seconds
        fine, corners = np.linspace(0.0, 1.0, 500), np.outer((1, early), (rise, 1 - fall, 1))
        changes = np.append(np.interp(knots, _clock(ramp[1:5], fine)[0], fine), corners)
        shares = np.sort(np.append(even[:-1], inside(changes * seconds, 0.0, seconds) / seconds))
        shares = np.append(shares[np.diff(shares, prepend=-1.0) * seconds > 1e-3], 1.0)
        tables, _ = _tables(motion, time, offset, sign, ramp[None], shares)
        if limits.allow(tables)[0]:
            return tables[0], float(reach)
    return None


def _tables(
    motion: PlannedMotion, time: float, offset: Array, sign: int, ramps: Array, shares: Array
) -> tuple[Array, Array]:
    """A table for each ramp with rows at these shares of it, and the motion's seconds covered."""
    seconds = ramps[:, :1]
    covered, rate, change = _clock(ramps.T[1:5, :, None], shares)
    covered, rate, change = covered * seconds, rate[..., None], (change / seconds)[..., None]
    rows = motion.trajectory.sample((time + sign * covered).ravel()).reshape(*covered.shape, -1)
    position, velocity, acceleration = rows[..., :3], sign * rows[..., 3:6], rows[..., 6:9]
    # The path is a little off the motion, and that offset fades over the ramp.
    fade = np.polynomial.Polynomial([1, 0, 0, -10, 15, -6])
    fades = [(fade.deriv(n)(shares) / seconds**n)[..., None] * offset for n in range(3)]
    columns = (
        (shares * seconds)[..., None],
        position + fades[0],
        rate * velocity + fades[1],
        rate**2 * acceleration + change * velocity + fades[2],
    )
    return np.concatenate(columns, axis=-1), covered


def _clock(shape: Array, shares: Array) -> list[Array]:
    """Over a ramp of one second: the clock's reading, rate and acceleration."""
    rise, fall, part, early = shape
    peak = 1 / (1 - (rise + fall) / 2)

    def stage(at: Array, power: int) -> Array:
        a, b, c, d = (np.maximum(at - since, 0.0) ** power for since in (0, rise, 1 - fall, 1))
        return np.asarray(peak * ((a - b) / rise - (c - d) / fall) / math.factorial(power))

    return [
        (1 - part) * stage(shares, power)
        + part * stage(shares / early, power) * early ** (power - 2)
        for power in (3, 2, 1)
    ]
