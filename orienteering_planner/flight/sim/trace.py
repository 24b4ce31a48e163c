"""The true state of a simulated vehicle over time."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.flight.control.odometry import Odometry
from orienteering_planner.model.trajectory import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """Each array has a row for every tick."""

    times: Array
    positions: Array
    velocities: Array
    estimate_errors: Array
    """The flight controller's position estimate less the truth."""
    charges: Array
    """From 0 to 1. NaN without a battery."""
    airborne: NDArray[np.bool_]

    @classmethod
    def of_positions(cls, times: Array, positions: Array) -> "Trace":
        """From a recording, which is taken as true. Its velocities and charges are NaN."""
        unknown, airborne = np.full(positions.shape, math.nan), np.ones(len(times), bool)
        return cls(times, positions, unknown, np.zeros(positions.shape), unknown[:, 0], airborne)

    @property
    def estimated_positions(self) -> Array:
        """Where the flight controller took the vehicle to be."""
        return self.positions + self.estimate_errors


class TraceRecorder:
    def __init__(self) -> None:
        self._values = array("d")

    def add(
        self,
        time: float,
        truth: Odometry,
        estimate_error: tuple[float, float, float] = (0.0, 0.0, 0.0),
        charge: float = math.nan,
        airborne: bool = False,
    ) -> None:
        motion = truth.position.tolist() + truth.velocity.tolist()
        self._values.extend((time, *motion, *estimate_error, charge, airborne))

    @property
    def trace(self) -> Trace:
        rows = np.array(self._values).reshape(-1, 12)
        vectors = rows[:, 1:4], rows[:, 4:7], rows[:, 7:10]
        return Trace(rows[:, 0], *vectors, rows[:, 10], rows[:, 11] > 0)
