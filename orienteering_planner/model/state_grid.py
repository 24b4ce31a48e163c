"""The cells of a symbolic mission. They are numbered with the first axis running fastest."""

import math
from collections.abc import Sequence

import numpy as np

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.symbolic import Axis


class StateGrid:
    """A cell holds its lower edges and not its upper ones."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.shape = tuple(axis.cells for axis in axes)
        self.wraps = tuple(axis.wrap for axis in axes)
        self.count = math.prod(self.shape)
        self.low, self.high = np.array([axis.ends for axis in axes]).T
        self.size: Floats = (self.high - self.low) / self.shape
        self.rounding: Floats = np.maximum(
            1e-9, 32 * np.spacing(np.maximum(-self.low, self.high)) / self.size
        )
        """In cells: more than rounding can move a state across an edge."""
        plain = self.low.tolist(), self.size.tolist(), self.shape, self.wraps
        self._axes = list(zip(*plain, strict=True))

    def edges(self, axis: int) -> Floats:
        return self.low[axis] + self.size[axis] * np.arange(self.shape[axis] + 1)

    def cell_of(self, state: Sequence[float]) -> int | None:
        """None outside the grid, and for a state that is not finite."""
        cell, stride = 0, 1
        for value, (low, size, count, wraps) in zip(state, self._axes, strict=True):
            place = (float(value) - low) / size
            if not (math.isfinite(place) if wraps else 0 <= place < count):
                return None
            cell += math.floor(place) % count * stride
            stride *= count
        return cell
