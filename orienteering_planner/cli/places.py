"""Says where on the Earth a mission starts, since a file or a flag may have chosen that."""

from collections.abc import Iterator

from orienteering_planner.geometry.geodesy import to_geographic
from orienteering_planner.model.mission import Mission, Origin, Vehicle
from orienteering_planner.model.wording import figure, listed


def start_lines(mission: Mission) -> Iterator[str]:
    """One for each different start; none for a mission without an origin."""
    if mission.origin is None:
        return
    names: dict[str, list[str]] = {}
    for vehicle in mission.vehicles:
        names.setdefault(_itinerary(mission.origin, vehicle), []).append(vehicle.name)
    for itinerary, team in names.items():
        yield f"Start of {listed(team)}: {itinerary}."


def _itinerary(origin: Origin, vehicle: Vehicle) -> str:
    def place(point: tuple[float, float, float]) -> str:
        return "lat {:.7f}, lon {:.7f}".format(*to_geographic(origin, *point[:2]))

    parts = [place(vehicle.start)]
    if vehicle.takeoff:
        parts.append(f"takes off to {figure(vehicle.takeoff)} m")
    if (end := vehicle.end_position) is not None:
        parts.append("returns there" if end == vehicle.start else f"ends at {place(end)}")
    return "; ".join(parts)
