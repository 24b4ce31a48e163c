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
    yaws, wanted = [yaw], yaw
    for course, valid in zip(courses[1:].tolist(), has_course[1:].tolist(), strict=True):
        wanted = course if valid else wanted
        yaw += min(max(math.remainder(wanted - yaw, math.tau), -max_turn), max_turn)
        yaws.append(yaw)
    if vehicle.end_heading is not None:
        left = math.remainder(vehicle.end_heading - yaw, math.tau)
        yaws.extend(np.linspace(yaw, yaw + left, math.ceil(abs(left) / max_turn) + 1)[1:])
    return np.array(yaws)


def finished_within(yaws: Array, count: int, max_turn: float) -> Array:
    """The same yaws in ``count`` samples, if the last turn can begin early enough for that."""
    count = max(count, math.ceil(abs(yaws[-1] - yaws[0]) / max_turn) + 1)
    reach = max_turn * np.arange(count)[::-1]
    early = np.pad(yaws, (0, count), mode="edge")[:count]
    return np.asarray(np.clip(early, yaws[-1] - reach, yaws[-1] + reach))
