"""Small symbolic missions, and the true dynamics written out again from their sources."""

import numpy as np

from orienteering_planner import Mission


def dubins(x, u):
    return np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1] + 0 * x[2]])


def scots_vehicle(x, u):
    slip = np.arctan(np.tan(u[1]) / 2)
    speed = u[0] / np.cos(slip)
    turn = u[0] * np.tan(u[1]) + 0 * x[2]
    return np.array([speed * np.cos(slip + x[2]), speed * np.sin(slip + x[2]), turn])


def truck(x, u):
    return np.array([*scots_vehicle(x, (x[3], u[1])), u[0] + 0 * x[3]])


TRUE_DYNAMICS = {"dubins": dubins, "scots_vehicle": scots_vehicle, "truck": truck}


def follow(dynamics, x, u, wind, seconds):
    """One short step of the midpoint rule at two sizes, extrapolated: unlike the planner's."""

    def midpoint(x, h):
        return x + h * (dynamics(x + h / 2 * (dynamics(x, u) + wind), u) + wind)

    return (4 * midpoint(midpoint(x, seconds / 2), seconds / 2) - midpoint(x, seconds)) / 3


def axis(low, high, cells):
    return {"range": (low, high), "cells": cells}


def values(low, high, count):
    return {"range": (low, high), "count": count}


def square(west, south, east, north):
    return {"polygon": [(west, south), (east, south), (east, north), (west, north)]}


def yard(targets=None, world=None, **changes):
    """A Dubins vehicle in a wind, with a depot, three targets and two obstacles."""
    section = {
        "dynamics": "dubins",
        "period": 1,
        "grid": {
            "x": axis(0, 40, 50),
            "y": axis(0, 32, 40),
            "heading": {"cells": 24, "wrap": True},
        },
        "inputs": {"speed": values(2, 3, 2), "turn_rate": values(-1.2, 1.2, 5)},
        "disturbance": {"x": (-0.1, 0.3), "y": 0.15, "heading": 0.03},
        "start": {"x": 8.1, "y": 8.1, "heading": 0.1},
        "depot": {"x": (5, 11), "y": (5, 11)},
        "cost": {"inputs": {"turn_rate": 0.3}},
    }
    if targets is None:
        places = {"a": (31, 8), "b": (31, 24), "c": (9, 24)}
        targets = [{"id": name, "position": at, "radius": 3} for name, at in places.items()]
    if world is None:
        world = {
            "obstacles": [square(17, 13, 23, 19), {"circle": {"center": (20, 31), "radius": 2}}]
        }
    return Mission(kind="symbolic", symbolic=section | changes, targets=targets, world=world)


def street(**changes):
    """The truck: there and back along a street with a lane, a speed limit and a one-way part."""
    section = {
        "dynamics": "truck",
        "period": 0.4,
        "grid": {
            "x": axis(0, 24, 40),
            "y": axis(0, 15, 25),
            "heading": {"cells": 28, "wrap": True},
            "speed": axis(2, 5, 6),
        },
        "inputs": {"acceleration": values(-1.5, 1.5, 3), "steering": values(-0.6, 0.6, 5)},
        "disturbance": {"heading": 0.01, "speed": 0.1},
        "start": {"x": 5.1, "y": 7.1, "heading": 0.1, "speed": 3.2},
        "depot": {"x": (3, 8), "y": (5, 10), "speed": (2, 4)},
        "target_sets": {"shop": {"x": (16, 21), "y": (5, 10), "speed": (2, 4)}},
        "forbidden": [{"x": (11, 13), "y": (0, 5), "heading": (1.5, 4.8)}],
        "cost": {"inputs": {"steering": 1}, "lanes": [[(4, 5), (20, 5), (20, 10), (4, 10)]]},
    }
    targets = [{"id": "shop", "position": (18, 7)}]
    return Mission(kind="symbolic", symbolic=section | changes, targets=targets)
