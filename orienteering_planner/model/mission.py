"""What the operator asks for. Metres, seconds and radians; x east, y north, z up."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from orienteering_planner.model.course import Course, check_course_mission
from orienteering_planner.model.limits import MAX_REWARD, MAX_TARGETS, MAX_VEHICLES
from orienteering_planner.model.schema import Name, Number, Point, Rate, Record, Signed, Size
from orienteering_planner.model.symbolic import Symbolic, check_symbolic_mission
from orienteering_planner.model.tether import ROUTE_NAMES, Tether
from orienteering_planner.model.world import World

MISSION_VERSION = 1
# For each kind: the section that it needs, then the others that it can honour.
_SECTIONS = {
    "orienteering": ("vehicles", "world", "separation"),
    "tether": ("tether",),
    "course": ("course", "world"),
    "symbolic": ("symbolic", "world"),
}


class Origin(Record):
    """Where x = y = 0 lies on the Earth, in WGS 84 degrees."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=180)]


class Vehicle(Record):
    """One aircraft. Give ``budget``, ``endurance`` or both; each one given holds."""

    name: Name = ""
    """Defaults to uav1, uav2, ... by its place in the mission."""
    start: Point
    end: Point | Literal["free"] | None = None
    """None returns to the start; "free" stops at the last target."""
    budget: Size | None = None
    """Longest route, in metres. Dwelling does not use it."""
    endurance: Size | None = None
    """Longest flight, in seconds, dwell included."""
    reserve: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    """The share of budget and endurance that the plan leaves unused."""
    speed: Rate = 4.0
    turn_radius: Size = 0.0
    start_heading: Signed | None = None
    """Counter-clockwise from east. None lets the planner choose."""
    end_heading: Signed | None = None
    radius: Size = 0.0
    """Half the width of the airframe."""
    height: Size = 0.0
    """Of the airframe, which is centred on the path."""
    margin: Size = 0.0
    """Kept clear round the airframe, to allow for errors in the map and in tracking."""
    max_acceleration: Rate = 4.0
    max_jerk: Rate = 20.0
    takeoff: Size = 0.0
    """Metres that the route climbs straight up from the start, which is then on the ground."""
    landing: Size = 0.0
    """Metres that the route comes straight down to the end."""

    @field_validator("end", mode="wrap")
    @classmethod
    def _explain_end(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError("should be [x, y], [x, y, z] or free") from None

    @model_validator(mode="after")
    def _check_consistency(self) -> "Vehicle":
        if self.budget is None and self.endurance is None:
            raise ValueError("give the vehicle a budget (m) or an endurance (s)")
        if self.end == "free" and self.end_heading is not None:
            raise ValueError("a free end cannot have an end_heading; remove one of them")
        if self.end == "free" and self.landing:
            raise ValueError("a free end cannot have a landing; say where the vehicle ends")
        return self

    @property
    def end_position(self) -> tuple[float, float, float] | None:
        """Where the route must finish, or None if anywhere will do."""
        if isinstance(self.end, str):
            return None
        return self.start if self.end is None else self.end

    @property
    def max_length(self) -> float:
        """The budget less the reserve; infinite without a budget."""
        return math.inf if self.budget is None else self.budget * (1 - self.reserve)

    @property
    def max_duration(self) -> float:
        """The endurance less the reserve; infinite without an endurance."""
        return math.inf if self.endurance is None else self.endurance * (1 - self.reserve)


class Target(Record):
    """A place worth visiting, once, by any vehicle."""

    id: Name = ""
    """Defaults to the target's place in the mission, from 0."""
    position: Point
    reward: Annotated[Number, Field(ge=0, le=MAX_REWARD)] = 1.0
    radius: Size = 0.0
    """Sensing radius: passing this close counts as a visit."""
    dwell: Size = 0.0
    """Seconds to hover at the visit."""
    required: bool = False


class Mission(Record):
    version: int = MISSION_VERSION
    kind: Literal["orienteering", "tether", "course", "symbolic"] = "orienteering"
    origin: Origin | None = None
    vehicles: Annotated[tuple[Vehicle, ...], Field(max_length=MAX_VEHICLES)] = ()
    tether: Tether | None = None
    course: Course | None = None
    symbolic: Symbolic | None = None
    targets: Annotated[tuple[Target, ...], Field(max_length=MAX_TARGETS)] = ()
    world: World | None = None
    sensing_margin: Size = 0.0
    """Visits are planned this far inside each sensing radius, to allow for tracking error."""
    separation: Size = 0.0
    """The least distance between the centres of two vehicles at any moment."""

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != MISSION_VERSION:
            raise ValueError(f"this release reads version {MISSION_VERSION}, not {version}")
        return version

    @field_validator("vehicles")
    @classmethod
    def _name_vehicles(cls, vehicles: tuple[Vehicle, ...]) -> tuple[Vehicle, ...]:
        named = tuple(
            vehicle if vehicle.name else vehicle.replace(name=f"uav{number}")
            for number, vehicle in enumerate(vehicles, start=1)
        )
        _refuse_repeats("name", (vehicle.name for vehicle in named))
        return named

    @field_validator("targets")
    @classmethod
    def _name_targets(cls, targets: tuple[Target, ...]) -> tuple[Target, ...]:
        named = tuple(
            target if target.id else target.replace(id=str(row))
            for row, target in enumerate(targets)
        )
        _refuse_repeats("id", (target.id for target in named))
        return named

    @model_validator(mode="after")
    def _check_sections(self) -> "Mission":
        honoured = _SECTIONS[self.kind]
        needed = honoured[0]
        for name in dict.fromkeys(name for names in _SECTIONS.values() for name in names):
            if getattr(self, name) and name not in honoured:
                kinds = " or ".join(kind for kind, names in _SECTIONS.items() if name in names)
                raise ValueError(
                    f"{name}: a mission of kind {self.kind} cannot honour it; "
                    f"remove it, or set kind: {kinds}"
                )
        if needed == "vehicles" and needed in self.model_fields_set and not self.vehicles:
            raise ValueError("vehicles: list at least one vehicle")
        if not getattr(self, needed):
            raise ValueError(f"{needed}: is missing; add it")
        for row, target in enumerate(self.targets):
            if self.tether and self.tether.contradicts_altitude(target.position):
                raise ValueError(
                    f"targets[{row}].position: its z is not tether.altitude; remove one of them"
                )
        if self.course:
            check_course_mission(self)
        if self.symbolic:
            check_symbolic_mission(self)
        return self

    @property
    def route_names(self) -> tuple[str, ...]:
        """Whom each route of a plan is for."""
        if self.course:
            return (self.course.name,)
        if self.symbolic:
            return self.symbolic.route_names
        return ROUTE_NAMES if self.tether else tuple(vehicle.name for vehicle in self.vehicles)


def _refuse_repeats(field: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the {field} {name!r} is used {count} times; make each one unique")
