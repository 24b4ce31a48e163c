"""What a vehicle would need for a route that it cannot fly."""

import math
from dataclasses import dataclass

from orienteering_planner.model.mission import Vehicle


@dataclass(frozen=True)
class Shortfall:
    vehicle: Vehicle
    metres: float
    extra_seconds: float
    """Beyond those that the metres take at the vehicle's speed."""

    def __str__(self) -> str:
        vehicle, needs = self.vehicle, []
        if math.isinf(self.metres):
            return "there is no way there"
        usable, seconds = vehicle.usable_share, self.metres / vehicle.speed + self.extra_seconds
        if self.metres > vehicle.max_length:
            budget = _rounded_up(self.metres / usable)
            needs.append(f"a budget of {budget} m (it has {vehicle.budget:g})")
        if seconds > vehicle.max_duration:
            endurance = _rounded_up(seconds / usable)
            needs.append(f"an endurance of {endurance} s (it has {vehicle.endurance:g})")
        return "that needs " + " and ".join(needs) + ", reserve included" * bool(vehicle.reserve)

    @property
    def is_real(self) -> bool:
        vehicle = self.vehicle
        seconds = self.metres / vehicle.speed + self.extra_seconds
        return bool(self.metres > vehicle.max_length or seconds > vehicle.max_duration)


def _rounded_up(value: float) -> str:
    """Six figures, and enough if typed back in."""
    text = f"{value:.6g}"
    return text if float(text) >= value * (1 - 1e-12) else f"{value * (1 + 5e-6):.6g}"
