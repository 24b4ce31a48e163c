"""Plan a tether mission again, with a lower time limit, until its flight keeps the true one."""

import math
from dataclasses import replace
from typing import Protocol

from orienteering_planner.flight.trajectory.tether_timing import quickest_legs
from orienteering_planner.model.errors import BudgetTooSmallError, NoPlanError, RequiredTargetError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.tether import OPTIMALITY_GAP

_ROUNDS = 8
# A vehicle takes a moment to settle on its end.
_SETTLING_S = 0.5


class Rounds(Protocol):
    def solve(self, mission: Mission, number: int) -> Plan: ...

    def is_late(self) -> bool:
        """Any plan that fits is now better than a longer search."""


def within_time_limit(mission: Mission, rounds: Rounds) -> Plan:
    """A tether plan whose flight, with its speeding up and braking, keeps the time limit."""
    tether = mission.tether
    assert tether is not None and tether.time_limit is not None
    limit = tether.time_limit
    first = found = rounds.solve(mission, 0)
    flown = quickest_legs(found, tether).duration
    for number in range(1, _ROUNDS):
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
        found = rounds.solve(mission.replace(targets=required), _ROUNDS)
        if (flown := quickest_legs(found, tether).duration) > limit:
            what = "serving the required targets" if required else "going straight to the end"
            raise (RequiredTargetError if required else BudgetTooSmallError)(
                f"tether.time_limit: {what} takes {math.ceil(flown * 10) / 10:g} s once speeding "
                f"up and braking count, more than {limit:g} s; raise the limit"
            )
    # A bound on the reward of a narrower mission is none on this one.
    bound = None if first.bound is None else max(first.bound, found.reward)
    optimal = found.reward == bound and (found.duration_gap or 0.0) <= OPTIMALITY_GAP
    return replace(found, bound=bound, optimal=optimal, unreachable=first.unreachable)
