"""Which way a vehicle faces along its trajectory."""

import math

import numpy as np

from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array


def face_forward(velocities: Array, vehicle: Vehicle, max_turn: float) -> Array:
    """A yaw for each sample, and further ones if the end heading needs more time."""
    level_speeds = np.hypot(velocities[:, 0], velocities[:, 1])
    has_course = level_speeds > 1e-6 + 0.01 * np.abs(velocities[:, 2])
    courses = np.arctan2(velocities[:, 1], velocities[:, 0])
    if vehicle.start_heading is not None:
        yaw = math.remainder(vehicle.start_heading, math.tau)
    else:
        yaw = float(courses[has_course][0]) if has_course.any() else 0.0
    courses[0] = yaw
    wanted = courses[np.maximum.accumulate(np.arange(len(courses)) * has_course)]
    turns = _limited((np.diff(wanted) + math.pi) % math.tau - math.pi, max_turn)
    yaws = yaw + np.append(0.0, np.cumsum(turns))
    if vehicle.end_heading is None:
        return yaws
    left = math.remainder(vehicle.end_heading - yaws[-1], math.tau)
    return np.append(yaws, yaws[-1] + np.linspace(0, left, math.ceil(abs(left) / max_turn) + 1)[1:])


def _limited(turns: Array, max_turn: float) -> Array:
    """What a turn cannot do in its step is made up in the next ones, the shorter way round."""
    turns, step = turns.copy(), 0
    for first in np.flatnonzero(np.abs(turns) > max_turn).tolist():
        lag, step = 0.0, max(step, first)
        while step < len(turns) and (lag or step == first):
            lag = math.remainder(lag + turns[step], math.tau)
            turns[step] = turn = min(max(lag, -max_turn), max_turn)
            lag, step = lag - turn, step + 1
    return turns


def finished_within(yaws: Array, count: int, max_turn: float) -> Array:
    """The same yaws in ``count`` samples, if the last turn can begin early enough for that."""
    count = max(count, math.ceil(abs(yaws[-1] - yaws[0]) / max_turn) + 1)
    reach = max_turn * np.arange(count)[::-1]
    early = np.pad(yaws, (0, count), mode="edge")[:count]
    return np.asarray(np.clip(early, yaws[-1] - reach, yaws[-1] + reach))
