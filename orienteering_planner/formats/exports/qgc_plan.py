"""QGroundControl's .plan, one for each vehicle."""

import json
import math
from typing import Any

from orienteering_planner.formats.exports.geofence import Zone, zones
from orienteering_planner.formats.exports.items import (
    ABOVE_HOME,
    Item,
    Program,
    attach_parameters,
    programs,
)
from orienteering_planner.formats.exports.job import Job
from orienteering_planner.formats.exports.parameters import for_qgroundcontrol

_BOAT, _HEXAROTOR, _RELATIVE_ALTITUDES = 11, 13, 1
_FIRMWARES = {None: 0, "arducopter": 3, "px4": 12}  # MAV_AUTOPILOT


def write(job: Job) -> list[str]:
    flights = programs(job)
    attach_parameters(job, flights, ".params", for_qgroundcontrol)
    fence = _fence(zones(job))
    return [json.dumps(_document(p, fence), indent=2, allow_nan=False) + "\n" for p in flights]


def _document(program: Program, fence: dict[str, Any]) -> dict[str, Any]:
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "orienteering_planner",
        "mission": {
            "version": 2,
            "firmwareType": _FIRMWARES[program.autopilot],
            "vehicleType": _HEXAROTOR if program.flies else _BOAT,
            "cruiseSpeed": program.speed,
            "hoverSpeed": program.speed,
            "globalPlanAltitudeMode": _RELATIVE_ALTITUDES,
            "plannedHomePosition": program.home.place,
            "items": [_item(item, number) for number, item in enumerate(program.items, start=1)],
        },
        "geoFence": fence,
        "rallyPoints": {"version": 2, "points": [item.place for item in program.rally_points]},
    }


def _item(item: Item, number: int) -> dict[str, Any]:
    fields = {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": item.command,
        "frame": item.frame,
        "autoContinue": True,
        "params": [None if math.isnan(value) else value for value in (*item.settings, *item.place)],
    }
    if item.frame == ABOVE_HOME:
        # QGroundControl takes all three of these or none.
        fields["AltitudeMode"], fields["Altitude"] = _RELATIVE_ALTITUDES, item.place[2]
        fields["AMSLAltAboveTerrain"] = None
    return fields


def _fence(parts: list[Zone]) -> dict[str, Any]:
    circles, polygons = [], []
    for zone in parts:
        common = {"version": 1, "inclusion": zone.inclusion}
        if zone.radius is None:
            polygons.append({**common, "polygon": zone.points})
        else:
            circles.append({**common, "circle": {"center": zone.points[0], "radius": zone.radius}})
    return {"version": 2, "circles": circles, "polygons": polygons}
