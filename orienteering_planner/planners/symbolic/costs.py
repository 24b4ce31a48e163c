"""Running costs in whole ticks, rounded up, so that sums are exact and never too low."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.planners.symbolic.enclosure import Check

Ticks = NDArray[np.int32]

NEVER = 2**30
"""The value of a cell that does not win. Adding a step's cost to it cannot overflow."""
_TICKS_IN_CHEAPEST, _TICKS_IN_DEAREST = 2**10, 2**17


class Costs:
    def __init__(self, section: Symbolic, check: Check) -> None:
        cost, names = section.cost, section.system.inputs
        weights = [cost.inputs.get(name, 0.0) for name in names]
        steps = cost.time * section.period + section.input_values**2 @ weights
        places = cost.lane * _lane_distances(section, check)
        self.tick: float = max(
            float(steps.min()) / _TICKS_IN_CHEAPEST,
            float(steps.max() + places.max()) / _TICKS_IN_DEAREST,
        )
        self.of_input: Ticks = np.ceil(steps / self.tick).astype(np.int32)
        self.of_place: Ticks = np.ceil(places / self.tick).astype(np.int32)
        """Indexed [y, x]: the most that it costs to end a period there."""

    def of_cells(self, cells: NDArray[np.int64]) -> Ticks:
        return self.of_place.ravel()[cells % self.of_place.size]


def _lane_distances(section: Symbolic, check: Check) -> Floats:
    """No point of a cell is further than this from the nearest lane."""
    grid = StateGrid(section.axes)
    nearest = np.full((grid.shape[1], grid.shape[0]), np.inf if section.cost.lanes else 0.0)
    for lane in section.cost.lanes:
        for (x0, y0), (x1, y1) in pairwise(lane):
            check()
            x, y, east, north = grid.edges(0) - x0, grid.edges(1)[:, None] - y0, x1 - x0, y1 - y0
            share = ((x * east + y * north) / max(east**2 + north**2, 1e-300)).clip(0, 1)
            # The distance to one segment is convex, so over a cell it peaks at a corner.
            corners = np.hypot(x - share * east, y - share * north)
            sides = np.maximum(corners[1:], corners[:-1])
            np.minimum(nearest, np.maximum(sides[:, 1:], sides[:, :-1]), out=nearest)
    return nearest + 2 * np.hypot(*(grid.rounding * grid.size)[:2]) * bool(section.cost.lanes)
