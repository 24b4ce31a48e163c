"""Checks the two routes of a tether plan: ends, speeds, visits, and the tether at every moment."""

from collections.abc import Iterator, Mapping

import numpy as np

from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.tether import OPTIMALITY_GAP, Position, Tether
from orienteering_planner.verification.polyline import RELATIVE_TOLERANCE, Polyline
from orienteering_planner.verification.visits import tour_problems

# The tether and the speeds allow for rounding, and for nothing else.
_ROUNDING = 1e-12


def tether_problems(mission: Mission, plan: Plan, sound: Mapping[int, Route]) -> Iterator[str]:
    if len(sound) < len(plan.routes):
        return
    tether, (base, vehicle) = mission.tether, plan.routes
    assert tether is not None
    for name, route, ends, speed, height in (
        ("base", base, tether.base_ends, tether.base_speed, tether.start[2]),
        ("vehicle", vehicle, tether.vehicle_ends, tether.vehicle_speed, tether.altitude),
    ):
        for problem in _motion_problems(route, ends, speed, height):
            yield f"{name}: {problem}"
    if base.visits:
        yield "base: lists visits, but only the vehicle makes them"
    for problem in _service_problems(mission, tether, vehicle):
        yield f"vehicle: {problem}"
    yield from _reach_problems(tether, base, vehicle)

    duration, limit, bound = (
        max(base.duration, vehicle.duration),
        tether.time_limit,
        plan.duration_bound,
    )
    if limit is not None and duration > limit * (1 + BUDGET_TOLERANCE):
        yield f"the plan takes {duration:.10g} s, over the time_limit of {limit:.10g} s"
    if bound is not None and not 0 <= bound <= duration * (1 + RELATIVE_TOLERANCE):
        yield f"the plan's duration_bound of {bound:.10g} s should be from 0 to its duration"
    elif plan.optimal and (bound or 0.0) < duration * (1 - OPTIMALITY_GAP):
        yield "the plan claims to be optimal, but its duration_bound leaves a gap"


def _motion_problems(
    route: Route, ends: tuple[Position, Position], speed: float, height: float | None
) -> Iterator[str]:
    line = Polyline(route)
    yield from line.end_problems(*ends)
    if height is not None and np.abs(line.points[:, 2] - height).max() > line.tolerance:
        yield f"leaves its height of z = {height:g} m"
    yield from line.length_problems(route.length)
    # Allowances cannot add up: every stretch of the route, not only every step, gets one.
    allowed = speed * (line.times - line.times[0]) * (1 + _ROUNDING)
    lead = np.append(0.0, np.cumsum(line.chords - np.diff(allowed)))
    excess = lead - np.minimum.accumulate(lead)
    slack = line.rounding + 4 * float(np.spacing(allowed[-1]))
    if (late := np.flatnonzero(excess > slack + _ROUNDING * line.length)).size:
        step = late[0] - 1
        seconds = line.times[step + 1] - line.times[step]
        yield (
            f"moves {line.chords[step]:.10g} m in {seconds:.10g} s from {line.times[step]:.10g} s "
            f"on, over its speed of {speed:.10g} m/s"
        )


def _service_problems(mission: Mission, tether: Tether, route: Route) -> Iterator[str]:
    return tour_problems(
        mission.targets,
        route.visits,
        Polyline(route),
        height_of=lambda _, target: tether.in_flight(target.position)[2],
        is_ordered=tether.order == "fixed",
        why_all="there is no time_limit" if tether.time_limit is None else None,
    )


def _reach_problems(tether: Tether, base: Route, vehicle: Route) -> Iterator[str]:
    """While both move evenly their distance is convex, so it peaks at a point of either path."""
    times = np.union1d(base.times, vehicle.times)
    apart = np.linalg.norm(base.positions_at(times) - vehicle.positions_at(times), axis=1)
    worst, rounding = int(apart.argmax()), max(Polyline(base).rounding, Polyline(vehicle).rounding)
    if apart[worst] > tether.usable_length * (1 + _ROUNDING) + rounding:
        yield (
            f"the vehicle is {apart[worst]:.12g} m from the base at {times[worst]:.10g} s, "
            f"beyond {tether.spell_reach()}"
        )
