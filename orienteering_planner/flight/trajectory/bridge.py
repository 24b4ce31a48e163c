"""A smooth curve that takes the place of a stop between two parts of a trajectory."""

from collections.abc import Iterator

import numpy as np

from orienteering_planner.flight.trajectory.limits import Limits
from orienteering_planner.model.trajectory import Array, Trajectory

# Shares of the time before the stop and after it that are replaced, and of both that it takes.
_BEFORE, _AFTER = np.geomspace(0.15, 1.0, 7), np.geomspace(0.1, 1.0, 10)
_TAKEN = np.linspace(0.4, 1.0, 13)
_COARSE = np.linspace(0.0, 1.0, 13)
_STEP_S, _TRIES = 0.04, 12
_LEVEL_M = 0.01


def _basis(shares: Array) -> Array:
    """Shape (3, n, 6): three derivatives of the powers up to the fifth."""
    powers = np.arange(6)
    factors = np.cumprod([np.ones(6), powers, powers - 1], axis=0)[:, None]
    return factors * shares[:, None] ** np.maximum(powers - np.arange(3)[:, None, None], 0)


_FROM_ENDS = np.linalg.inv(_basis(np.array([0.0, 1.0])).transpose(1, 0, 2).reshape(6, 6))


def bridges(
    trajectory: Trajectory, earliest: float, stop: float, latest: float, limits: Limits
) -> Iterator[tuple[Array, float]]:
    """Quintic curves within the limits, the one that saves most time first. Each is a table that
    begins when it leaves the trajectory, and comes with the time at which it rejoins that."""
    grid = np.meshgrid(stop - _BEFORE * (stop - earliest), stop + _AFTER * (latest - stop), _TAKEN)
    leaves, joins, taken = (axis.ravel() for axis in grid)
    seconds = taken * (joins - leaves)
    ends = np.hstack([trajectory.sample(times)[:, :9] for times in (leaves, joins)])
    ends = ends.reshape(-1, 6, 3)
    heights = trajectory.sample(np.linspace(earliest, latest, 50))[:, 2]

    def are_allowed(tables: Array) -> Array:
        """The ground is not always in the world, so a curve keeps to the heights it replaces."""
        beyond = np.maximum(tables[..., 3] - heights.max(), heights.min() - tables[..., 3])
        return np.asarray(limits.allow(tables) & (beyond.max(axis=1) <= _LEVEL_M))

    rows = np.flatnonzero(are_allowed(_tables(ends, seconds, _COARSE)))
    for row in rows[np.argsort((seconds - joins + leaves)[rows])][:_TRIES]:
        shares = np.linspace(0.0, 1.0, int(seconds[row] / _STEP_S) + 8)
        tables = _tables(ends[[row]], seconds[[row]], shares)
        if are_allowed(tables)[0]:
            tables[0, :, 0] += leaves[row]
            yield tables[0], float(joins[row])


def _tables(ends: Array, seconds: Array, shares: Array) -> Array:
    """``ends`` has, for each curve, the position, velocity and acceleration at both its ends."""
    scales = seconds[:, None, None] ** np.arange(3)[:, None]
    coefficients = _FROM_ENDS @ (ends * np.tile(scales, (1, 2, 1)))
    columns = [basis @ coefficients / scales[:, [n]] for n, basis in enumerate(_basis(shares))]
    return np.concatenate([(seconds[:, None] * shares)[..., None], *columns], axis=-1)
