"""The space that an upright cylinder passes through along a polyline."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_TOLERANCE_M = 1e-6


class Sweep:
    """A *place* is a segment's number plus the share of that segment which has been flown."""

    def __init__(self, path: Floats, radius: float, half_height: float, error: float = 0.0) -> None:
        moved = np.append(True, (path[1:] != path[:-1]).any(axis=1))
        self.points = path[moved] if moved.sum() > 1 else path[[0, 0]]
        self.starts, self.ends = self.points[:-1], self.points[1:]
        self.steps = self.ends - self.starts
        self.radius, self.half_height = radius, half_height
        self.tolerance = max(_TOLERANCE_M, error, 8 * float(np.spacing(np.abs(path).max())))
        # Nothing is left of such a vehicle once the tolerance is taken off.
        self.is_thin = radius < 2 * self.tolerance

    def at(self, segments: Indices, shares: Floats) -> Floats:
        return self.starts[segments] + shares[:, None] * self.steps[segments]

    def point(self, place: float) -> Floats:
        segment = min(int(place), len(self.starts) - 1)
        return self.starts[segment] + (place - segment) * self.steps[segment]

    def shares_below(self, segments: Indices, tops: Floats) -> tuple[Floats, Floats]:
        """The part of each segment on which the vehicle's underside is below a top."""
        limits = tops + self.half_height - self.tolerance
        return shares_where_positive(limits - self.starts[segments, 2], -self.steps[segments, 2])


def shares_where_positive(value: Floats, change: Floats) -> tuple[Floats, Floats]:
    """The first and last t in [0, 1] with value + t * change >= 0; first > last if none."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        root = -value / change
    first = np.where(change > 0, np.maximum(root, 0), 0.0)
    last = np.where(change < 0, np.minimum(root, 1), 1.0)
    return np.where((change == 0) & (value < 0), 2.0, first), last
