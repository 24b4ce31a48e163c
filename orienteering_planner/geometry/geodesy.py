"""Between WGS 84 degrees and a mission's metres: x east and y north of its origin.

The projection is azimuthal equidistant. Distance and bearing from the origin are exact everywhere,
across the 180th meridian and the poles too. Other distances come out long, never short: by at most
a millionth 15 km from the origin, and a hundred-thousandth at 50 km.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.model.mission import Origin


def to_local(origin: Origin, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
    """``(x, y)``: floats for scalars, and arrays of the same shape for arrays."""
    bearing, _, distance = _solve(_ellipsoid().inv, origin, lon, lat)
    angle = np.radians(bearing)
    # Adding zero turns the origin's -0.0 into 0.0.
    return _plain(distance * np.sin(angle) + 0.0), _plain(distance * np.cos(angle) + 0.0)


def to_geographic(origin: Origin, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
    """``(lat, lon)``, with the longitude from -180 to 180: floats or arrays, as given."""
    lon, lat, _ = _solve(_ellipsoid().fwd, origin, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
    return _plain(lat), _plain(lon)


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _solve(problem: Any, origin: Origin, first: ArrayLike, second: ArrayLike) -> list[Any]:
    columns = np.broadcast_arrays(origin.lon, origin.lat, first, second)
    flat = [column.astype(np.float64).ravel() for column in columns]
    # pyproj takes an array of one element for a scalar, which numpy deprecates.
    answers = problem(*(column.item() if column.size == 1 else column for column in flat))
    return [np.reshape(answer, columns[0].shape) for answer in answers]


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values
