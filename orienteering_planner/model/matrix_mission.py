"""A mission whose leg lengths come from a table and not from its positions."""

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, model_validator

from orienteering_planner.model.mission import Mission


class MatrixMission(Mission):
    """``costs[i, j]`` is the length from node i to node j; infinity forbids the leg.

    Positions serve only for drawing. A route's path is its start, its visits and its end.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    costs: NDArray[np.float64]
    target_nodes: tuple[int, ...]
    start_nodes: tuple[int, ...]
    end_nodes: tuple[int | None, ...]
    """One for each vehicle; None for a free end."""
    planar: bool = False
    """The positions are true, and the costs are only their rounded distances."""

    @model_validator(mode="after")
    def _refuse_geometry(self) -> "MatrixMission":
        if any(v.turn_radius for v in self.vehicles) or any(t.radius for t in self.targets):
            raise ValueError("turning and sensing radii need positions, not a table of costs")
        if self.separation or any(v.takeoff or v.landing for v in self.vehicles):
            raise ValueError("separation, takeoff and landing need positions, not a table of costs")
        if self.world is not None:
            raise ValueError("a world needs positions, not a table of costs; remove one of them")
        return self
