"""One stopping criterion, shared out among the phases of a search."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.routing.clock import STEPS_PER_ITERATION
from orienteering_planner.routing.threads import Worker, run_workers

Result = TypeVar("Result")

_REPORT_SECONDS = 0.1


class Effort:
    def __init__(
        self,
        stop: Stop,
        started: float,
        seed: int,
        threads: int,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.stop, self.threads = stop, threads
        self.reward = 0.0
        self.duration: float | None = None
        self.reserve_seconds = 0.0
        """Kept back for the cone program that follows a search."""
        self._started, self._seed, self._progress = started, int(seed), progress
        self._reported = started
        self._phases = self._iterations = 0
        self._cancelled = False
        self._held_back = 0.0, 0.0

    def cancelled(self) -> bool:
        self._cancelled = self._cancelled or bool(self.stop.cancel and self.stop.cancel())
        return self._cancelled

    @property
    def spent(self) -> bool:
        return self.cancelled() or min(self._left()) <= 0

    def run(
        self, work: Callable[[Worker], Result], share: float, threads: int | None = None
    ) -> list[Result]:
        """Give ``work`` a share of what is left, on each thread. It may return early."""
        seconds, iterations = (max(left, 0) * share for left in self._left())
        stop = Stop(
            seconds if seconds < math.inf else None,
            math.ceil(iterations) if iterations < math.inf else None,
            self.cancelled,
        )
        steps = [1]

        def counted(worker: Worker) -> Result:
            result = work(worker)
            steps.append(worker.clock.steps)
            return result

        self._phases += 1
        seed, now = self._seed + (self._phases << 64), time.perf_counter()
        results = run_workers(counted, threads or self.threads, seed, stop, now, 0, self._relay)
        self._iterations += math.ceil(max(steps) / STEPS_PER_ITERATION)
        return results

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Inside, only this share of what is left can be spent."""
        before = self._held_back
        seconds, iterations = (max(v, 0) * (1 - share) if v < math.inf else 0 for v in self._left())
        self._held_back = before[0] + seconds, before[1] + iterations
        try:
            yield
        finally:
            self._held_back = before

    def report(self, more_iterations: int = 0) -> None:
        if self._progress is None:
            return
        self._reported = time.perf_counter()
        seconds, iterations = self._reported - self._started, self._iterations + more_iterations
        uses = (seconds, self.stop.seconds), (iterations, self.stop.iterations)
        shares = [min(used / most, 1.0) if most else 1.0 for used, most in uses if most is not None]
        fraction = max(shares, default=None)
        self._progress(Progress(seconds, iterations, self.reward, fraction, self.duration))

    @contextmanager
    def until(self, seconds: float) -> Iterator[None]:
        """Inside, the only limit is this many seconds from the start: the one for proofs."""
        before, self.stop = self.stop, replace(self.stop, seconds=seconds, iterations=None)
        try:
            yield
        finally:
            self.stop = before

    def _relay(self, phase: Progress) -> None:
        if time.perf_counter() - self._reported >= 0.9 * _REPORT_SECONDS:
            self.report(phase.iterations)

    def _left(self) -> tuple[float, float]:
        seconds, iterations = self.stop.seconds, self.stop.iterations
        elapsed = time.perf_counter() - self._started + self.reserve_seconds
        return (
            math.inf if seconds is None else seconds - elapsed - self._held_back[0],
            math.inf if iterations is None else iterations - self._iterations - self._held_back[1],
        )
