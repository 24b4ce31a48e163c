"""Whether the trajectories of a team keep its separation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from orienteering_planner.flight.deconfliction.reservation import Reservation, Spacing, least_delay
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.trajectory import Array

# The flight is cut into so many spells, and a pair is looked at only in those when it is near.
_SPELLS = 1024


def meetings(mission: Mission, reservations: Sequence[Reservation]) -> Iterator[tuple[str, str]]:
    """The pairs of vehicles whose trajectories do not keep the separation."""
    last = max(0.0, *(reservation.enters[-1] for reservation in reservations))
    times = np.linspace(-1.0, last + 1.0, _SPELLS + 1)
    balls = [_balls(reservation, times) for reservation in reservations]
    for one, other in combinations(range(len(reservations)), 2):
        apart = np.linalg.norm(balls[one][0] - balls[other][0], axis=1)
        near = apart - balls[one][1] - balls[other][1] < mission.separation
        spells = times[np.diff(near, prepend=False, append=False)].reshape(-1, 2)
        pair = mission.vehicles[one], mission.vehicles[other]
        spacing = replace(Spacing.between(*pair, mission.separation), seconds=0.0)
        if least_delay(
            spacing.forbidden_delays(*(reservations[row].during(*spell) for row in (one, other)))
            for spell in spells
        ):
            yield pair[0].name, pair[1].name


def _balls(reservation: Reservation, times: Array) -> tuple[Array, Array]:
    """For each spell between two times: where it begins, and how far from there it gets at most."""
    points, rows = reservation.points, reservation.leaves.searchsorted(times)
    along = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    return points[rows[:-1]], np.diff(along[rows])
