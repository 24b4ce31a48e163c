"""What an upload sends: the items and parameters that an export writes for that autopilot."""

from dataclasses import dataclass

from orienteering_planner.formats.exports.exporting import export_job
from orienteering_planner.formats.exports.geofence import zones
from orienteering_planner.formats.exports.items import Item, programs
from orienteering_planner.formats.exports.job import Job
from orienteering_planner.formats.exports.wpl import fence_items
from orienteering_planner.mavlink.mission_protocol import FENCE, MISSION, RALLY
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.plan import Plan, Route
from orienteering_planner.model.writing import FilePath

_FORMATS = {"px4": "qgc", "arducopter": "wpl"}


@dataclass(frozen=True)
class Contents:
    vehicle: str
    autopilot: str | None
    """The one that the mission gives the vehicle."""
    lists: dict[int, list[Item]]
    """By MAV_MISSION_TYPE."""
    parameters: dict[str, tuple[float, str]]
    """The value that the plan relies on, and why."""
    starts: dict[str, tuple[float, float]]
    """Latitude and longitude, for each vehicle of the team."""
    warnings: list[str]


def contents_for(
    firmware: str,
    plan: Plan | FilePath,
    vehicle: str | None,
    origin: tuple[float, float] | None,
    altitude: float | None,
) -> Contents:
    with export_job(plan, _FORMATS[firmware], origin, altitude) as job:
        route = _route(job, vehicle)
        team = {program.vehicle: program for program in programs(job)}
        fence = [item for zone in zones(job) for item in fence_items(zone)]
        if not (program := team[route.vehicle]).items:
            raise InputError(f"{route.vehicle} has nowhere to go, so there is nothing to upload")
    # ArduPilot counts its home as the first item.
    mission = [program.home] * (firmware == "arducopter") + program.items
    teammates = tuple(f"{name}: " for name in team if name != route.vehicle)
    return Contents(
        vehicle=route.vehicle,
        autopilot=job.body(route).autopilot,
        lists={FENCE: fence, RALLY: [], MISSION: mission},
        parameters={},
        starts={name: each.home.place[:2] for name, each in team.items()},
        warnings=[text for text in job.warnings if not text.startswith(teammates)],
    )


def _route(job: Job, vehicle: str | None) -> Route:
    routes = {r.vehicle: r for r in job.plan.routes if r.vehicle != job.base_route}
    if vehicle is None and len(routes) == 1:
        return next(iter(routes.values()))
    if vehicle not in routes:
        fault = "is needed for a team" if vehicle is None else f"{vehicle!r:.40} is not in the plan"
        raise InputError(f"vehicle: {fault}; its aircraft are {', '.join(routes)}")
    return routes[vehicle]
