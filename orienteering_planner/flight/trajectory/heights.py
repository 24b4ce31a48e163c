"""The height at which each kind of mission is flown."""

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.model.course import Raster
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.trajectory import Array


def in_flight(mission: Mission, positions: ArrayLike) -> Array:
    """Shape (n, 3): where the vehicle is when it is at these points, or over them."""
    places = np.array(positions, dtype=float).reshape(-1, 3)
    if mission.tether and mission.tether.altitude is not None:
        places[:, 2] = mission.tether.altitude
    elif mission.symbolic:
        places[:, 2] = mission.symbolic.altitude
    elif course := mission.course:
        places[:, 2] = course.flight_height
        if course.elevation is not None:
            places[:, 2] += ground_under(course.elevation, places[:, :2])
    return places


def ground_under(ground: Raster, places: Array) -> Array:
    from scipy.ndimage import map_coordinates

    cells = (places - ground.origin) / ground.resolution - 0.5
    return map_coordinates(ground.values, cells.T[::-1], order=1, mode="nearest")
