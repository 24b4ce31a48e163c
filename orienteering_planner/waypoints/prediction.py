"""The path and the time of an autopilot's flight through waypoints, in still air."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.waypoints import arducopter, px4
from orienteering_planner.waypoints.airframe import HOLD, SPEED, STEP_S, STEPS_PER_ROW, Floats, Z
from orienteering_planner.waypoints.settings import Settings

LONGEST_FLIGHT_S = 6 * 3600.0
BEHAVIOURS = {"px4": px4.BEHAVIOUR, "arducopter": arducopter.BEHAVIOUR}
_KERNELS = {"px4": px4.fly, "arducopter": arducopter.fly}
_ROW_S = STEP_S * STEPS_PER_ROW


@dataclass(frozen=True)
class Prediction:
    times: Floats
    """Since arming, from lift-off to touchdown."""
    points: Floats
    waypoints: NDArray[np.intp]
    """The one that is being flown to at each point. One past the last stands for the landing."""
    is_aloft: NDArray[np.bool_]
    """Which points lie between the take-off and the landing."""
    seconds: float
    """From arming to disarming, or to the start of a last hover."""


def predict(
    autopilot: str, settings: Settings, table: Floats, home_z: float, end_z: float | None
) -> tuple[Prediction, ...]:
    """One for each of the autopilot's airframes, or none if it would fly for too long.

    ``table`` has the columns that ``airframe`` names. Its first waypoint is over home.
    """
    behaviour, home = BEHAVIOURS[autopilot], np.array([*table[0, :2], home_z])
    table = np.column_stack([table[:, :3] - home, table[:, 3:]])
    ground, found = math.nan if end_z is None else end_z - home_z, []
    for airframe in behaviour.airframes:
        steps, log = _flown(partial(_KERNELS[autopilot], table, ground, settings, airframe), table)
        if log is None:
            return ()
        times = behaviour.lift_off_s + np.minimum(np.arange(len(log)) * _ROW_S, steps * STEP_S)
        seconds = float(times[-1]) + (0.0 if end_z is None else behaviour.disarm_s)
        waypoints = log[:, 3].astype(np.intp)
        is_aloft = (waypoints > 0) & (waypoints < len(table))
        found.append(Prediction(times, log[:, :3] + home, waypoints, is_aloft, seconds))
    return tuple(found)


def _flown(fly: Callable[[Floats], int], table: Floats) -> tuple[int, Floats | None]:
    """A kernel cannot make its log longer, so one that fills it runs again with the longest."""
    legs = np.linalg.norm(np.diff(table[:, :3], axis=0), axis=1)
    least = (legs / table[1:, SPEED]).sum() + table[:, HOLD].sum()
    usual = min(2 * least + 10 * len(table) + 5 * abs(table[:, Z]).max() + 60, LONGEST_FLIGHT_S)
    for seconds in (usual, LONGEST_FLIGHT_S) if least < 2 * LONGEST_FLIGHT_S else ():
        steps = fly(log := np.empty((int(seconds / _ROW_S), 4)))
        if (rows := math.ceil(steps / STEPS_PER_ROW) + 1) <= len(log):
            return steps, log[:rows]
    return 0, None


def load_kernels(autopilots: Iterable[str] = BEHAVIOURS) -> None:
    """Compile or load the models, so that no time limit pays for that."""
    for autopilot in autopilots:
        predict(autopilot, Settings(*[1.0] * len(Settings._fields)), np.ones((1, 6)), 0.0, 0.0)
