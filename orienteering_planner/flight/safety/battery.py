"""How much flight is left, by the vehicle's limits and by the weakest of its battery packs."""

import math
from dataclasses import dataclass
from enum import Enum

from orienteering_planner.flight.safety.gauge import Charge, Gauge
from orienteering_planner.flight.safety.parameters import SafetyParameters
from orienteering_planner.model.mission import Vehicle

_MOST_PACKS = 16
# A pack that has been silent for this long before a flight may have been taken out.
_OLD_READING_S = 10.0
# A drain that has risen once may rise further.
_DRAIN_SPARE = 1.1


class Battery:
    """The gauges of all packs. It outlives a flight, so that it knows the charge before one."""

    def __init__(self, parameters: SafetyParameters) -> None:
        self._parameters = parameters
        self._gauges: dict[str, Gauge] = {}

    def add(self, time: float, reading: float, pack: str = "") -> None:
        """``reading`` is from 0 to 1. Anything else, such as NaN for unmeasured, is ignored."""
        if 0 <= reading <= 1 and (pack in self._gauges or len(self._gauges) < _MOST_PACKS):
            if pack not in self._gauges:
                self._gauges[pack] = Gauge(self._parameters.max_battery_sag)
            self._gauges[pack].add(time, reading)

    @property
    def packs(self) -> list[Charge]:
        return [gauge.charge for gauge in self._gauges.values() if gauge.charge is not None]

    @property
    def charge(self) -> float | None:
        """Of the weakest pack."""
        return min((min(pack.level + pack.sag, 1.0) for pack in self.packs), default=None)

    def forget_silent_packs(self, now: float) -> None:
        self._gauges = {
            pack: gauge
            for pack, gauge in self._gauges.items()
            if gauge.charge is not None and abs(now - gauge.charge.time) < _OLD_READING_S
        }

    def set_off(self, now: float, vehicle: Vehicle | None) -> None:
        from_ground = vehicle is not None and vehicle.takeoff > 0
        for gauge in self._gauges.values():
            gauge.set_off(now, _stated_drain(vehicle, self._parameters.least_reserve), from_ground)

    def rest(self) -> None:
        for gauge in self._gauges.values():
            gauge.rest()


class Bound(Enum):
    """A route is planned on the low estimate, and is too long only if it exceeds the high one."""

    LOW = -0.5
    HIGH = 1.0


@dataclass(frozen=True)
class Remaining:
    """What is left at one moment. A full battery is taken to hold the vehicle's endurance and
    budget, unless it drains faster. ``kept`` is the share of the reserve that is not to be used."""

    now: float
    packs: list[Charge]
    least_reserve: float
    vehicle: Vehicle | None = None
    seconds_flown: float = 0.0
    metres_flown: float = 0.0

    def seconds(self, bound: Bound, kept: float = 1.0) -> float:
        """Infinite while nothing is known."""
        limit = self._limit("endurance", kept) - self.seconds_flown
        return min(limit, self.battery_seconds(bound, kept))

    def metres(self, bound: Bound, kept: float = 1.0) -> float:
        limit = self._limit("budget", kept) - self.metres_flown
        return min(limit, self.battery_metres(bound, kept))

    def battery_seconds(self, bound: Bound, kept: float = 1.0) -> float:
        """By the gauges alone."""
        least = math.inf
        for pack in self.packs:
            drain = _stated_drain(self.vehicle, self.least_reserve)
            usable = self._usable(pack, bound, kept)
            if pack.drain - pack.drain_error > drain:
                drain = pack.drain - bound.value * pack.drain_error
                drain = drain if bound is Bound.HIGH else min(drain, _DRAIN_SPARE * pack.drain)
            seconds = usable / drain if drain else math.copysign(math.inf, usable)
            least = min(least, seconds - max(self.now - pack.time, 0.0))
        return least

    def battery_metres(self, bound: Bound, kept: float = 1.0) -> float:
        if self.vehicle is None or self.vehicle.budget is None or not self.packs:
            return math.inf
        usable = min(self._usable(pack, bound, kept) for pack in self.packs)
        return usable * self.vehicle.budget / share_of_pack(self.vehicle, self.least_reserve)

    def _limit(self, name: str, kept: float) -> float:
        if self.vehicle is None or (full := getattr(self.vehicle, name)) is None:
            return math.inf
        return full * (self.vehicle.charge - kept * self.vehicle.reserve)

    def _usable(self, pack: Charge, bound: Bound, kept: float) -> float:
        """The least reserve is kept by the gauge as it reads, as an autopilot's failsafe does."""
        reserve = 0.0 if self.vehicle is None else kept * self.vehicle.reserve
        charge = pack.level + pack.sag + bound.value * pack.error
        return min(charge - reserve, pack.level - self.least_reserve)


def share_of_pack(vehicle: Vehicle, least_reserve: float) -> float:
    """How much of a pack the stated endurance and budget stand for.

    A vehicle that states less than the least reserve is taken to land with that much all the same.
    """
    return (1 - max(vehicle.reserve, least_reserve)) / (1 - vehicle.reserve)


def _stated_drain(vehicle: Vehicle | None, least_reserve: float) -> float:
    if vehicle is None or not vehicle.endurance:
        return 0.0
    return share_of_pack(vehicle, least_reserve) / vehicle.endurance
