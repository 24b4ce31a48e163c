"""Cancelling and progress, between slices of work."""

import math
import time
from collections.abc import Callable

from orienteering_planner.model.errors import StoppedError
from orienteering_planner.model.stop import Progress, Stop

_REPORT_SECONDS = 0.1


class Watch:
    def __init__(
        self, stop: Stop | None = None, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.stop, self.progress = stop or Stop(), progress
        self.started = self._reported = time.perf_counter()
        self.fraction = 0.0
        """Of the work, as far as it is known."""
        self._spared_until = 0.0

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def seconds_left(self) -> float:
        return math.inf if self.stop.seconds is None else self.stop.seconds - self.elapsed()

    def spare(self, seconds: float) -> None:
        """Overlook a cancel for so long, in which an order that is found may yet become a plan."""
        self._spared_until = time.perf_counter() + seconds

    def poll(self) -> None:
        now = time.perf_counter()
        if self.stop.cancel is not None and now >= self._spared_until and self.stop.cancel():
            raise StoppedError("cancelled before the course had a route")
        if now - self._reported >= _REPORT_SECONDS:
            self.report(0.0)

    def report(self, reward: float, duration: float | None = None) -> None:
        self._reported = time.perf_counter()
        if self.progress is not None:
            self.progress(
                Progress(self._reported - self.started, 0, reward, self.fraction, duration)
            )
