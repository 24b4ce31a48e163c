"""What a solved course knows beyond its route: the best way on from every place."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orienteering_planner.model.route import Route


@dataclass(frozen=True, eq=False)
class Move:
    heading: float
    """Of the track over the ground, counter-clockwise from east."""
    checkpoint: str | None
    """The id of the next one, or None if the next stop is the finish."""
    cost_to_go: float
    """Seconds to the finish, dwell included."""
    reward: float
    """Still to be collected on the way."""
    route: Route
    """All of that way, with times from now."""


class NoMove(Enum):
    """Why there is no way on. Each is false, so ``if move:`` tells it from a ``Move``."""

    FINISHED = "the vehicle is at the finish, with nothing left to visit"
    OUTSIDE = "the position is outside the course's bounds"
    BLOCKED = "the position is in a wall, or cut off from the rest of the course"
    OUT_OF_TIME = "the time left is too short for the finish and the checkpoints that are due"

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class ValueMap:
    """The policy on the planning grid: arrays indexed [row, column], NaN where it has no move."""

    x: NDArray[np.float64]
    """Of each column."""
    y: NDArray[np.float64]
    """Of each row."""
    cost_to_go: NDArray[np.float64]
    reward: NDArray[np.float64]
    heading: NDArray[np.float64]


class Policy(ABC):
    """``plan.policy`` of a course. Threads may share it. It is not saved or pickled with a plan."""

    @abstractmethod
    def move(
        self, position: ArrayLike, visited: Iterable[str] = (), time_left: float | None = None
    ) -> Move | NoMove:
        """The best way on from [x, y], once the checkpoints with these ids are done.

        ``time_left`` is in seconds, and by default the course's whole ``time_limit``. In a fixed
        order, a checkpoint counts as visited only if all before it are.

        Raises
        ------
        InputError
            An argument is malformed, or an id is not of this mission.
        """

    @abstractmethod
    def value_map(self, visited: Iterable[str] = (), time_left: float | None = None) -> ValueMap:
        """The same for every cell at once, with the grid's error."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # it holds addresses that mean nothing in another process

    def __deepcopy__(self, memo: dict[int, Any]) -> "Policy":
        return self
