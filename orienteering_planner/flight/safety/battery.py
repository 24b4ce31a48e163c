"""How much flight is left in a battery, judged by its charge and by how fast that is falling."""

import math
from collections import deque

from orienteering_planner.model.mission import Vehicle

LEAST_RESERVE = 0.05
"""Of the charge, kept even if the vehicle states no reserve."""
# Autopilots report whole per cents, so the drain is measured over several.
_MEASURED_DROP = 0.05
_LEAST_SPAN_S = 3.0
_MOST_READINGS = 10_000


class Battery:
    """A full one is taken to hold the vehicle's endurance and budget, unless it drains faster."""

    def __init__(self, vehicle: Vehicle | None = None) -> None:
        self._endurance = None if vehicle is None else vehicle.endurance
        self._budget = None if vehicle is None else vehicle.budget
        self._reserve = 0.0 if vehicle is None else vehicle.reserve
        self._readings: deque[tuple[float, float]] = deque(maxlen=_MOST_READINGS)
        self._heard = 0.0

    @property
    def charge(self) -> float | None:
        return self._readings[-1][1] if self._readings else None

    def add(self, time: float, charge: float) -> None:
        """``charge`` is from 0 to 1. Anything else, such as NaN for unmeasured, is ignored."""
        if not 0 <= charge <= 1:
            return
        readings, self._heard = self._readings, time
        if not readings or readings[-1][1] != charge:
            readings.append((time, charge))
        while len(readings) > 2 and (
            readings[1][1] - charge >= _MEASURED_DROP and time - readings[1][0] >= _LEAST_SPAN_S
        ):
            readings.popleft()

    def seconds_left(self, now: float, kept: float = 1.0) -> float:
        """Until only the share ``kept`` of the reserve remains. Infinite while nothing is known."""
        if not self._readings:
            return math.inf
        (since, before), (_, charge) = self._readings[0], self._readings[-1]
        drain, usable = 1 / self._endurance if self._endurance else 0.0, self._usable(charge, kept)
        if before - charge >= _MEASURED_DROP:
            drain = max(drain, (before - charge) / max(self._heard - since, _LEAST_SPAN_S))
        if not drain:
            return math.inf if usable > 0 else 0.0
        return usable / drain - max(now - self._heard, 0.0)

    def metres_left(self, kept: float = 1.0) -> float:
        charge, budget = self.charge, self._budget
        return math.inf if charge is None or budget is None else self._usable(charge, kept) * budget

    def left(
        self, now: float, seconds: float, metres: float, trusted: float, kept: float
    ) -> tuple[float, float]:
        """The seconds and metres left after flying these: the least that the endurance and the
        budget allow, and the share ``trusted`` of what the charge does."""
        limits = self._endurance, self._budget
        most_s, most_m = (math.inf if v is None else v * (1 - kept * self._reserve) for v in limits)
        return (
            min(most_s - seconds, trusted * self.seconds_left(now, kept)),
            min(most_m - metres, trusted * self.metres_left(kept)),
        )

    def _usable(self, charge: float, kept: float) -> float:
        return charge - max(kept * self._reserve, LEAST_RESERVE)
