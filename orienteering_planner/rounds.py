"""Runs a planner for a kind: once, or in rounds that share one time limit."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

from orienteering_planner.model.errors import (
    InvalidPlanError,
)
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.verification.verifier import verify

# Of the time that is left when a round begins: for the planner, and for the whole round.
_SOLVING_SHARE, _ROUND_SHARE = 1 / 3, 1 / 2
# Of the time limit: when rounds begin to cut deeper, when they aim to be done so that a few short
# ones still fit, and the least that a planner gets.
_HURRY_SHARE, _AIM_SHARE, _LEAST_SHARE = 0.55, 0.85, 0.01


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

    def rounds(self, may_repeat: bool) -> "Rounds":
        """Start the clock. Unless it ``may_repeat``, the first round gets all the time."""
        return Rounds(self, may_repeat)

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

    def __init__(self, solver: Solver, may_repeat: bool) -> None:
        self._solver, self._stop = solver, solver.stop
        self._share, self._aim = (_SOLVING_SHARE, _AIM_SHARE) if may_repeat else (1.0, 1.0)
        self._started, self._first_s, self._round_ends = time.perf_counter(), 0.0, math.inf

    def solve(self, mission: Mission, number: int) -> Plan:
        now, stop = time.perf_counter(), self._stop
        if stop.seconds is not None:
            left = self._started + self._aim * stop.seconds - now
            self._round_ends = now + _ROUND_SHARE * left
            stop = replace(stop, seconds=max(self._share * left, _LEAST_SHARE * stop.seconds))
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

    def is_round_over(self) -> bool:
        return self.is_late() or time.perf_counter() > self._round_ends
