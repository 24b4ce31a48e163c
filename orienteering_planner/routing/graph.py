"""The tables that all searches of one problem share."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.routing.problem import RoutingProblem

_NEAR_WIDTH = 160


class Graph:
    """Only the ``useful`` targets are ever inserted."""

    def __init__(self, problem: RoutingProblem, useful: NDArray[np.bool_]) -> None:
        self.problem = problem
        self.useful = np.flatnonzero(useful)
        self.costs = np.ascontiguousarray(problem.costs)
        self.symmetric = np.array_equal(self.costs, self.costs.T)
        self.reversed_costs = self.costs if self.symmetric else np.ascontiguousarray(self.costs.T)
        self.near = self._nearest_useful()
        self.total_reward = float(problem.rewards[self.useful].sum())

    def _nearest_useful(self) -> NDArray[np.uint16]:
        width = min(_NEAR_WIDTH, len(self.useful))
        near = np.zeros((self.problem.target_count, width), np.uint16)
        for first in range(0, len(self.useful), 256):
            rows = self.useful[first : first + 256]
            distances = self.costs[rows][:, self.useful]
            if not self.symmetric:
                distances = np.minimum(distances, self.reversed_costs[rows][:, self.useful])
            chosen = np.sort(np.argpartition(distances, width - 1, axis=1)[:, :width], axis=1)
            order = np.take_along_axis(distances, chosen, axis=1).argsort(axis=1, kind="stable")
            near[rows] = self.useful[np.take_along_axis(chosen, order, axis=1)]
        return near

    @cached_property
    def vehicle_kinds(self) -> NDArray[np.int64]:
        """For each vehicle, the first that has the same limits and the same legs to targets."""
        problem, count = self.problem, self.problem.target_count
        legs = self.costs[count::2, :count], self.costs[:count, count + 1 :: 2].T
        traits = np.column_stack([problem.max_length, problem.max_range, problem.speeds, *legs])
        first: dict[bytes, int] = {}
        return np.array([first.setdefault(row.tobytes(), n) for n, row in enumerate(traits)])
