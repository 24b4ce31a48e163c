"""How far a vehicle is from where it should be, once lag and sensor noise are allowed for."""

import math

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.flight.trajectory.visits import closest_offset
from orienteering_planner.model.trajectory import Array


def lag_behind(odometry: Odometry, position: Array, wanted: Array, max_lag: float) -> float:
    """The seconds, up to ``max_lag`` either way, in which the vehicle comes nearest to ``wanted``.

    A flight controller that lags and odometry that is late both show in this way.
    """
    velocity = odometry.velocity
    seconds = float((wanted - position) @ velocity) / max(float(velocity @ velocity), 1e-12)
    return min(max(seconds, -max_lag), max_lag)


def deviation(odometry: Odometry, position: Array, wanted: Array, max_lag: float) -> Array:
    """From ``wanted`` to the vehicle at ``position``: the part that lag and noise do not explain.

    Only a moving vehicle can lag, so one that is stuck gets no allowance for it.
    """
    offset = position - wanted + lag_behind(odometry, position, wanted, max_lag) * odometry.velocity
    return _less_noise(offset, odometry)


def cross_track(odometry: Odometry, path: Array) -> Array:
    """From the nearest point of a polyline to the vehicle: the part that noise does not explain."""
    return _less_noise(-closest_offset(path - odometry.position), odometry)


def _less_noise(offset: Array, odometry: Odometry) -> Array:
    size = math.hypot(*offset.tolist())
    return offset * (max(size - odometry.uncertainty, 0.0) / max(size, 1e-12))
