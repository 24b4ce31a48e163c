"""Where vehicles may not fly.

A vehicle is an upright cylinder centred on its path: ``radius + margin`` wide to each side, and
``height / 2 + margin`` tall each way. It may touch an obstacle, but not enter it.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from orienteering_planner.model.schema import Name, Rate, Record, Signed


def _as_pair(value: Any) -> Any:
    coordinates = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(coordinates, list | tuple) or len(coordinates) != 2:
        raise ValueError("should be [x, y] in metres")
    return coordinates


def _as_ring(value: Any) -> Any:
    points = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(points, list | tuple) and len(points) > 1 and points[0] == points[-1]:
        return points[:-1]
    return points


Corner = Annotated[tuple[Signed, Signed], BeforeValidator(_as_pair)]
Ring = Annotated[tuple[Corner, ...], Field(min_length=3), BeforeValidator(_as_ring)]


class Circle(Record):
    center: Corner
    radius: Rate


class Obstacle(Record):
    """A polygon or a circle, solid from below the ground up to z = ``height``."""

    name: Name = ""
    polygon: Ring | None = None
    holes: tuple[Ring, ...] = ()
    circle: Circle | None = None
    height: Signed | None = None
    """None cannot be flown over."""

    @model_validator(mode="after")
    def _check_shape(self) -> "Obstacle":
        if (self.polygon is None) == (self.circle is None):
            raise ValueError("give the obstacle either a polygon or a circle")
        if self.holes and self.polygon is None:
            raise ValueError("only a polygon can have holes")
        return self


class OccupancyMap(Record):
    """Blocked cells are solid at every height, and so is all that lies outside the map."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    blocked: NDArray[np.bool_]
    """Indexed [row, column], with row 0 at the origin, as in nav_msgs/OccupancyGrid."""
    resolution: Rate
    origin: tuple[Signed, Signed, Signed] = (0.0, 0.0, 0.0)
    """x and y of the outer corner of cell (0, 0), and the map's yaw."""


class Mesh(Record):
    """Triangles that no vehicle may cross. They need not be closed; z is up."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    vertices: NDArray[np.float64]
    faces: NDArray[np.int64]
    """Shape (n, 3): rows of ``vertices``."""


class World(Record):
    obstacles: tuple[Obstacle, ...] = ()
    fence: Ring | None = None
    """The whole vehicle stays inside."""
    map: OccupancyMap | None = None
    mesh: Mesh | None = None
    floor: Signed | None = None
    """The lowest z of any path. By default that of the mesh, or of the lowest start, end or target."""
    ceiling: Signed | None = None
    """The highest z of any path. By default that of the mesh, or of the highest of those."""
