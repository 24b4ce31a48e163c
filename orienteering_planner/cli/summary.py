"""Results in a few lines of plain text."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from orienteering_planner.cli.flight_details import flight_details, supervisor_warnings
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.mission import Mission, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.wording import figure, listed

if TYPE_CHECKING:
    from orienteering_planner.flight.sim.report import FlightReport


def plan_summary(mission: Mission, plan: Plan) -> Iterator[str]:
    return kind_of(mission).summary(plan)


def flight_summary(mission: Mission, report: "FlightReport") -> Iterator[str]:
    yield (
        f"Simulated flight: collected {report.collected_reward:.12g} "
        f"of {report.planned_reward:.12g} planned."
    )
    if mission.tether:
        from orienteering_planner.cli.tether import flight_lines

        yield from flight_lines(mission, report)
    else:
        yield from _team_flight_lines(mission, report)


def _team_flight_lines(mission: Mission, report: "FlightReport") -> Iterator[str]:
    for vehicle, flight in zip(mission.vehicles, report.flights, strict=True):
        yield (
            f"  {vehicle.name}: {_use(vehicle, flight.length, flight.duration)}, tracking error "
            f"{flight.rms_error:.2f} m RMS and {flight.max_error:.2f} m at most"
        )
        yield flight_details(flight)
    if report.min_separation is not None:
        yield f"Least distance between vehicles: {report.min_separation:.2f} m."
    yield from supervisor_warnings(report)
    for flight in report.flights:
        if flight.over_budget or flight.over_endurance:
            limit = "budget" if flight.over_budget else "endurance"
            yield f"Warning: {flight.vehicle} flew past its {limit}; give it a larger reserve."


def flight_failure(report: "FlightReport") -> str | None:
    """A line for each way in which the flight failed, the gravest first."""
    failures = [
        f"{' and '.join(collision.vehicles)} touched in the air after {collision.time:.1f} s, at "
        f"({', '.join(f'{round(value, 1) + 0.0:.1f}' for value in collision.position)}); "
        "set or raise separation"
        for collision in report.collisions
    ]
    failures += [
        f"the battery of {flight.vehicle} was empty in the air after {flight.emptied_at:.1f} s; "
        "give it a larger reserve"
        for flight in report.flights
        if flight.emptied_at is not None
    ]
    return "\n".join(filter(None, [*failures, _shortfall(report)])) or None


def _shortfall(report: "FlightReport") -> str | None:
    missed = [
        f"{target} (by {metres:.2f} m)" if metres else f"{target} (dwell cut short)"
        for target, metres in zip(report.missed, report.missed_by, strict=True)
    ]
    if lost := [flight.vehicle for flight in report.flights if not flight.arrived]:
        also = f", and missed {listed(missed)}" if missed else ""
        return f"{listed(lost)} did not reach the end of the route{also}"
    return f"missed {listed(missed)}; raise sensing_margin or lower speed" if missed else None


def _use(vehicle: Vehicle, length: float, duration: float) -> str:
    uses = ((length, vehicle.budget, "m"), (duration, vehicle.endurance, "s"))
    return ", ".join(
        f"{figure(used)}{'' if limit is None else f' of {figure(limit)}'} {unit}"
        for used, limit, unit in uses
    )
