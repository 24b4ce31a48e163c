"""How much memory a job needs, from its mission alone."""

import math
from dataclasses import dataclass

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.planners.memory import available_bytes
from orienteering_planner.planners.symbolic.enclosure import SWEEP_PARTS, reach_in_cells
from orienteering_planner.planners.symbolic.regions import goal_of

_MOST_PAIRS = 2**31 - 1
_SCRATCH_BYTES = 150e6


@dataclass(frozen=True)
class Needs:
    """In bytes, from above."""

    abstraction: float
    each_solve: float
    results: float


def estimate(mission: Mission) -> Needs:
    section = mission.symbolic
    assert section is not None
    grid, inputs = StateGrid(section.axes), len(section.input_values)
    plane = grid.shape[0] * grid.shape[1]
    layers = grid.count // plane
    goals = [*mission.targets, *([None] if section.depot else [])]
    goal_cells = sum(goal_of(mission, target).most_cells for target in goals)
    legs = len(mission.targets) + section.vehicles * bool(section.depot)
    # Tables are counted as if they did not compress. Each solve keeps its values on every goal.
    results = _SCRATCH_BYTES + grid.count * (legs + 1) + goal_cells * (4 * len(goals) + 40)
    tables = 3 * grid.count + 32 * plane + 40 * goal_cells
    if not isinstance(section.dynamics, str):
        pairs = grid.count * inputs
        if pairs > _MOST_PAIRS:
            raise InputError(
                f"symbolic.grid: {grid.count:,} cells times {inputs} inputs is over the "
                f"{_MOST_PAIRS:,} that your own dynamics can have; use fewer of either"
            )
        return Needs(
            4 * len(grid.shape) * pairs + 64 * plane, 4 * pairs + 18 * grid.count + tables, results
        )
    reach = reach_in_cells(section)
    tiles = layers * math.prod(-(-cells // 16) for cells in grid.shape[:2])
    padded = layers * math.prod(
        cells + 2 * min(reach, max(grid.shape[:2])) + spare
        for cells, spare in zip(grid.shape, (62, 20), strict=False)
    )
    stencils = layers * inputs * (16 * (2 + SWEEP_PARTS) + 400)
    return Needs(
        32 * tiles * inputs + stencils + 64 * plane, 4 * padded + 12 * tiles + tables, results
    )


def solves_that_fit(mission: Mission, wanted: int, with_results: bool = True) -> int:
    """How many of ``wanted`` solves can run here at once. Refuses a job that cannot run at all.

    With ``wanted`` 0, all solves run elsewhere.
    """
    assert mission.symbolic is not None
    needs, free = estimate(mission), available_bytes()
    fixed = needs.results * with_results + needs.abstraction * bool(wanted)
    if (least := fixed + needs.each_solve * bool(wanted)) > free:
        cells = math.prod(axis.cells for axis in mission.symbolic.axes)
        raise InputError(
            f"symbolic.grid: {cells:,} cells need about {least / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free; use fewer cells, inputs or targets"
        )
    return int(min(wanted, (free - fixed) / needs.each_solve))
