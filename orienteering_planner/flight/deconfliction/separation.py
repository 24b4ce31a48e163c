"""Whether the trajectories of a team keep its separation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from orienteering_planner.flight.deconfliction.reservation import Reservation, Spacing, least_delay
from orienteering_planner.model.mission import Mission


def meetings(mission: Mission, reservations: Sequence[Reservation]) -> Iterator[tuple[str, str]]:
    """The pairs of vehicles whose trajectories do not keep the separation."""
    for (one, own), (other, theirs) in combinations(
        zip(mission.vehicles, reservations, strict=True), 2
    ):
        spacing = Spacing.between(one, other, mission.separation)
        if least_delay([replace(spacing, seconds=0.0).forbidden_delays(own, theirs)]):
            yield one.name, other.name
