"""The true state of a simulated vehicle over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
    def from_rows(cls, values: Array) -> "Trace":
        """From the fields' values in their order, one tick after another."""
        rows = values.reshape(-1, 12)
        vectors = rows[:, 1:4], rows[:, 4:7], rows[:, 7:10]
        return cls(rows[:, 0], *vectors, rows[:, 10], rows[:, 11] > 0)
