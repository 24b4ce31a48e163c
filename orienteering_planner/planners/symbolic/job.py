"""A long job on threads of its own, so that the caller is always free to report and to cancel."""

import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from orienteering_planner.model.errors import InputError, StoppedError
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.planners.symbolic.solves import Answer, Task
from orienteering_planner.planners.symbolic.work_folder import WorkFolder, keep, recall
from orienteering_planner.planners.symbolic.workers import Worker

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS, _REPORT_SECONDS, _WIND_DOWN_SECONDS = 0.01, 0.1, 0.05


class SynthesisJob:
    def __init__(self, folder: WorkFolder | None = None) -> None:
        self.threads = 1
        self._folder = folder
        self._failure: BaseException | None = None
        self._counting = threading.Lock()
        self._solves, self._expected, self._fraction = 0, 0, 0.0

    def check(self) -> None:
        if self._failure is not None:
            raise StoppedError("the job has ended")

    def employ(self, worker: Worker, threads: int) -> None:
        self._worker, self.threads = worker, threads
        self._digest = worker.digest() if self._folder else ""

    def expect(self, more_solves: int) -> None:
        self._expected = self._solves + more_solves

    def answer(self, task: Task) -> Answer:
        self.check()
        file = self._folder.file_for(self._digest, task) if self._folder else None
        if file is None or (answer := recall(file)) is None:
            answer = self._worker.answer(task, self.check)
            if file is not None:
                keep(file, answer)
        with self._counting:
            self._solves += 1
        return answer

    def failing_fast(self, function: Callable[[Item], Result]) -> Callable[[Item], Result]:
        """The first failure on any thread ends the work on all, and is the one that is raised."""

        def guarded(item: Item) -> Result:
            try:
                return function(item)
            except BaseException as error:
                self._failure = self._failure or error
                raise

        return guarded

    def run(
        self,
        work: Callable[["SynthesisJob"], Result],
        stop: Stop,
        progress: Callable[[Progress], None] | None,
    ) -> Result:
        started, results = time.perf_counter(), list[Result]()

        def attempt() -> None:
            try:
                results.append(work(self))
            except BaseException as error:
                self._failure = self._failure or error

        def report(seconds: float) -> None:
            # Shrinking a target adds solves, but a bar should not run backwards.
            self._fraction = max(self._fraction, self._solves / (self._expected + 1))
            if progress is not None:
                progress(Progress(seconds, self._solves, 0.0, 1.0 if results else self._fraction))

        thread, reported = threading.Thread(target=attempt, name="synthesis"), -math.inf
        self._obey(stop, 0.0)
        thread.start()
        try:
            while thread.is_alive():
                seconds = time.perf_counter() - started
                if seconds - reported >= _REPORT_SECONDS:
                    report(reported := seconds)
                self._obey(stop, seconds)
                thread.join(_POLL_SECONDS)
        except BaseException as error:
            self._failure = error
            thread.join(_WIND_DOWN_SECONDS)
            raise
        if isinstance(self._failure, MemoryError):
            raise InputError("symbolic.grid: memory ran out; use fewer cells or threads") from None
        if self._failure is not None:
            raise self._failure
        report(time.perf_counter() - started)
        return results[0]

    def _obey(self, stop: Stop, seconds: float) -> None:
        resume = (
            "the same work folder resumes it" if self._folder else "a work folder would resume it"
        )
        if stop.cancel is not None and stop.cancel():
            raise StoppedError(f"cancelled before the controller was complete; {resume}")
        if stop.seconds is not None and seconds >= stop.seconds:
            raise StoppedError(
                f"the controller was not complete after {stop.seconds:g} s; allow longer ({resume})"
            )
