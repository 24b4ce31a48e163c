"""Team orienteering on a graph, as the search and the exact solver see it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class RoutingProblem:
    """Nodes 0 to n - 1 are the targets; vehicle v starts at node n + 2v and ends at n + 2v + 1.

    A route is feasible if its length is within ``max_length`` and
    ``length + speed * dwell`` is within ``max_range``.
    """

    costs: NDArray[np.float64]
    """Square and finite; perhaps asymmetric, perhaps without the triangle inequality.

    Where nodes have several poses, each entry is a lower bound on every leg between the two.
    """
    rewards: NDArray[np.float64]
    dwells: NDArray[np.float64]
    required: NDArray[np.bool_]
    max_length: NDArray[np.float64]
    """For each vehicle, and finite: never more than ``max_range``."""
    max_range: NDArray[np.float64]
    """Endurance times speed; infinite for a vehicle without an endurance."""
    speeds: NDArray[np.float64]

    @property
    def target_count(self) -> int:
        return len(self.rewards)

    @property
    def vehicle_count(self) -> int:
        return len(self.speeds)
