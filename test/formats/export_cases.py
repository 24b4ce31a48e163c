"""Plans made without a planner, and readers that share no code with the exports."""

import json
import warnings
from itertools import pairwise

import numpy as np
from pyproj import Proj

from orienteering_planner import Mission, Plan, Route, Visit
from orienteering_planner.formats.exports.exporting import export

HELSINKI = {"lat": 60.17, "lon": 24.94}
WAYPOINT, HOVER, LAND, TAKE_OFF, DELAY, SPEED = 16, 17, 21, 22, 93, 178


def route(points, visits=None, name="uav1", speed=4.0, waits=None):
    """``visits`` maps a point's number to a target, and ``waits`` to seconds."""
    points = np.array([(*point, 0)[:3] for point in points], float)
    path, times, made = [], [], []
    for number, (before, point) in enumerate(pairwise([points[0], *points])):
        path.append(point)
        times.append((times[-1] if times else 0) + np.linalg.norm(point - before) / speed)
        if number in (visits or {}):
            made.append(Visit(visits[number], tuple(point.tolist()), 0.0, times[-1]))
        if number in (waits or {}):
            path.append(point)
            times.append(times[-1] + waits[number])
    return Route(name, length_of(points), tuple(made), np.array(path), np.array(times))


def plan_of(*routes, vehicle=None, targets=(), **sections):
    """With a mission that the routes fit."""
    vehicles = [
        {"name": r.vehicle, "start": r.path[0], "end": r.path[-1], "budget": 1e6, **(vehicle or {})}
        for r in routes
    ]
    visited = [{"id": v.target, "position": v.position} for r in routes for v in r.visits]
    fields = {"origin": HELSINKI, "vehicles": vehicles, "targets": [*visited, *targets]}
    mission = Mission(**{**fields, **sections})
    duration = max(r.duration for r in routes)
    return Plan(
        routes, len(visited), duration, mission.kind, origin=mission.origin, mission=mission
    )


def exported(plan, to, out, **options):
    """The paths, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paths = export(plan, to, out, **options)
    assert all(warning.category is UserWarning for warning in caught)
    return paths, "\n".join(str(warning.message) for warning in caught)


def length_of(points):
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def in_metres(lat, lon, origin=HELSINKI):
    projection = Proj(proj="aeqd", ellps="WGS84", lat_0=origin["lat"], lon_0=origin["lon"])
    return np.column_stack(projection(list(lon), list(lat)))


def read_items(path):
    """Rows of command, frame, four settings, latitude, longitude and altitude; home first."""
    if path.suffix == ".plan":
        mission = json.loads(path.read_text(), parse_constant=int)["mission"]
        rows = [[item["command"], item["frame"], *item["params"]] for item in mission["items"]]
        return np.array([[WAYPOINT, 0, 0, 0, 0, 0, *mission["plannedHomePosition"]], *rows], float)
    from pymavlink import mavwp

    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    names = ("command", "frame", "param1", "param2", "param3", "param4", "x", "y", "z")
    return np.array([[getattr(item, name) for name in names] for item in loader.wpoints])


def waypoints(path):
    """Rows of x, y, height and hold."""
    items = read_items(path)[1:]
    items = items[items[:, 0] == WAYPOINT]
    return np.column_stack([in_metres(items[:, 6], items[:, 7]), items[:, [8, 2]]])
