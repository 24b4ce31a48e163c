"""Routes built from lines and arcs, so that the flight tests need no planner."""

import math

import numpy as np

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.plan import Route

FIELD_RADIUS = 6.15
# A turn is ("turn", signed angle). The slivers are what a refined Dubins path is full of.
FIELD_MOVES = (
    ("line", 30),
    ("turn", 2.0),
    ("turn", 0.002),
    ("line", 0.01),
    ("turn", -1.3),
    ("line", 12),
    ("turn", 3.5),
    ("turn", 0.06),
    ("line", 25),
    ("turn", -4.0),
)


def field_vehicle(**changes):
    fields = {"name": "uav1", "start": (0, 0), "budget": 1e5, "turn_radius": FIELD_RADIUS}
    return Vehicle(**{**fields, **changes})


def trace(moves, radius=FIELD_RADIUS, start=(0, 0, 0), heading=0.0):
    points = [np.array(start, dtype=float)]
    for kind, amount in moves:
        count = math.ceil(abs(amount) / 0.05) if kind == "turn" else 1
        turn = amount / count if kind == "turn" else 0.0
        chord = 2 * radius * math.sin(abs(turn) / 2) if kind == "turn" else amount
        for _ in range(count):
            course = heading + turn / 2
            points.append(points[-1] + chord * np.array([math.cos(course), math.sin(course), 0]))
            heading += turn
    return np.array(points)


def route_through(points, vehicle, dwells=None, visits=()):
    """``dwells`` maps a point's row to seconds."""
    path, times = [], []
    for row, point in enumerate(np.array(points, dtype=float)):
        times.append(times[-1] + math.dist(path[-1], point) / vehicle.speed if path else 0.0)
        path.append(point)
        if row in (dwells or {}):
            times.append(times[-1] + dwells[row])
            path.append(point)
    length = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    return Route(vehicle.name, length, tuple(visits), np.array(path), np.array(times))


def distances_to_polyline(points, polyline):
    starts = polyline
    steps = np.diff(polyline, axis=0, append=polyline[-1:])
    offsets = points[:, None] - starts
    shares = np.sum(offsets * steps, axis=2) / np.maximum(np.sum(steps**2, axis=1), 1e-30)
    return np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * steps, axis=2).min(axis=1)


def longest(vectors):
    return float(np.linalg.norm(vectors, axis=1).max())
