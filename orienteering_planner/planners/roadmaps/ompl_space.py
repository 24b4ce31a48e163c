"""A user's own OMPL state space, and what its states mean for a mission."""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.errors import InputError

State = tuple[float, ...]
"""The numbers of a state, in OMPL's order."""

_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class OmplRoadmap:
    """Plan in an OMPL state space of your own: ``plan(mission, roadmap=OmplRoadmap(...))``.

    The space decides how vehicles turn, so their ``turn_radius`` must be 0.

    Parameters
    ----------
    space
        With bounds, and made of R^n, SO(2) and SO(3) parts, as Reeds-Shepp, Dubins, SE(2) and SE(3)
        are. It starts with the position in metres. Motions are checked at its
        ``setLongestValidSegmentFraction``.
    is_valid
        Takes an OMPL state, which it must not keep or change. None accepts every state.
    dimensions
        2 if the state starts with x and y, 3 with x, y and z. By default 3 where there are three.
    samples
        How many valid states the first roadmap has.
    """

    space: Any
    is_valid: Callable[[Any], bool] | None = None
    _: KW_ONLY
    dimensions: int | None = None
    samples: int = 600

    def __post_init__(self) -> None:
        if not (self.is_valid is None or callable(self.is_valid)):
            raise InputError("is_valid: should be a function that takes a state and returns a bool")
        if not (isinstance(self.samples, Integral) and 2 <= self.samples <= _MOST_SAMPLES):
            raise InputError(
                f"samples: should be an integer from 2 to {_MOST_SAMPLES} (got {self.samples!r})"
            )
        Layout(self.space, self.dimensions)


class Layout:
    """Which number of a state is what. Arrays of states have a row for each."""

    def __init__(self, space: Any, dimensions: int | None) -> None:
        from orienteering_planner.planners.roadmaps.ompl_prm import load_ompl

        base = load_ompl().base
        if not isinstance(space, base.StateSpace):
            raise InputError("space: should be an OMPL state space, such as ReedsSheppStateSpace")
        low: list[float] = []
        high: list[float] = []
        self._angles: list[int] = []
        self._quaternions: list[int] = []
        leading = 0
        for part in _parts(space, base):
            if isinstance(part, base.RealVectorStateSpace):
                leading += part.getDimension() * (leading == len(low))
                low, high = [*low, *part.getBounds().low], [*high, *part.getBounds().high]
            elif isinstance(part, base.SO2StateSpace):
                self._angles.append(len(low))
                low, high = [*low, -math.pi], [*high, math.pi]
            elif isinstance(part, base.SO3StateSpace):
                self._quaternions.append(len(low))
                low, high = low + [-1.0] * 4, high + [1.0] * 4
            else:
                raise InputError(
                    f"space: cannot plan in a {type(part).__name__}; "
                    "build the space from R^n, SO(2) and SO(3)"
                )
        if leading < 2:
            raise InputError("space: its states should start with x and y, in an R^n part")
        allowed = (2, 3)[: leading - 1]
        if dimensions is not None and dimensions not in allowed:
            choices = " or ".join(map(str, allowed))
            raise InputError(f"dimensions: should be {choices} for this space (got {dimensions!r})")
        self.dimensions = int(dimensions or allowed[-1])
        self.low, self.high, self.size = np.array(low), np.array(high), len(low)
        spans = self.high - self.low
        if not (np.isfinite(spans).all() and (spans >= 0).all() and (spans[:2] > 0).all()):
            raise InputError("space: it needs finite bounds; call its setBounds")
        self.has_heading = bool(self._angles or self._quaternions)

    def uniform(self, count: int, random: np.random.Generator) -> NDArray[np.float64]:
        states = random.uniform(self.low, self.high, (count, self.size))
        for first in self._quaternions:
            states[:, first : first + 4] = random.normal(size=(count, 4))
        return self.bounded(states)

    def bounded(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """Angles wrapped, rotations of unit length, and the rest but the position clipped."""
        states, rest = states.copy(), slice(self.dimensions, None)
        states[:, self._angles] = (states[:, self._angles] + math.pi) % math.tau - math.pi
        for first in self._quaternions:
            rotations = states[:, first : first + 4]
            rotations /= np.linalg.norm(rotations, axis=1, keepdims=True)
        states[:, rest] = states[:, rest].clip(self.low[rest], self.high[rest])
        return states

    def headed(self, states: NDArray[np.float64], headings: Any) -> NDArray[np.float64]:
        """With these headings, and level. The first angle is the heading, or else the first yaw."""
        states = states.copy()
        if self._angles:
            states[:, self._angles[0]] = headings
        elif self._quaternions:
            x = self._quaternions[0]
            states[:, x : x + 2] = 0.0
            states[:, x + 2], states[:, x + 3] = np.sin(headings / 2), np.cos(headings / 2)
        return self.bounded(states)

    def headings(self, states: NDArray[np.float64]) -> NDArray[np.float64]:
        """0 in a space that has none."""
        if self._angles:
            return states[:, self._angles[0]]
        if not self._quaternions:
            return np.zeros(len(states))
        x, y, z, w = states[:, self._quaternions[0] :][:, :4].T
        return np.asarray(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))


def _parts(space: Any, base: Any) -> Iterator[Any]:
    if isinstance(space, base.CompoundStateSpace):
        for part in space.getSubspaces():
            yield from _parts(part, base)
    else:
        yield space
