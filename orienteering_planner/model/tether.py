"""A base and a vehicle that may never be further apart than a cable or a radio's range."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import model_validator

from orienteering_planner.model.schema import Point, Rate, Size
from orienteering_planner.model.section import Section
from orienteering_planner.model.target import Target
from orienteering_planner.model.world import World

Position = tuple[float, float, float]

ROUTE_NAMES = ("base", "vehicle")
OPTIMALITY_GAP = 1e-6
"""A duration this close to its bound, as a share, counts as proved."""


class Tether(Section):
    start: Point
    """Of the base. Its z is that of the cable's anchor or the antenna, and never changes."""
    end: Point | None = None
    """Of the base. None returns to the start."""
    vehicle_start: Point | None = None
    """None starts at the base."""
    vehicle_end: Point | None = None
    """None ends at the base if that has an ``end``, and otherwise where the vehicle started."""
    length: Rate
    """Of the tether, in a straight line."""
    margin: Size = 0.0
    """Metres of the tether that the plan leaves unused, to allow for tracking error."""
    base_speed: Size
    """0 for a base that cannot move."""
    vehicle_speed: Rate
    altitude: Size | None = None
    """The z at which the vehicle flies throughout. None flies to each point's own z."""
    order: Literal["free", "fixed"] = "free"
    """A fixed order visits the targets as they are listed."""
    time_limit: Size | None = None
    """With one, the plan picks the targets that earn most. Without, it visits them all."""
    base_acceleration: Rate = 0.5
    vehicle_acceleration: Rate = 4.0
    vehicle_jerk: Rate = 20.0

    @model_validator(mode="after")
    def _check_consistency(self) -> "Tether":
        if self.margin >= self.length:
            raise ValueError("margin should be less than length")
        if self.end is not None and self.end[2] not in (0, self.start[2]):
            raise ValueError("the base stays at the z of its start; give end as [x, y]")
        for name in ("vehicle_start", "vehicle_end"):
            if (point := getattr(self, name)) is not None and self.contradicts_altitude(point):
                raise ValueError(f"the z of {name} is not the altitude; give it as [x, y]")
        if self.altitude is not None and abs(self.altitude - self.start[2]) > self.usable_length:
            raise ValueError(f"altitude is out of the reach of {self.spell_reach()}; lower it")
        for name, base, vehicle in zip(
            ("start", "end"), self.base_ends, self.vehicle_ends, strict=True
        ):
            rounding = 4 * math.ulp(max(map(abs, (*base, *vehicle))))
            if (apart := math.dist(base, vehicle)) > self.usable_length + rounding:
                raise ValueError(
                    f"vehicle_{name} is {apart:.10g} m from the base's {name}, "
                    f"beyond {self.spell_reach()}; move it closer"
                )
        return self

    def check_mission(
        self, targets: Sequence[Target], world: World | None, sensing_margin: float
    ) -> None:
        for row, target in enumerate(targets):
            if self.contradicts_altitude(target.position):
                raise ValueError(
                    f"targets[{row}].position: its z is not tether.altitude; remove one of them"
                )

    @property
    def route_names(self) -> tuple[str, ...]:
        return ROUTE_NAMES

    @property
    def usable_length(self) -> float:
        return self.length - self.margin

    @property
    def base_ends(self) -> tuple[Position, Position]:
        x, y, _ = self.end or self.start
        return self.start, (x, y, self.start[2])

    @property
    def vehicle_ends(self) -> tuple[Position, Position]:
        start = self.vehicle_start or self.start
        end = self.vehicle_end or (self.base_ends[1] if self.end else start)
        return self.in_flight(start), self.in_flight(end)

    def in_flight(self, point: Position) -> Position:
        """Where the vehicle is when it is over ``point``."""
        return point if self.altitude is None else (point[0], point[1], self.altitude)

    def contradicts_altitude(self, point: Position) -> bool:
        return self.altitude is not None and point[2] not in (0, self.altitude)

    def spell_reach(self) -> str:
        less = " (its length less the margin)" if self.margin else ""
        return f"the tether of {self.usable_length:.10g} m{less}"
