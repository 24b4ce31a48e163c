"""The margins that a simulated flight calls for, in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.wording import listed

if TYPE_CHECKING:
    from orienteering_planner.flight.sim.report import FlightReport


def margin_advice(mission: Mission, report: "FlightReport") -> Iterator[str]:
    if (margins := report.margins) is None:
        return
    figures = {
        "tether.margin {:.1f} m" if kind_of(mission).base else "margin {:.1f} m": margins.margin,
        "sensing_margin {:.1f} m": margins.sensing_margin,
        "{:.1f} m added to separation": margins.extra_separation,
    }
    given = [(text, margin) for text, margin in figures.items() if margin is not None]
    yield f"This flight needed: {', '.join(text.format(m.needed) for text, m in given)}."
    if not report.sensors.has_exact_odometry:
        advised = ", ".join(text.format(margin.advised) for text, margin in given)
        yield f"Advised for other flights with {report.sensors.name} sensors: {advised}."
    if not all(flight.arrived for flight in report.flights):
        yield "These cover only the part of the mission that was flown."
    if margins.too_small:
        yield (
            f"The radius of {listed(margins.too_small)} is less than that sensing_margin. With it "
            "the plan aims at the centre, which is the best it can do, and a flight may still miss."
        )
