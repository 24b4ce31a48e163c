"""Where the vehicle stands and what else it holds, compared with what the plan assumes."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pymavlink.dialects.v20 import common as dialect

from orienteering_planner.formats.exports.items import NO_POSITION, Item
from orienteering_planner.formats.files import counted
from orienteering_planner.geometry.geodesy import to_local
from orienteering_planner.mavlink.mission_protocol import FENCE, LIST_NAMES, Transfer
from orienteering_planner.mavlink.session import Session
from orienteering_planner.model.mission import Origin

Place = tuple[float, float]
"""Latitude and longitude."""

_NEAR_M = 3.0  # an ordinary GPS receiver is within this
_REPORT_S = 4.0
_PER_DEGREE, _PER_METRE = 1e7, 1e3
FENCE_PARAMETERS = {
    "px4": ("GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
    "arducopter": ("FENCE_RADIUS", "FENCE_ALT_MAX", "FENCE_ENABLE", "FENCE_TYPE"),
}
"""Of the cylinder round home. Its radius and its height come first."""
_TYPE_CIRCLE, _TYPE_HEIGHT = 2, 1  # bits of FENCE_TYPE
_POLYGONS = (
    dialect.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    dialect.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION,
)
_CIRCLES = dialect.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, dialect.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION


def home_differences(session: Session, vehicle: str, starts: Mapping[str, Place]) -> Iterator[str]:
    """Arming moves home to where the vehicle stands, so both are compared with the start."""
    home = session.request(dialect.MAVLINK_MSG_ID_HOME_POSITION, _REPORT_S)
    now = home and session.request(dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, _REPORT_S)
    start = f"the plan's start at {starts[vehicle][0]:.7f}, {starts[vehicle][1]:.7f}"
    if home is None:
        yield f"it reports no home, as without a GPS fix; arm it only at {start}"
        return
    home_place = home.latitude / _PER_DEGREE, home.longitude / _PER_DEGREE
    is_fixed = now is not None and (now.lat, now.lon) != (0, 0)
    place = (now.lat / _PER_DEGREE, now.lon / _PER_DEGREE) if is_fixed else home_place
    nearest = min(starts, key=lambda name: _metres(place, starts[name]))
    if (off := _metres(place, starts[vehicle])) > _NEAR_M:
        text = f"it stands {off:,.0f} m from {start}, and would fly there along an unchecked line"
        is_other = _metres(place, starts[nearest]) <= _NEAR_M
        yield text + (f"; it is at the start of {nearest}" if is_other else "; move it there")
    elif (off := _metres(home_place, starts[vehicle])) > _NEAR_M:
        yield f"its home is {off:,.0f} m from {start}; restart it there, or set its home again"
    elif is_fixed and abs(height := now.relative_alt / _PER_METRE) > _NEAR_M:
        yield (
            f"it stands {abs(height):.0f} m {'above' if height > 0 else 'below'} its home, from "
            "which the plan's heights count; restart it, or set its home again"
        )


def leftovers(session: Session, kind: int, route: Sequence[Item]) -> Iterator[str]:
    """Of a fence or rally points where the plan has none. They may be the crew's, so they stay."""
    name, held = LIST_NAMES[kind], Transfer(session, kind).read()
    if held is None:
        yield f"its own {name} could not be read; check in a ground station"
    elif held and kind != FENCE:
        yield (
            f"it keeps {counted(len(held), 'rally point')} from before, where a return may go; "
            "check or remove them in a ground station"
        )
    elif held and _breaches(held, route):
        yield "it keeps a fence from before, which the route breaches; remove or replace that fence"


def cylinder_differences(
    firmware: str, values: Mapping[str, float], route: Sequence[Item]
) -> Iterator[str]:
    """Of the fence that the vehicle's parameters make, which no uploaded fence replaces."""
    places = [item.place for item in route if item.frame != NO_POSITION]
    reach = max(math.hypot(*point) for point in _local(places[0][:2], [p[:2] for p in places]))
    radius, height = FENCE_PARAMETERS[firmware][:2]
    for name, needed, where, bit in (
        (radius, reach, "from", _TYPE_CIRCLE),
        (height, max(place[2] for place in places), "above", _TYPE_HEIGHT),
    ):
        is_on = values.get("FENCE_ENABLE", 1) and int(values.get("FENCE_TYPE", bit)) & bit
        if is_on and 0 < values.get(name, 0) <= needed:
            yield (
                f"{name} is {values[name]:g}, and the route goes {needed:,.0f} m {where} home; "
                "raise it in a ground station, or plan within it"
            )


def _breaches(fence: Sequence[Item], route: Sequence[Item]) -> bool:
    import shapely

    places = [item.place[:2] for item in route if item.frame != NO_POSITION]
    path = shapely.LineString(_local(places[0], [places[0], *places]))
    corners, first = _local(places[0], [item.place[:2] for item in fence]), 0
    while first < len(fence):
        command, size = fence[first].command, fence[first].settings[0]
        count = max(int(size), 1) if command in _POLYGONS else 1
        points, first = corners[first : first + count], first + count
        if command in _CIRCLES:
            zone = shapely.Point(points[0]).buffer(size)
        elif len(points) >= 3:
            zone = shapely.make_valid(shapely.Polygon(points))
        else:
            continue
        is_inclusion = command in (_POLYGONS[0], _CIRCLES[0])
        if not zone.covers(path) if is_inclusion else zone.intersects(path):
            return True
    return False


def _local(origin: Place, places: Sequence[Sequence[float]]) -> list[list[float]]:
    lat, lon = np.array(places).T
    return list(np.column_stack(to_local(Origin(lat=origin[0], lon=origin[1]), lat, lon)).tolist())


def _metres(place: Place, start: Place) -> float:
    return math.hypot(*_local(start, [place])[0])
