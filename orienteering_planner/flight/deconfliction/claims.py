"""The places where teammates stand, or will come down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orienteering_planner.flight.deconfliction.pads import spot_gap, would_touch
from orienteering_planner.model.mission import Vehicle
from orienteering_planner.model.trajectory import Array

# Drift cannot be seen on board, but a receiver that is noisy also drifts. Two of them may
# disagree by this many times the uncertainty of an estimate, and by at most this distance.
_DRIFT_PER_UNCERTAINTY, _MOST_DRIFT_M = 20.0, 4.0
_WAITING_SPARE_M = 1.0


def drift_m(uncertainty: float) -> float:
    """What to allow for the drift of two receivers like the vehicle's own."""
    return min(_DRIFT_PER_UNCERTAINTY * uncertainty, _MOST_DRIFT_M)


def share_an_end(one: Vehicle, other: Vehicle) -> bool:
    own, theirs = one.end_position, other.end_position
    return own is not None and theirs is not None and would_touch(one, own, other, theirs)


@dataclass(frozen=True, eq=False)
class Claim:
    vehicle: Vehicle
    place: Array
    is_first: bool
    """It stands there, or is due before the vehicle that asks."""
    is_silent: bool = False
    """It was on its way there when it was last heard."""
    closes_column: bool = False
    """It hovers there, and no separation keeps a landing from passing through it."""


@dataclass(frozen=True, eq=False)
class Claims:
    """As one vehicle sees them at one moment."""

    own: Vehicle
    others: Sequence[Claim] = ()
    drift: float = 0.0
    separation: float = 0.0

    @property
    def are_binding(self) -> bool:
        """A vehicle with no landing and no separation ends on its mark, whoever is there."""
        return bool(self.own.landing or self.separation)

    @property
    def waiting_distance(self) -> float:
        """How far to the side of a place that is taken the vehicle waits for it."""
        gap = spot_gap([self.own, *(claim.vehicle for claim in self.others)])
        return max(gap, self.separation) + self.drift + _WAITING_SPARE_M

    def first(self) -> "Claims":
        """Those to which the vehicle gives up the place that it is flying to."""
        return replace(self, others=[claim for claim in self.others if claim.is_first])

    def heard(self) -> "Claims":
        return replace(self, others=[claim for claim in self.others if not claim.is_silent])

    def on(self, place: Sequence[float] | Array, spare: float = 0.0) -> Vehicle | None:
        """A teammate that the vehicle would touch there, or come within ``spare`` metres of."""
        for claim in self.others:
            x, y, z = claim.place
            if claim.closes_column:
                z -= min(max(z - place[2], 0.0), self.own.landing)
            apart = max(math.dist(place[:2], (x, y)) - spare, 0.0)
            if would_touch(self.own, (apart, 0.0, place[2]), claim.vehicle, (0.0, 0.0, z)):
                return claim.vehicle
        return None
