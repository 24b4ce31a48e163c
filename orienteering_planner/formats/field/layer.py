"""What a field file holds, before anything is made of it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS, MAX_OBSTACLES, MAX_TARGETS

_START_WORDS = ("home", "start", "depot", "launch", "takeoff")
_END_WORDS = ("end", "finish", "landing")
_FENCE_WORDS = ("fence", "geofence", "keepin", "inclusion")
_OBSTACLE_WORDS = ("obstacle", "keepout", "exclusion", "nofly", "noflyzone")
# A start and an end are not targets.
MAX_POINTS = MAX_TARGETS + 2


@dataclass
class Point:
    where: str
    """Its place in the file, for messages."""
    x: float
    y: float
    """In a geographic layer, x is the longitude and y the latitude."""
    attributes: Attributes
    role: Literal["target", "start", "end"] | None = None
    """By default, as its attributes say."""
    is_repeat: bool = False
    """A course comes back to it."""

    def __post_init__(self) -> None:
        if self.role is None:
            says = self.attributes.says
            self.role = "start" if says(_START_WORDS) else "end" if says(_END_WORDS) else "target"

    @property
    def name(self) -> str:
        return self.attributes.text("id") or self.attributes.text("name")


@dataclass
class Shape:
    where: str
    form: Literal["polygon", "line", "circle"]
    rings: list[NDArray[np.float64]]
    """Each (n, 2), as a point's x and y: the outline and its holes, the line, or the centre."""
    attributes: Attributes
    role: Literal["fence", "obstacle"] | None = None
    """By default, as its attributes say. Without one, it is what the file is named for."""

    def __post_init__(self) -> None:
        if self.role is None and self.attributes.says(_FENCE_WORDS):
            self.role = "fence"
        elif self.role is None and self.attributes.says(_OBSTACLE_WORDS):
            self.role = "obstacle"
        ring = self.rings[0]
        if self.form == "line" and len(ring) > 3 and (ring[0] == ring[-1]).all():
            self.form = "polygon"

    @property
    def name(self) -> str:
        return self.attributes.text("name") or self.attributes.text("id")


@dataclass
class Layer:
    is_geographic: bool = True
    points: list[Point] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)
    """How many of each kind of item, by a noun in the singular, no mission has a use for."""
    takeoff: float = 0.0
    """The height of the file's own take-off, if it has one."""
    _corner_count: int = 0

    def add_point(self, point: Point) -> None:
        if len(self.points) >= MAX_POINTS:
            raise too_many_points()
        self.points.append(point)

    def add_shape(self, shape: Shape) -> None:
        self._corner_count += sum(len(ring) - 1 for ring in shape.rings)
        if len(self.shapes) >= MAX_OBSTACLES or self._corner_count > MAX_CORNERS:
            raise too_many_shapes()
        self.shapes.append(shape)


def too_many_points() -> InputError:
    return InputError(f"has over {MAX_TARGETS:,} points; remove some")


def too_many_shapes() -> InputError:
    return InputError(
        f"has over {MAX_OBSTACLES:,} shapes or {MAX_CORNERS:,} corners; crop or simplify it"
    )
