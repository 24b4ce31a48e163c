"""How close the vehicles of a team came to each other."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.flight.deconfliction.pads import would_touch
from orienteering_planner.flight.sim.airframe import X4
from orienteering_planner.flight.sim.trace import Trace
from orienteering_planner.flight.trajectory.visits import closest_approach
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array

_PARKED_M = 0.5


@dataclass(frozen=True)
class Collision:
    """The first moment at which two airframes overlapped."""

    vehicles: tuple[str, str]
    time: float
    position: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Member:
    vehicle: Vehicle
    trace: Trace
    end: Array
    """Where it should stand after its flight, which may be a spot beside the vehicle's end."""


class Encounter:
    """Two vehicles on one clock. After its trace ends, a vehicle stays where it is.

    ``tolerance_m`` is how far from its mark noisy sensors may leave a vehicle that is parked.
    """

    def __init__(
        self, one: Member, other: Member, separation: float, tolerance_m: float = 0.0
    ) -> None:
        self._vehicles, traces = (one.vehicle, other.vehicle), (one.trace, other.trace)
        self._marks = (one.vehicle.start, other.vehicle.start), (one.end, other.end)
        self._separation = separation
        self._times = np.union1d(traces[0].times, traces[1].times)
        self._paths = [self._resampled(trace, trace.positions) for trace in traces]
        self._estimates = [self._resampled(trace, trace.estimated_positions) for trace in traces]
        self._airborne = [np.interp(self._times, t.times, t.airborne) > 0 for t in traces]
        self._parked_m = _PARKED_M + tolerance_m

    def least_distance(self) -> float:
        """Between centres, but not while one is parked at a place closer than the separation."""
        starts, ends = (math.dist(*pair) for pair in self._places())
        counted = self._under_way(starts < self._separation, ends < self._separation)
        offsets = (self._paths[0] - self._paths[1])[counted]
        return closest_approach(offsets) if counted.any() else math.inf

    def collision(self) -> Collision | None:
        """Airframes are upright cylinders. Without a stated radius, vehicles never touch."""
        one, other = self._vehicles
        starts, ends = (would_touch(one, own, other, theirs) for own, theirs in self._places())
        # Those that land, or keep a separation, should have found a spot beside a shared end.
        shared = starts, ends and not (self._separation or (one.landing and other.landing))
        offsets = self._paths[0] - self._paths[1]
        rise = sum(vehicle.height or X4.height_m for vehicle in self._vehicles) / 2
        touching = self._under_way(*shared) & (self._airborne[0] | self._airborne[1])
        touching &= np.hypot(offsets[:, 0], offsets[:, 1]) < one.radius + other.radius
        touching &= np.abs(offsets[:, 2]) < rise
        if not touching.any():
            return None
        row = int(touching.argmax())
        x, y, z = (self._paths[0][row] - offsets[row] / 2).tolist()
        return Collision((one.name, other.name), float(self._times[row]), (x, y, z))

    def _resampled(self, trace: Trace, values: Array) -> Array:
        return np.column_stack([np.interp(self._times, trace.times, axis) for axis in values.T])

    def _places(self) -> list[tuple[tuple[float, ...], tuple[float, ...]]]:
        """The two starts and the two ends. A free end is NaN, which is near to nothing."""
        (one, other), free = self._vehicles, (math.nan,) * 3
        return [(one.start, other.start), (one.end_position or free, other.end_position or free)]

    def _under_way(self, *shared: bool) -> NDArray[np.bool_]:
        """When neither is parked at the starts, or at the ends, if those are ``shared``."""
        counted = np.ones(len(self._times), bool)
        for places, is_shared, order in zip(self._marks, shared, (1, -1), strict=True):
            if not is_shared:
                continue
            # By the estimate, since a vehicle that stays put drifts from its mark.
            for path, airborne, place in zip(self._estimates, self._airborne, places, strict=True):
                gone = airborne & (
                    np.linalg.norm(path - np.asarray(place), axis=1) > self._parked_m
                )
                counted &= np.logical_or.accumulate(gone[::order])[::order]
        return counted
