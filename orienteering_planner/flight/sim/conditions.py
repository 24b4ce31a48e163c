"""The weather, the sensors and the seed of a simulated flight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orienteering_planner.flight.sim.ground import Ground
from orienteering_planner.flight.sim.hexarotor import Hexarotor
from orienteering_planner.flight.sim.sensors import IDEAL, SensorProfile
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_VEHICLES


@dataclass(frozen=True, eq=False)
class Conditions:
    wind: ArrayLike = (0.0, 0.0, 0.0)
    gust: float = 0.0
    seed: int = 0
    sensors: SensorProfile = IDEAL

    def __post_init__(self) -> None:
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise InputError(f"seed: should be an integer, 0 or more (got {self.seed!r})")

    def hexarotor(
        self,
        position: ArrayLike,
        yaw: float,
        number: int = 0,
        ground: Ground = Ground(),  # noqa: B008 (frozen)
    ) -> Hexarotor:
        """For the vehicle of this ``number`` in its team, with gusts and drift of its own."""
        return Hexarotor(
            position,
            yaw,
            wind=self.wind,
            gust=self.gust,
            seed=int(self.seed) * MAX_VEHICLES + number,
            lagging=self.sensors.lagging_controller,
            ground=ground,
        )
