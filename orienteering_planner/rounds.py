"""Runs a planner for a kind: once, or several times within one time limit."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from typing import Any, Protocol

from orienteering_planner.model.errors import InvalidPlanError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.verification.verifier import verify

# Of the time that is left when a round begins, for the planner.
_SOLVING_SHARE = 1 / 3
# Of the time limit: when rounds begin to cut deeper, when they aim to be done so that a few short
# ones still fit, and the least that a planner gets.
_HURRY_SHARE, _AIM_SHARE, _LEAST_SHARE = 0.55, 0.85, 0.01
_POLL_S, _REPORT_S = 0.005, 0.1


class Planner(Protocol):
    """A module of ``planners/``."""

    Options: Any
    """A dataclass of the ``plan`` arguments that it honours. Any other is refused."""

    def solve(
        self,
        mission: Mission,
        stop: Stop,
        options: Any,
        progress: Callable[[Progress], None] | None,
        /,
    ) -> Plan:
        """Raises NoPlanError if there is none. It polls ``stop.cancel``."""

    def load_kernels(self) -> None:
        """Compile all that it may need."""

    def load_kernels_for(self, mission: Mission, options: Any, /) -> None:
        """Compile what this call needs, before the clock starts."""


@dataclass
class Solver:
    """A planner, with all that the caller of ``plan`` gave it."""

    mission: Mission
    planner: Planner
    stop: Stop
    options: Any
    progress: Callable[[Progress], None] | None
    _passed: Plan | None = None

    def solve(self, mission: Mission) -> Plan:
        """Plan the caller's mission, or a variant of it, with the whole time limit."""
        return self.planner.solve(mission, self.stop, self.options, self.progress)

    def rounds(self) -> "Rounds":
        """Start the clock."""
        return Rounds(self)

    def searches(self) -> "Searches":
        """Start the clock."""
        return Searches(self)

    def verify(self, plan: Plan) -> None:
        """Against the caller's mission. The plan that passed last is not checked twice."""
        if plan is not self._passed:
            verify(self.mission, plan)
            self._passed = plan

    def problems(self, plan: Plan) -> tuple[str, ...]:
        try:
            self.verify(plan)
        except InvalidPlanError as error:
            return error.problems
        return ()


class Rounds:
    """Shares one time limit out between the rounds."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self._stop = solver, solver.stop
        self._started, self._first_s = time.perf_counter(), 0.0

    def solve(self, mission: Mission, number: int) -> Plan:
        now, stop = time.perf_counter(), self._stop
        if stop.seconds is not None:
            left = self._started + _AIM_SHARE * stop.seconds - now
            stop = replace(stop, seconds=max(_SOLVING_SHARE * left, _LEAST_SHARE * stop.seconds))
        elif self._first_s and stop.iterations is None:
            stop = replace(stop, seconds=self._first_s / 2)
        solver = self._solver
        options = replace(solver.options, seed=(int(solver.options.seed) + number) % 2**64)
        found = solver.planner.solve(mission, stop, options, solver.progress)
        self._first_s = self._first_s or time.perf_counter() - now
        return found

    def is_late(self) -> bool:
        stop = self._stop
        if stop.cancel is not None and stop.cancel():
            return True
        if stop.seconds is None and stop.iterations is not None:
            return False  # so that one seed gives one plan
        allowed = 3 * self._first_s if stop.seconds is None else _HURRY_SHARE * stop.seconds
        return time.perf_counter() - self._started > allowed


class Searches:
    """The searches that make one team's plan, each with a limit that the caller sets."""

    def __init__(self, solver: Solver) -> None:
        self._solver, self.stop, self.started = solver, solver.stop, time.perf_counter()
        self._count, self._iterations = 0, 0
        self._reported = Progress(0.0, 0, 0.0, None)

    def search(self, mission: Mission, stop: Stop, *, is_whole: bool, is_last: bool) -> Plan:
        """Only the last search of the whole team has the caller's seed, and tries for a proof."""
        solver, self._count = self._solver, self._count + 1
        options = solver.options
        if not is_last:
            options = replace(options, seed=(int(options.seed) + self._count) % 2**64, exact=False)
        done = self._iterations

        def report(part: Progress) -> None:
            self._iterations = done + part.iterations
            self._report(part, is_whole, is_last)

        return solver.planner.solve(mission, stop, options, solver.progress and report)

    def _report(self, part: Progress, is_whole: bool, is_last: bool) -> None:
        """As if it were all one search."""
        seconds, before, limit = (
            time.perf_counter() - self.started,
            self._reported,
            self.stop.seconds,
        )
        if self._solver.progress is None or not (is_last or seconds - before.seconds >= _REPORT_S):
            return
        fraction = before.fraction
        if limit:
            fraction = min(seconds / limit, 1.0)
        if is_last and part.fraction is not None and (not limit or self.stop.iterations):
            fraction = max(fraction or 0.0, part.fraction)
        reward = max(before.reward, part.reward * is_whole)
        self._reported = Progress(seconds, self._iterations, reward, fraction)
        self._solver.progress(self._reported)

    def problems(self, plan: Plan, gives_up: Callable[[], bool]) -> tuple[str, ...] | None:
        """None if it ``gives_up`` first. The verifier cannot be interrupted, so where a cancel
        may come it runs on a thread, which is then left to finish by itself."""
        if self.stop.cancel is None:
            return self._solver.problems(plan)
        twin, future = replace(self._solver), Future[tuple[str, ...]]()

        def check() -> None:
            try:
                future.set_result(twin.problems(plan))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=check, name="verifier", daemon=True).start()
        while not wait([future], _POLL_S).done:
            if gives_up():
                return None
        self._solver._passed = twin._passed
        return future.result()
