"""What the commands say and do for a tether mission."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from orienteering_planner.cli.terminal import note
from orienteering_planner.flight.planning.tether_margin import with_usual_tether_margin
from orienteering_planner.flight.trajectory.tether_timing import quickest_legs
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.wording import figure, listed

if TYPE_CHECKING:
    from orienteering_planner.flight.sim.report import FlightReport


def plan_lines(mission: Mission, plan: Plan) -> Iterator[str]:
    assert mission.tether is not None
    (base, vehicle), limit = plan.routes, mission.tether.time_limit
    took = f"{figure(plan.duration)}{'' if limit is None else f' of {figure(limit)}'} s"
    hours = f" ({plan.duration / 3600:.2f} h)" if plan.duration >= 3600 else ""
    total = sum(target.reward for target in mission.targets)
    reward = "" if limit is None else f" and a reward of {plan.reward:.12g} of {total:.12g}"
    yield (
        f"Mission time {took}{hours}, for {len(vehicle.visits)} of {len(mission.targets)} "
        f"targets{reward}, planned in {plan.solve_seconds:.2f} s."
    )
    if plan.bound is not None and not plan.optimal:
        yield f"Upper bound: no plan has more reward than {plan.bound:.12g}."
    if plan.duration_bound is not None:
        yield (
            f"{'Proved optimal. ' if plan.optimal else ''}Lower bound: no plan serves these "
            f"targets in under {figure(plan.duration_bound)} s, a gap of {plan.duration_gap:.2%}."
        )
    yield f"  base: {figure(base.length)} m"
    targets = listed([visit.target for visit in vehicle.visits]) or "no targets"
    yield f"  vehicle: {figure(vehicle.length)} m: {targets}"
    if plan.unreachable:
        yield f"Out of the leash's reach: {listed(plan.unreachable)}"
    if limit is not None and (flown := quickest_legs(plan, mission.tether).duration) > limit:
        yield f"With speeding up and braking it takes {figure(flown)} s; to fly it, add --flyable."


def flight_lines(mission: Mission, report: "FlightReport") -> Iterator[str]:
    assert mission.tether is not None
    for flight in report.flights:
        yield (
            f"  {flight.vehicle}: {figure(flight.length)} m, {figure(flight.duration)} s, tracking "
            f"error {flight.rms_error:.2f} m RMS and {flight.max_error:.2f} m at most"
        )
    yield (
        f"Greatest distance between base and vehicle: {report.max_separation:.2f} m, "
        f"on a leash of {mission.tether.length:.10g} m."
    )
    yield from (f"Warning: {hold}." for hold in report.holds)
    if any(flight.over_endurance for flight in report.flights):
        yield "Warning: delays took the flight past its time_limit; plan for less."


def leash_failure(mission: Mission, report: "FlightReport") -> str | None:
    if mission.tether is None or report.max_separation is None:
        return None
    if (excess := report.max_separation - mission.tether.length) <= 0:
        return None
    return f"the leash was exceeded by {excess:.3g} m; raise tether.margin or lower vehicle_speed"


def with_leash_margin(mission: Mission) -> Mission:
    roomy = with_usual_tether_margin(mission)
    if roomy.tether and roomy is not mission:
        note(f"The tether sets no margin; planning with {roomy.tether.margin:.3g} m.")
    return roomy
