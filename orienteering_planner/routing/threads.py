"""Independent searches on threads, while the calling thread reports progress and polls cancel."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.routing.clock import STEPS_PER_ITERATION, Clock

Result = TypeVar("Result")

_POLL_SECONDS = 0.01
_REPORT_SECONDS = 0.1


@dataclass
class Worker:
    clock: Clock
    random: np.random.Generator
    reward: float = 0.0

    def report(self, reward: float) -> None:
        """Note the reward of a feasible solution."""
        self.reward = max(self.reward, reward)


def run_workers(
    work: Callable[[Worker], Result],
    threads: int,
    seed: int,
    stop: Stop,
    started: float,
    least_steps: int,
    progress: Callable[[Progress], None] | None,
) -> list[Result]:
    """Each thread's result, in a fixed order. ``stop.seconds`` counts from ``started``."""
    halt = threading.Event()
    deadline = None if stop.seconds is None else started + stop.seconds
    workers = [
        Worker(Clock(deadline, stop.iterations, halt, least_steps), np.random.default_rng(stream))
        for stream in np.random.SeedSequence(int(seed)).spawn(threads)
    ]

    def report() -> None:
        if progress is not None:
            slowest = min((worker.clock for worker in workers), key=lambda clock: clock.steps)
            progress(
                Progress(
                    seconds=time.perf_counter() - started,
                    iterations=slowest.steps // STEPS_PER_ITERATION,
                    reward=max(worker.reward for worker in workers),
                    fraction=min(1.0, slowest.used()) if slowest.limited else None,
                )
            )

    with ThreadPoolExecutor(threads, "search") as pool:
        try:
            futures = [pool.submit(work, worker) for worker in workers]
            reported = time.perf_counter()
            while True:
                if stop.cancel is not None and stop.cancel():
                    halt.set()
                done, running = wait(futures, _POLL_SECONDS, FIRST_EXCEPTION)
                if not running or any(future.exception() for future in done):
                    break
                if time.perf_counter() - reported >= _REPORT_SECONDS:
                    reported = time.perf_counter()
                    report()
            report()
        finally:
            halt.set()  # also on Ctrl-C, or an error in a callback or another thread
    return [future.result() for future in futures]
