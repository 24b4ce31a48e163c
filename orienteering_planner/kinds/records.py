"""The answers of a kind that have several parts."""

from dataclasses import dataclass
from typing import NamedTuple

from orienteering_planner.model.course import Raster
from orienteering_planner.model.mission import Mission

Position = tuple[float, float, float]

FLYABLE_REMEDY = "plan with --flyable, or with flyable: true in the mission"


@dataclass(frozen=True)
class Base:
    """A ship or a truck, to which the aircraft is tethered."""

    start: Position
    end: Position
    speed: float
    acceleration: float
    length: float
    """Of the tether."""
    usable_length: float
    carries_aircraft: bool
    """The aircraft takes off from it."""
    time_limit: float | None


@dataclass(frozen=True)
class Terrain:
    """Ground that the path follows."""

    flight_height: float
    """Of the path, above the ground."""
    elevation: Raster | None
    speeds: Raster | None


@dataclass(frozen=True)
class WaypointRules:
    """What matters when a plan becomes an autopilot's waypoints."""

    cell_size: float | None = None
    """Of the grid that the path was found on."""
    walls_have_margin: bool = True
    """The path keeps the vehicle's size and margin from the kind's walls."""
    warnings: tuple[str, ...] = ()
    contact_excuse: str | None = None
    """Why a valid path may cut through an obstacle. Without one, such a path is refused."""
    margin_key: str = "margin"
    endurance_key: str = "endurance"
    """These two are the keys of the mission that a warning names."""
    lowest_layer: float | None = None
    """Its z, if heights part the team. Routes that are raised then stay as far above it."""
    team_warning: str | None = None
    """What keeps a team apart, if that is not the mission's separation."""


class WithMargin(NamedTuple):
    mission: Mission
    note: str = ""
    """What was added, as a clause."""
    warning: str = ""
    """Why the margin is still too small."""
