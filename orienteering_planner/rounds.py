"""Plan again and again, with ever larger allowances, until the plan can be flown."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from orienteering_planner.model.errors import (
    BudgetTooSmallError,
    InputError,
    InvalidPlanError,
    NoPlanError,
    RequiredTargetError,
)
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.tether import OPTIMALITY_GAP
from orienteering_planner.verification.verifier import verify

# Of the time that is left when a round begins: for the planner, and for the whole round.
_SOLVING_SHARE, _ROUND_SHARE = 1 / 3, 1 / 2
# Of the time limit: when rounds begin to cut deeper, when they aim to be done so that a few short
# ones still fit, and the least that a planner gets.
_HURRY_SHARE, _AIM_SHARE, _LEAST_SHARE = 0.55, 0.85, 0.01
_TETHER_ROUNDS = 8
# A vehicle takes a moment to settle on its end.
_SETTLING_S = 0.5


def needs_preparing(mission: Mission, flyable: bool) -> bool:
    vehicles = mission.vehicles
    if flyable and isinstance(mission, MatrixMission):
        raise InputError("flyable: needs positions, not a table of costs; leave it out")
    if mission.tether is not None:
        return flyable and mission.tether.time_limit is not None
    return bool(
        (mission.separation and len(vehicles) > 1)
        or any(vehicle.takeoff or vehicle.landing for vehicle in vehicles)
        or (flyable and (mission.world or any(v.endurance is not None for v in vehicles)))
    )


def plan_in_rounds(
    mission: Mission,
    planner: Any,
    stop: Stop,
    options: Any,
    progress: Callable[[Progress], None] | None,
    flyable: bool,
) -> Plan:
    """``planner`` is a planner's module, and ``options`` are its own."""
    endures = flyable and any(vehicle.endurance for vehicle in mission.vehicles)
    may_repeat = bool(mission.separation or endures or mission.tether)
    rounds = _Rounds(planner, stop, options, progress, may_repeat)
    if mission.tether is not None:
        return _within_time_limit(mission, rounds)
    from orienteering_planner.flight.planning.preparation import prepare

    def problems(result: Plan) -> tuple[str, ...]:
        try:
            verify(mission, result)
        except InvalidPlanError as error:
            return error.problems
        return ()

    # Nothing here can ask a user's own validity check about a leg that is flown higher.
    layers = isinstance(options.roadmap, str)
    return prepare(mission, rounds, problems, flyable=flyable, layers=layers)


class _Rounds:
    """Shares one time limit out between the rounds."""

    def __init__(
        self,
        planner: Any,
        stop: Stop,
        options: Any,
        progress: Callable[[Progress], None] | None,
        may_repeat: bool,
    ) -> None:
        self._planner, self._stop, self._options, self._progress = planner, stop, options, progress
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
        options = replace(self._options, seed=(int(self._options.seed) + number) % 2**64)
        found: Plan = self._planner.solve(mission, stop, options, self._progress)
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


def _within_time_limit(mission: Mission, rounds: _Rounds) -> Plan:
    """A tether plan whose flight, with its speeding up and braking, keeps the time limit."""
    from orienteering_planner.flight.trajectory.tether_timing import quickest_legs

    tether = mission.tether
    assert tether is not None and tether.time_limit is not None
    limit = tether.time_limit
    first = found = rounds.solve(mission, 0)
    flown = quickest_legs(found, tether).duration
    for number in range(1, _TETHER_ROUNDS):
        if flown <= limit - _SETTLING_S or not found.routes[1].visits:
            break
        # A shorter flight also has fewer stops, so it is cut in proportion. Later rounds cut more.
        cut = (1 - (limit - _SETTLING_S) / flown) * (1 + 0.2 * number + rounds.is_late()) + 1e-6
        narrower = tether.replace(time_limit=found.duration * max(1 - cut, 0.0))
        try:
            found = rounds.solve(mission.replace(tether=narrower), number)
        except NoPlanError:
            break
        flown = quickest_legs(found, tether).duration
    if flown > limit:
        required = tuple(target for target in mission.targets if target.required)
        found = rounds.solve(mission.replace(targets=required), _TETHER_ROUNDS)
        if (flown := quickest_legs(found, tether).duration) > limit:
            what = "serving the required targets" if required else "going straight to the end"
            raise (RequiredTargetError if required else BudgetTooSmallError)(
                f"tether.time_limit: {what} takes {math.ceil(flown * 10) / 10:g} s once speeding "
                f"up and braking count, more than {limit:g} s; raise the limit"
            )
    # A bound on the reward of a narrower mission is none on this one.
    bound = None if first.bound is None else max(first.bound, found.reward)
    optimal = found.reward == bound and (found.duration_gap or 0.0) <= OPTIMALITY_GAP
    result = replace(found, bound=bound, optimal=optimal, unreachable=first.unreachable)
    verify(mission, result)
    return result
