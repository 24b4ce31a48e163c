"""Where an autopilot's local frame lies on the Earth. Each firmware has its own idea of a metre."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

_PX4_RADIUS_M = 6_371_000.0
_ARDUPILOT_M_PER_DEGREE = 111_318.84502145034
_SAME_PLACE_M = 1.0


class GlobalReference(Protocol):
    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
        """The frame's x and y at these WGS 84 degrees."""

    def is_close_to(self, other: "GlobalReference") -> bool: ...


@dataclass(frozen=True)
class AutopilotReference:
    """The place at which the autopilot's estimator has x = y = 0. x is east, and y north."""

    firmware: str
    lat: float
    lon: float

    @classmethod
    def through(
        cls, firmware: str, lat: float, lon: float, x: float, y: float
    ) -> "AutopilotReference":
        """The reference by which the place ``lat``, ``lon`` is at ``x``, ``y``."""
        guess = cls(firmware, lat, lon)
        for _ in range(4):
            east, north = (np.array(guess.to_local(lat, lon)) - (x, y)) / _ARDUPILOT_M_PER_DEGREE
            moved = guess.lon + east / math.cos(math.radians(guess.lat))
            guess = cls(firmware, min(max(float(guess.lat + north), -90.0), 90.0), float(moved))
        return guess

    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
        lat, lon = np.asarray(lat, np.float64), np.asarray(lon, np.float64)
        if self.firmware == "px4":  # azimuthal equidistant, on a sphere
            here = np.full_like(lon, self.lon), np.full_like(lat, self.lat)
            bearing, _, metres = _sphere().inv(*(a.tolist() for a in (*here, lon, lat)))
            return metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))
        east = (lon - self.lon + 180) % 360 - 180
        scale = _ARDUPILOT_M_PER_DEGREE
        return east * scale * np.cos(np.radians((lat + self.lat) / 2)), (lat - self.lat) * scale

    def is_close_to(self, other: GlobalReference) -> bool:
        return other == self or math.hypot(*other.to_local(self.lat, self.lon)) < _SAME_PLACE_M


@cache
def _sphere() -> Any:
    from pyproj import Geod

    return Geod(a=_PX4_RADIUS_M, b=_PX4_RADIUS_M)
