"""What the commands print about a team's plan."""

from collections.abc import Iterator

from orienteering_planner.geometry.geodesy import to_geographic
from orienteering_planner.model.mission import Mission, Origin, Vehicle
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.wording import figure, listed


def team_summary(mission: Mission, plan: Plan) -> Iterator[str]:
    from orienteering_planner.flight.deconfliction.pads import pad_warnings

    total = sum(target.reward for target in mission.targets)
    visits = sum(len(route.visits) for route in plan.routes)
    yield (
        f"Reward {plan.reward:.12g} of {total:.12g}, at {visits} of {len(mission.targets)} "
        f"targets, planned in {plan.solve_seconds:.2f} s."
    )
    if plan.optimal:
        yield "Proved optimal."
    elif plan.bound is not None:
        yield f"Upper bound: no plan has more reward than {plan.bound:.12g}."
    yield from _start_lines(mission)
    for vehicle, route in zip(mission.vehicles, plan.routes, strict=True):
        targets = listed([visit.target for visit in route.visits]) or "no targets"
        yield f"  {vehicle.name}: {vehicle.spell_use(route.length, route.duration)}: {targets}"
    if plan.unreachable:
        yield f"Out of every vehicle's reach: {listed(plan.unreachable)}"
    yield from (f"Warning: {warning}." for warning in pad_warnings(mission, plan))


def _start_lines(mission: Mission) -> Iterator[str]:
    """Where on the Earth the vehicles start, since a file or a flag may have chosen that."""
    if mission.origin is None:
        return
    names: dict[str, list[str]] = {}
    for vehicle in mission.vehicles:
        names.setdefault(_spell_ends(mission.origin, vehicle), []).append(vehicle.name)
    for ends, team in names.items():
        yield f"Start of {listed(team)}: {ends}."


def _spell_ends(origin: Origin, vehicle: Vehicle) -> str:
    def place(point: tuple[float, float, float]) -> str:
        return "lat {:.7f}, lon {:.7f}".format(*to_geographic(origin, *point[:2]))

    parts = [place(vehicle.start)]
    if vehicle.takeoff:
        parts.append(f"takes off to {figure(vehicle.takeoff)} m")
    if (end := vehicle.end_position) is not None:
        parts.append("returns there" if end == vehicle.start else f"ends at {place(end)}")
    return "; ".join(parts)
