"""What the commands say and do for a tether mission."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from orienteering_planner.cli.flight_details import flight_details, supervisor_warnings
from orienteering_planner.cli.terminal import note
from orienteering_planner.flight.planning.tether_margin import with_usual_tether_margin
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.wording import figure

if TYPE_CHECKING:
    from orienteering_planner.flight.sim.report import FlightReport


def flight_lines(mission: Mission, report: "FlightReport") -> Iterator[str]:
    assert mission.tether is not None
    for flight in report.flights:
        yield (
            f"  {flight.vehicle}: {figure(flight.length)} m, {figure(flight.duration)} s, tracking "
            f"error {flight.rms_error:.2f} m RMS and {flight.max_error:.2f} m at most"
        )
        yield flight_details(flight)
    yield (
        f"Greatest distance between base and vehicle: {report.max_separation:.2f} m, "
        f"on a leash of {mission.tether.length:.10g} m."
    )
    yield from supervisor_warnings(report)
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
