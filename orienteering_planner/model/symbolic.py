"""The ``symbolic`` section of a mission: dynamics, grids, and sets over the whole state."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from orienteering_planner.model.dynamics import BUILT_IN, Dynamics, Floats
from orienteering_planner.model.limits import MAX_VEHICLES
from orienteering_planner.model.schema import Name, Number, Rate, Record, Signed, Size
from orienteering_planner.model.section import Section
from orienteering_planner.model.target import Target
from orienteering_planner.model.world import Corner, World

MAX_AXIS_CELLS = 30_000
MAX_INPUTS = 254
MAX_SYMBOLIC_TARGETS = 200
_MAX_FORBIDDEN = 2000
_MAX_LANE_POINTS = 2000
_MAX_WORLD_CORNERS = 50_000
_MAX_STEERING = 1.5
_LATEST_START_S = 1e6


def _as_ends(value: Any) -> Any:
    ends = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError("should be [low, high]")
    return ends


def _check_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(
            f"should be [low, high], but {ends[0]:g} is above {ends[1]:g}; "
            "on a wrapping axis, add a full turn to the second"
        )
    return ends


def _either_way(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return -abs(value), abs(value)
    return value


Range = Annotated[tuple[Signed, Signed], BeforeValidator(_as_ends), AfterValidator(_check_order)]
Box = dict[Name, Range]
"""A closed range for some of the states. The others may have any value."""
Count = Annotated[int, Field(ge=1, strict=True)]
_StartTime = Annotated[Number, Field(ge=0, le=_LATEST_START_S)]


class Axis(Record):
    """One state, cut into equal cells. ``range`` runs from edge to edge."""

    range: Range | None = None
    """A wrapping axis has [-pi, pi] by default."""
    cells: Annotated[Count, Field(le=MAX_AXIS_CELLS)]
    wrap: bool = False

    @model_validator(mode="after")
    def _check_extent(self) -> "Axis":
        if self.range is None and not self.wrap:
            raise ValueError("give the axis a range, or wrap: true for a full turn")
        low, high = self.ends
        if (high - low) / self.cells <= max(1e-9, 1e6 * math.ulp(max(-low, high))):
            raise ValueError("its cells are too small for numbers of this size; widen the range")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        low, high = self.range or (-math.pi, math.pi)
        # Nobody types all the digits of pi.
        return low, low + math.tau if self.wrap and abs(high - low - math.tau) < 4e-3 else high


class InputAxis(Record):
    """Evenly spaced values of one input, both ends included."""

    range: Range
    count: Annotated[Count, Field(le=MAX_INPUTS)]

    @model_validator(mode="after")
    def _check_count(self) -> "InputAxis":
        if (self.count == 1) != (self.range[0] == self.range[1]):
            raise ValueError("count should be 1 if the ends of range are equal, and otherwise more")
        return self


class Cost(Record):
    """Of one period: time x period + sum of weight x input^2 + lane x distance to a lane."""

    time: Rate = 1.0
    inputs: dict[Name, Size] = Field(default_factory=dict)
    lanes: tuple[Annotated[tuple[Corner, ...], Field(min_length=2)], ...] = ()
    """Centre lines. The distance to the nearest is taken where the period ends."""
    lane: Size = 1.0

    @model_validator(mode="after")
    def _check_lanes(self) -> "Cost":
        if sum(map(len, self.lanes)) > _MAX_LANE_POINTS:
            raise ValueError(f"lanes: have over {_MAX_LANE_POINTS:,} points; simplify them")
        if self.lane != 1 and not self.lanes:
            raise ValueError("lane weighs the distance to lanes; add lanes, or remove it")
        return self


class Symbolic(Section):
    dynamics: Literal["dubins", "truck", "scots_vehicle"] | Dynamics
    period: Annotated[Number, Field(ge=1e-6, le=1e6)]
    """Seconds from one sample of the state to the next. The input is held between them."""
    grid: dict[Name, Axis]
    inputs: dict[Name, InputAxis]
    disturbance: dict[Name, Annotated[Range, BeforeValidator(_either_way)]] = Field(
        default_factory=dict
    )
    """What may be added to each state's rate. One number w stands for [-w, w]."""
    start: dict[Name, Signed]
    depot: Box | None = None
    """Where every vehicle ends. Without one it ends at its last target."""
    target_sets: dict[Name, Box] = Field(default_factory=dict)
    """By target id: a visit counts only in this box, and within the radius if there is one."""
    forbidden: Annotated[tuple[Box, ...], Field(max_length=_MAX_FORBIDDEN)] = ()
    cost: Cost = Cost()
    avoid: Literal["always", "at_samples"] = "always"
    clearance: Size = 0.0
    """Metres kept from the world's obstacles and fence."""
    altitude: Signed = 0.0
    vehicles: Annotated[Count, Field(le=MAX_VEHICLES)] = 1
    altitudes: Annotated[tuple[Signed, ...], Field(max_length=MAX_VEHICLES)] = ()
    """For each vehicle, the z of its whole flight, in place of ``altitude``."""
    start_times: Annotated[tuple[_StartTime, ...], Field(max_length=MAX_VEHICLES)] = ()
    """For each vehicle, the seconds for which it waits before it sets off."""

    @field_validator("dynamics", mode="wrap")
    @classmethod
    def _explain_dynamics(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError(f"should be {', '.join(BUILT_IN)} or, in Python, a Dynamics") from None

    @model_validator(mode="after")
    def _check_consistency(self) -> "Symbolic":
        states, inputs = self.system.states, self.system.inputs
        _check_keys("grid", self.grid, states, complete=True)
        _check_keys("inputs", self.inputs, inputs, complete=True)
        _check_keys("start", self.start, states, complete=True)
        _check_keys("disturbance", self.disturbance, states)
        _check_keys("cost.inputs", self.cost.inputs, inputs)
        for field, box in self._boxes():
            _check_keys(field, box, states)
            if not box:
                raise ValueError(f"{field}: is empty; give a range for one of {', '.join(states)}")
        if (count := math.prod(axis.count for axis in self.inputs.values())) > MAX_INPUTS:
            raise ValueError(f"inputs: make {count:,} combinations; use at most {MAX_INPUTS}")
        for name, axis in self.grid.items():
            low, high = axis.ends
            if not (axis.wrap or low <= self.start[name] < high):
                raise ValueError(f"start.{name}: should be in the grid, from {low:g} to {high:g}")
        for name, given in ("altitudes", self.altitudes), ("start_times", self.start_times):
            if given and len(given) != self.vehicles:
                raise ValueError(
                    f"{name}: lists {len(given)}, but vehicles is {self.vehicles}; "
                    "give one for each vehicle"
                )
        if isinstance(self.dynamics, str):
            self._check_built_in()
        return self

    def _boxes(self) -> Iterator[tuple[str, Box]]:
        if self.depot is not None:
            yield "depot", self.depot
        yield from ((f"target_sets.{name}", box) for name, box in self.target_sets.items())
        yield from ((f"forbidden[{row}]", box) for row, box in enumerate(self.forbidden))

    def _check_built_in(self) -> None:
        for name, axis in self.grid.items():
            if axis.wrap and name != "heading":
                raise ValueError(f"grid.{name}: only heading can wrap; remove wrap")
            if axis.wrap and not math.isclose(axis.ends[1] - axis.ends[0], math.tau):
                raise ValueError("grid.heading: wraps after 2 pi radians; remove its range")
        if (
            "steering" in self.inputs
            and max(map(abs, self.inputs["steering"].range)) > _MAX_STEERING
        ):
            raise ValueError(f"inputs.steering: should be within {_MAX_STEERING} radians of 0")

    def check_mission(
        self, targets: Sequence[Target], world: World | None, sensing_margin: float
    ) -> None:
        if not targets and self.depot is None:
            raise ValueError("targets: list at least one, or add symbolic.depot")
        if len(targets) > MAX_SYMBOLIC_TARGETS:
            raise ValueError(f"targets: a symbolic mission takes at most {MAX_SYMBOLIC_TARGETS}")
        for name in sorted(self.target_sets.keys() - {target.id for target in targets}):
            raise ValueError(
                f"symbolic.target_sets: no target has the id {name!r}; add it to targets"
            )
        for row, target in enumerate(targets):
            box, plane = self.target_sets.get(target.id, {}), self.system.states[:2]
            if target.dwell:
                raise ValueError(
                    f"targets[{row}].dwell: a symbolic mission cannot honour it; remove it"
                )
            if target.position[2] not in (0, self.altitude):
                raise ValueError(
                    f"targets[{row}].position: its z is not symbolic.altitude; remove it"
                )
            if target.radius:
                if target.radius <= sensing_margin:
                    raise ValueError(f"targets[{row}].radius: should be more than sensing_margin")
            elif not box:
                raise ValueError(
                    f"targets[{row}]: no controller is sure to hit a point; "
                    "give it a radius, or a box in symbolic.target_sets"
                )
            elif any(
                name in box and not box[name][0] <= value <= box[name][1]
                for name, value in zip(plane, target.position, strict=False)
            ):
                raise ValueError(f"targets[{row}].position: should be in its box of target_sets")
        if sensing_margin and not any(target.radius for target in targets):
            raise ValueError("sensing_margin: no target has a radius; shrink their boxes instead")
        is_planar = world or self.cost.lanes or any(t.radius for t in targets)
        if is_planar and any(axis.wrap for axis in self.axes[:2]):
            raise ValueError(
                "symbolic.grid: a world, lanes and radii need a position that does not wrap; "
                "use boxes"
            )
        _check_world(world, self)

    @property
    def system(self) -> Dynamics:
        return BUILT_IN[self.dynamics] if isinstance(self.dynamics, str) else self.dynamics

    @property
    def axes(self) -> tuple[Axis, ...]:
        """In the order of the dynamics' states, as are all states given as numbers."""
        return tuple(self.grid[name] for name in self.system.states)

    @property
    def start_state(self) -> Floats:
        return np.array([self.start[name] for name in self.system.states])

    @property
    def input_values(self) -> Floats:
        """Every combination, one a row."""
        axes = (self.inputs[name] for name in self.system.inputs)
        return np.array(list(product(*(np.linspace(*axis.range, axis.count) for axis in axes))))

    @property
    def disturbance_box(self) -> Floats:
        """Shape (2, states): the low ends and the high ends."""
        return np.array([self.disturbance.get(name, (0.0, 0.0)) for name in self.system.states]).T

    @property
    def route_names(self) -> tuple[str, ...]:
        return tuple(f"uav{number + 1}" for number in range(self.vehicles))

    @property
    def levels(self) -> list[float]:
        """The different heights at which the team flies, from the lowest."""
        return sorted(set(self.altitudes or [self.altitude]))

    def altitude_of(self, vehicle: int) -> float:
        return self.altitudes[vehicle] if self.altitudes else self.altitude

    def start_time_of(self, vehicle: int) -> float:
        return self.start_times[vehicle] if self.start_times else 0.0


def _check_keys(
    field: str, given: Iterable[str], known: Sequence[str], complete: bool = False
) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{field}: unknown key {name!r:.60}; use {', '.join(known)}")
    for name in known if complete else ():
        if name not in given:
            raise ValueError(f"{field}: {name} is missing; add it")


def _check_world(world: World | None, section: Symbolic) -> None:
    if world is None:
        if section.clearance:
            raise ValueError("symbolic.clearance: is kept from a world; add one, or remove it")
        return
    for name in ("map", "mesh", "floor", "ceiling"):
        if getattr(world, name) is not None:
            raise ValueError(
                f"world.{name}: a symbolic mission cannot honour it; use obstacles and a fence"
            )
    corners = sum(
        (len(o.polygon) if o.polygon else 4) + sum(map(len, o.holes)) for o in world.obstacles
    )
    if corners + len(world.fence or ()) > _MAX_WORLD_CORNERS:
        raise ValueError(f"world: has over {_MAX_WORLD_CORNERS:,} corners; simplify it")
