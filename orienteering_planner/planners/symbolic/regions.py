"""Sets of states as sets of cells: a goal from the inside, and what is forbidden from outside."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.mission import Mission, Target
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.model.symbolic import Box, Symbolic
from orienteering_planner.planners.symbolic.enclosure import Check

Flags = NDArray[np.bool_]
Cells = NDArray[np.int64]

_MARGIN_ROUNDINGS = 4
_BOXES_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Goal:
    """The cells that lie wholly in a box, and over a disc if there is one."""

    target: str | None
    """None is the depot."""
    grid: StateGrid
    places: list[Cells]
    """For each axis."""
    disc: tuple[float, float, float] | None
    is_outside: bool
    """It does not even touch the grid."""

    @property
    def name(self) -> str:
        return "the depot" if self.target is None else f"the target {self.target!r}"

    @property
    def most_cells(self) -> int:
        return math.prod(map(len, self.places))

    def cells(self) -> Cells:
        grid, (xs, ys, *others) = self.grid, self.places
        cells = ys[:, None] * grid.shape[0] + xs
        if self.disc is not None:
            furthest = [
                np.maximum(abs(edges[places] - centre), abs(edges[places + 1] - centre))
                for edges, places, centre in (
                    (grid.edges(0), xs, self.disc[0]),
                    (grid.edges(1), ys, self.disc[1]),
                )
            ]
            cells = cells[np.hypot(furthest[0], furthest[1][:, None]) <= self.disc[2]]
        for axis, places in enumerate(others, start=2):
            cells = places[:, None] * math.prod(grid.shape[:axis]) + cells.ravel()
        return cells.ravel()


def goal_of(mission: Mission, target: Target | None) -> Goal:
    section = mission.symbolic
    assert section is not None
    grid = StateGrid(section.axes)
    box = section.depot if target is None else section.target_sets.get(target.id)
    masks, disc = _masks(section, grid, box or {}, inside=True), None
    touched = _masks(section, grid, box or {}, inside=False)
    if target is not None and target.radius:
        disc = *target.position[:2], target.radius - mission.sensing_margin
        for axis in (0, 1):
            masks[axis] &= abs(grid.edges(axis)[:-1] - disc[axis]) <= disc[2]
            touched[axis] &= grid.low[axis] - disc[2] <= disc[axis] <= grid.high[axis] + disc[2]
    places, is_outside = list(map(np.flatnonzero, masks)), not all(map(np.any, touched))
    return Goal(target.id if target else None, grid, places, disc, is_outside)


def _masks(section: Symbolic, grid: StateGrid, box: Box, inside: bool) -> list[Flags]:
    """For each axis, the cells that are inside the box's range, or else that touch it."""
    masks = []
    for axis, name in enumerate(section.system.states):
        span, size = grid.high[axis] - grid.low[axis], grid.size[axis]
        if name not in box or (grid.wraps[axis] and box[name][1] - box[name][0] >= span):
            masks.append(np.ones(grid.shape[axis], bool))
            continue
        low, high = box[name]
        slack = grid.rounding[axis] * size * (1 if inside else _MARGIN_ROUNDINGS)
        # The range in which the cell's lower edge must lie.
        first, last = (low, high - size) if inside else (low - size, high)
        past = grid.edges(axis)[:-1] - (first - slack)
        if grid.wraps[axis]:
            past %= span
        masks.append((past >= 0) & (past <= last - first + 2 * slack))
    return masks


def blocked_cells(mission: Mission, check: Check) -> Flags:
    """One flag for each cell, set if it so much as touches anything forbidden."""
    section = mission.symbolic
    assert section is not None
    grid = StateGrid(section.axes)
    blocked = np.zeros(grid.shape[::-1], bool)
    if mission.world is not None:
        blocked |= _blocked_plane(mission, grid, section.clearance, check)
    for box in section.forbidden:
        check()
        blocked[np.ix_(*_masks(section, grid, box, inside=False)[::-1])] = True
    return blocked.ravel()


def _blocked_plane(mission: Mission, grid: StateGrid, clearance: float, check: Check) -> Flags:
    import shapely

    world, xs, ys = mission.world, grid.edges(0), grid.edges(1)
    assert world is not None
    margin = clearance + _MARGIN_ROUNDINGS * math.hypot(*(grid.rounding * grid.size)[:2])
    plane = np.zeros((grid.shape[1], grid.shape[0]), bool)

    def block(shape: Any, distance: float) -> None:
        shapely.prepare(shape)
        west, south, east, north = shape.bounds
        columns = _between(xs, west - distance, east + distance)
        rows = _between(ys, south - distance, north + distance)
        for part in np.array_split(rows, len(rows) * len(columns) // _BOXES_AT_ONCE + 1):
            check()
            y = part[:, None]
            cells = shapely.box(xs[columns], ys[y], xs[columns + 1], ys[y + 1])
            plane[y, columns] |= shapely.dwithin(shape, cells, distance)

    for obstacle in world.obstacles:
        if obstacle.circle is not None:
            block(shapely.Point(obstacle.circle.center), obstacle.circle.radius + margin)
        else:
            block(shapely.Polygon(obstacle.polygon, obstacle.holes), margin)
    if world.fence is not None:
        fence = shapely.Polygon(world.fence)
        block(fence.boundary, margin)
        shapely.prepare(fence)
        plane |= ~shapely.contains_xy(fence, xs[:-1], ys[:-1, None])
    return plane


def _between(edges: Floats, low: float, high: float) -> Cells:
    return np.flatnonzero((edges[1:] >= low) & (edges[:-1] <= high))
