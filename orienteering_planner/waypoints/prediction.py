"""The path and the time of an autopilot's flight through waypoints, in still air."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.waypoints import arducopter, px4
from orienteering_planner.waypoints.airframe import HOLD, SPEED, STEP_S, STEPS_PER_ROW, Floats, Z
from orienteering_planner.waypoints.settings import Settings

LONGEST_FLIGHT_S = 6 * 3600.0
MODELS = {"px4": px4, "arducopter": arducopter}
_ROW_S = STEP_S * STEPS_PER_ROW


@dataclass(frozen=True)
class Prediction:
    times: Floats
    """Since arming, from lift-off to touchdown."""
    points: Floats
    waypoints: NDArray[np.intp]
    """The one that is being flown to at each point. One past the last stands for the landing."""
    seconds: float
    """From arming to disarming, or to the start of a last hover."""


def predict(
    autopilot: str, settings: Settings, table: Floats, home_z: float, end_z: float | None
) -> Prediction | None:
    """None if the flight would last over ``LONGEST_FLIGHT_S``.

    ``table`` has the columns that ``airframe`` names. Its first waypoint is over home.
    """
    model, home = MODELS[autopilot], np.array([*table[0, :2], home_z])
    table = np.column_stack([table[:, :3] - home, table[:, 3:]])
    ground = math.nan if end_z is None else end_z - home_z
    legs = np.linalg.norm(np.diff(table[:, :3], axis=0), axis=1)
    least = (legs / table[1:, SPEED]).sum() + table[:, HOLD].sum()
    if least > 2 * LONGEST_FLIGHT_S:
        return None
    usual = 2 * least + 10 * len(table) + 5 * table[:, Z].max()
    for room in (min(max(usual, 60.0), LONGEST_FLIGHT_S), LONGEST_FLIGHT_S):
        log = np.empty((int(room / _ROW_S), 4))
        steps = model.fly(table, ground, settings, model.AIRFRAME, log)
        if (rows := math.ceil(steps / STEPS_PER_ROW) + 1) <= len(log):
            times = model.LIFT_OFF_S + np.minimum(np.arange(rows) * _ROW_S, steps * STEP_S)
            seconds = float(times[-1]) + (0.0 if end_z is None else model.DISARM_S)
            return Prediction(times, log[:rows, :3] + home, log[:rows, 3].astype(np.intp), seconds)
    return None


def load_kernels(autopilots: Iterable[str] = MODELS) -> None:
    """Compile or load the models, so that no time limit pays for that."""
    for autopilot in autopilots:
        predict(autopilot, Settings(*[1.0] * len(Settings._fields)), np.ones((1, 6)), 0.0, 0.0)
