"""What both solvers offer: a finite game on cells, and its worst-case optimal solution."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.planners.symbolic.costs import Costs, Ticks
from orienteering_planner.planners.symbolic.enclosure import Check
from orienteering_planner.planners.symbolic.regions import Cells

Codes = NDArray[np.uint8]


class Abstraction(ABC):
    def __init__(self, section: Symbolic, check: Check) -> None:
        self.grid = StateGrid(section.axes)
        self.costs = Costs(section, check)

    @abstractmethod
    def solve(
        self, goal: Cells, terminal: Ticks, with_codes: bool, check: Check
    ) -> tuple[Ticks, Codes | None]:
        """The least cost of reaching ``goal`` that can be guaranteed, and an input that does it.

        Values, ``terminal`` included, count the cost of the cell's own place, as if it had just
        been entered. They are indexed [the other axes as one, y, x]. The codes are those of a
        controller's table, but mean nothing on the goal.
        """

    @abstractmethod
    def contents(self) -> Iterator[NDArray[Any]]:
        """Arrays that fix the game, costs apart."""
