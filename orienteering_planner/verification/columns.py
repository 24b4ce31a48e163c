"""Checks a route's take-off and landing, which go straight up and straight down."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.verification.polyline import Polyline


def column_problems(vehicle: Vehicle, line: Polyline) -> Iterator[str]:
    """A vehicle that never moves needs neither."""
    for name, stops in ("takeoff", line.stops), ("landing", line.stops[::-1]):
        rise = getattr(vehicle, name)
        if rise > line.tolerance and len(stops) > 1:
            x, y, z = stops[1] - stops[0]
            if math.hypot(x, y) > line.tolerance or z < rise - line.tolerance:
                yield f"lacks its vertical {name} of {rise:g} m"


def airborne(vehicle: Vehicle, line: Polyline) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The path that must be clear of obstacles, and its part that must be above the floor.

    A vehicle may stand on whatever is under the place where it takes off or lands.
    """
    if not (vehicle.takeoff or vehicle.landing):
        return line.points, line.points
    path, body = line.stops.copy(), vehicle.height / 2 + vehicle.margin + 1e-3
    for end, rise in (0, vehicle.takeoff), (-1, vehicle.landing):
        path[end, 2] += min(body, rise)
    return path, path[int(vehicle.takeoff > 0) : len(path) - (vehicle.landing > 0)]
