"""How hard a vehicle may be flown."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array

_TOLERANCE = 1.002


@dataclass(frozen=True)
class Limits:
    """Bounds on the length of each vector, whichever way it points, in SI units."""

    speed: float = 4.0
    acceleration: float = 4.0
    jerk: float = 20.0
    yaw_rate: float = 1.0
    climb: float = math.inf
    descent: float = math.inf

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (0 < value < math.inf or value == field.default):
                raise InputError(f"{field.name} limit: should be above 0 and finite (got {value})")

    def braking_time(self, speed: float) -> float:
        """The least seconds from a steady ``speed`` to rest."""
        if speed * self.jerk <= self.acceleration**2:
            return 2 * math.sqrt(speed / self.jerk)
        return speed / self.acceleration + self.acceleration / self.jerk

    def allow(self, tables: Array) -> NDArray[np.bool_]:
        """For each table like ``Route.trajectory``, whether its rows keep these limits."""
        velocities, accelerations = tables[..., 4:7], tables[..., 7:10]
        jerks = np.diff(accelerations, axis=-2) / np.diff(tables[..., :1], axis=-2)
        shares = (
            np.linalg.norm(velocities, axis=-1) / self.speed,
            np.linalg.norm(accelerations, axis=-1) / self.acceleration,
            np.linalg.norm(jerks, axis=-1) / self.jerk,
            velocities[..., 2] / self.climb,
            -velocities[..., 2] / self.descent,
        )
        return np.asarray(np.concatenate(shares, axis=-1).max(axis=-1) <= _TOLERANCE)

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Limits":
        climb, descent = vehicle.max_climb or math.inf, vehicle.max_descent or math.inf
        return cls(
            vehicle.speed, vehicle.max_acceleration, vehicle.max_jerk, climb=climb, descent=descent
        )


def capped(vector: Array, most: float) -> Array:
    """The vector, shortened if it is longer than ``most``."""
    length = math.hypot(*vector.tolist())
    return vector if length <= most else vector * (most / length)
