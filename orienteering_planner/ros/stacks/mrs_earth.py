"""Where the frame of MRS's estimator lies on the Earth.

MRS's own utm_origin cannot tell: it is the estimator's frame moved by the first fix. With a GPS
estimator it so has UTM's numbers, but the autopilot's north and scale.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

from numpy.typing import ArrayLike

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.geometry.georeference import AutopilotReference, GlobalReference

GNSS, RTK = "hw_api/gnss", "hw_api/rtk"
# A fix and the odometry are compared only while the delay between them hardly matters.
_STILL_M_S = 0.5
_SAME_PLACE_M = 1.0
_PERIOD_S = 0.25


def fix_topic(frame_id: str) -> str | None:
    """Of the receiver on which the estimator of this frame rests, if it rests on one."""
    estimator = frame_id.rpartition("/")[2]
    return {"gps": GNSS, "rtk": RTK}.get(estimator.partition("_")[0])


@dataclass(frozen=True)
class MrsReference:
    """The place ``lat``, ``lon`` is at ``x``, ``y``. An RTK estimator works on UTM's grid, and a
    GPS estimator in PX4's local frame. Each is moved by an offset, which may be very large."""

    is_utm: bool
    lat: float
    lon: float
    x: float
    y: float

    def to_local(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Any, Any]:
        if self.is_utm:
            grid = _utm(int((self.lon + 180) % 360 // 6) + 1)
            (east, north), (own_east, own_north) = grid(lon, lat), grid(self.lon, self.lat)
            return east - own_east + self.x, north - own_north + self.y
        east, north = AutopilotReference("px4", self.lat, self.lon).to_local(lat, lon)
        return east + self.x, north + self.y

    def is_close_to(self, other: GlobalReference) -> bool:
        return (
            other == self
            or math.dist(other.to_local(self.lat, self.lon), (self.x, self.y)) < _SAME_PLACE_M
        )


class EarthFinder:
    """Believes a reference once two fixes in a row agree on it, so that a wrong one is ignored."""

    def __init__(self) -> None:
        self.reference: MrsReference | None = None
        self._last: MrsReference | None = None
        self._time = -math.inf

    def add(self, topic: str, lat: float, lon: float, time: float, odometry: Odometry) -> None:
        is_sound = abs(lat) <= 90 and abs(lon) <= 180 and (lat, lon) != (0, 0)
        is_still = math.hypot(*odometry.velocity[:2]) < _STILL_M_S
        if not (is_sound and is_still) or abs(time - self._time) < _PERIOD_S:
            return
        x, y, _ = odometry.position_at(time).tolist()
        found = MrsReference(topic == RTK, lat, lon, x, y)
        if self._last is not None and found.is_close_to(self._last):
            self.reference = found
        self._last, self._time = found, time


@cache
def _utm(zone: int) -> Any:
    from pyproj import Proj

    return Proj(proj="utm", zone=zone, ellps="WGS84")
