"""A mission's targets as they lie on the grid, and what every method of solving a course offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orienteering_planner.model.errors import RequiredTargetError
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.marching import Field
from orienteering_planner.planners.course.terrain import Path, Place, Terrain
from orienteering_planner.planners.course.watch import Watch

# A field is taken to be too slow by no more than this share, and these cells for each leg.
_FIELD_ERROR, _FIELD_ERROR_CELLS = 0.05, 2.0


def worth_visiting(mission: Mission) -> list[Target]:
    assert mission.course is not None
    everything = mission.course.order != "score"
    return [target for target in mission.targets if everything or target.required or target.reward]


def reach_of(mission: Mission, target: Target) -> float:
    return max(target.radius - mission.sensing_margin, 0.0)


class Checkpoints:
    """The targets that are worth visiting and that a way leads to, numbered from 0."""

    def __init__(self, mission: Mission, terrain: Terrain, watch: Watch) -> None:
        self.terrain, self.is_score = terrain, terrain.course.order == "score"
        self.targets: list[Target] = []
        self.cut_off: list[Target] = []
        self.places: list[Place] = []
        """For each, its centre or else the nearest node of its disc; and last the finish."""
        self.areas: list[Indices] = []
        """For each, the nodes of its disc."""
        discs = []
        for target in worth_visiting(mission):
            centre, radius = np.array(target.position[:2]), reach_of(mission, target)
            area = terrain.nodes_within(centre, radius) if radius else np.zeros(0, np.int64)
            place = terrain.place(centre)
            if not len(place.nodes) and len(area):
                place = terrain.place(terrain.points_of(area[:1])[0])
            if len(place.nodes):
                self.targets.append(target)
                self.places.append(place)
                self.areas.append(area)
                discs.append((*centre, radius))
            elif target.required or not self.is_score:
                raise RequiredTargetError(
                    f"no way leads to the checkpoint {target.id!r}: it is in a wall, or cut off at "
                    f"a resolution of {terrain.cell:g} m; move it, or give it a larger radius"
                )
            else:
                self.cut_off.append(target)
            watch.poll()
        self.places.append(terrain.place(np.array(terrain.course.ends[1])))
        self.discs = np.array(discs).reshape(-1, 3)
        self.rewards = np.array([target.reward for target in self.targets])
        self.dwells = np.array([target.dwell for target in self.targets])
        self.required = np.array([t.required or not self.is_score for t in self.targets], bool)
        self.have_area = bool(self.discs[:, 2].any())

    def __len__(self) -> int:
        return len(self.targets)

    def seconds_of(self, path: Path) -> float:
        return self.terrain.seconds_of(path) + float(self.dwells[path.visits].sum())

    def at_best(self, field_seconds: Floats, legs: Indices | int = 1) -> Floats:
        """What a time that is read from a field might come to, once its path is tightened."""
        cell_seconds = self.terrain.cell / (
            self.terrain.course.speed - self.terrain.course.wind_speed
        )
        error = _FIELD_ERROR_CELLS * legs * cell_seconds
        return np.asarray(np.maximum(field_seconds * (1 - _FIELD_ERROR) - error, 0.0))


@dataclass(frozen=True, eq=False)
class Prospect:
    """Ways on that all begin by going down one field."""

    field: Field
    seconds: Floats
    """For each, what it takes beyond the field's value."""
    rewards: Floats


class Solution(ABC):
    """``due`` lists the checkpoints that are not yet visited, in ascending order."""

    is_proved: bool

    @abstractmethod
    def path(self, origin: Place, due: Indices, seconds: float, watch: Watch) -> Path | None:
        """The richest and then quickest that takes no longer, or else the quickest that visits the
        required checkpoints. None if there is no way at all."""

    def adopt(self, order: Indices) -> None:  # noqa: B027
        """Take note of the plan's own order."""

    @abstractmethod
    def prospects(self, due: Indices) -> Iterator[Prospect]:
        """All that the policy chooses from."""

    @abstractmethod
    def least_seconds_alone(self, start: Place) -> Floats:
        """For each checkpoint of a score course, a time that no route by way of it beats."""
