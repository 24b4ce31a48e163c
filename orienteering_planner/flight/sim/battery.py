"""A simulated battery: its true charge, and what its gauge reads."""

import math
from random import Random

from orienteering_planner.flight.sim.sensors import SensorProfile
from orienteering_planner.model.mission import Vehicle

_LEAST_LANDING_CHARGE = 0.05


class Pack:
    """A full one lasts ``seconds`` in the air, or ``metres`` of flight."""

    def __init__(self, seconds: float = math.inf, metres: float = math.inf) -> None:
        self.charge = 1.0
        self._seconds, self._metres = max(seconds, 1e-9), max(metres, 1e-9)

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Pack":
        """It lasts the vehicle's endurance, or without one its budget.

        With a reserve under 5 % it is larger, so that a flight that uses all it may lands with
        5 %: nobody states an endurance that ends with an empty battery.
        """
        size = (1 - vehicle.reserve) / (1 - max(vehicle.reserve, _LEAST_LANDING_CHARGE))
        if vehicle.endurance is not None:
            return cls(seconds=size * vehicle.endurance)
        return cls(metres=math.inf if vehicle.budget is None else size * vehicle.budget)

    def drain(self, seconds: float, metres: float) -> None:
        self.charge = max(self.charge - seconds / self._seconds - metres / self._metres, 0.0)


class Gauge:
    """Reads a charge with the steps, jitter and sag of a sensor profile."""

    def __init__(self, profile: SensorProfile, seed: int) -> None:
        self._profile, self._random = profile, Random(f"gauge {seed}")
        self._due = 0.0

    def read(self, time: float, charge: float, under_load: bool) -> float | None:
        """The reading ``time`` seconds from the start, or None if none is due."""
        profile, period = self._profile, self._profile.gauge_period_s
        if period:
            if time + 1e-9 < self._due:
                return None
            self._due = (math.floor((time + 1e-9) / period) + 1) * period
        charge -= profile.gauge_sag * under_load
        if profile.gauge_jitter:
            charge += self._random.uniform(-profile.gauge_jitter, profile.gauge_jitter)
        if profile.gauge_step:
            charge = round(charge / profile.gauge_step) * profile.gauge_step
        return min(max(charge, 0.0), 1.0)
