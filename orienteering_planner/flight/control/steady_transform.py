"""One transform between two fixed frames, from measurements that jitter, drift and may jump."""

import math
from collections import deque

import numpy as np

from orienteering_planner.flight.control.frames import Transform
from orienteering_planner.model.trajectory import Array

_WINDOW = 5
_MOST_TURN = math.radians(1)


class SteadyTransform:
    """It keeps its first answer for as long as that puts the vehicle within ``tolerance`` metres of
    where the median of the last measurements does."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._samples: deque[Transform] = deque(maxlen=_WINDOW)
        self._first: Transform | None = None

    def restart(self) -> None:
        """The next measurements are from another frame, which may or may not coincide."""
        self._samples.clear()

    def add(self, transform: Transform, place: Array) -> Transform | None:
        """None until there are enough. Transforms are compared at ``place``, where the vehicle is:
        the origin may be so far away that the least turn moves it by metres."""
        self._samples.append(transform)
        if len(self._samples) < _WINDOW:
            return None
        image = np.median([one.turned(place) + one.shift for one in self._samples], axis=0)
        turns = [math.remainder(one.yaw - transform.yaw, math.tau) for one in self._samples]
        yaw = transform.yaw + float(np.median(turns))
        median = Transform(image - Transform(image, yaw).turned(place), yaw)
        first = self._first = self._first or median
        is_near = math.dist(first.turned(place) + first.shift, image) <= self._tolerance
        is_aligned = abs(math.remainder(first.yaw - yaw, math.tau)) <= _MOST_TURN
        return first if is_near and is_aligned else median
