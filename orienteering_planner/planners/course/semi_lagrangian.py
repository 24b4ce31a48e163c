"""The scheme of Bagagiolo, Festa and Marzufero, equations (12) to (16): a fixed point of

    V(x, q) = min(V(x, q') + C(x, q, q'),  h + exp(-discount h) min_u I[V](x + h f(x, u), q))

where C is the distance to the checkpoint over a small epsilon, and I is bilinear.
"""

import math

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import kernel, subkernel
from orienteering_planner.model.errors import NoPlanError
from orienteering_planner.planners.course.ground import Floats, Indices
from orienteering_planner.planners.course.hybrid import Hybrid
from orienteering_planner.planners.course.marching import EAST, NORTH, Field, Grid, step_seconds
from orienteering_planner.planners.course.watch import Watch

# The paper's values. Its unit of time is that of ten cells at full speed.
EPSILON, DISCOUNT, _TOLERANCE, _CELLS_PER_UNIT = 1e-3, 1e-5, 1e-3, 10
_CONTROLS_PER_QUADRANT = 8
_NODES_AT_ONCE = 16384


@subkernel
def _best_control(grid: Grid, values: Floats, node: int, discount: float, turns: Floats) -> float:
    best, links, flat = math.inf, grid.links[node], len(grid.heights) == 0
    for k in range(0, 8, 2):
        # A foot one cell away lies in the square of the node and these three neighbours.
        a, d, b = k, k + 1, (k + 2) & 7
        for control in range(len(turns)):
            u, v = turns[control, 0], turns[control, 1]
            mixed, pace, rise = 0.0, 0.0, 0.0
            for side, weight in ((a, u * (1 - v)), (d, u * v), (b, (1 - u) * v)):
                if weight > 0 and not links >> side & 1:
                    mixed = math.inf
                elif weight > 0:
                    other = node + grid.offsets[side]
                    mixed += weight * values[other]
                    pace += weight * (grid.paces[other] - grid.paces[node])
                    rise += 0.0 if flat else weight * (grid.heights[other] - grid.heights[node])
            if mixed < math.inf:
                east, north = u * EAST[a] + v * EAST[b], u * NORTH[a] + v * NORTH[b]
                step = step_seconds(grid, east, north, grid.paces[node] + pace / 2, rise)
                kept = math.exp(-discount * step)
                # Solved for the node's own share in the interpolation.
                best = min(best, (step + kept * mixed) / (1 - kept * (1 - u) * (1 - v)))
    return best


@kernel
def _sweep(
    grid: Grid,
    values: Floats,
    stale: NDArray[np.bool_],
    nodes: Indices,
    turns: Floats,
    discount: float,
    tolerance: float,
) -> None:
    for node in nodes:
        if stale[node]:
            stale[node] = False
            value = _best_control(grid, values, node, discount, turns)
            if value < values[node] - tolerance:
                for k in range(8):
                    if grid.links[node] >> k & 1:
                        stale[node + grid.offsets[k]] = True
            values[node] = min(values[node], value)


class SemiLagrangian(Hybrid):
    """A point checkpoint stands at its nearest node. The fields keep seconds, without discount."""

    is_proved = False

    def _gate(self, j: int, rest: Field) -> tuple[Indices, Floats]:
        area = self._checkpoints.areas[j]
        nodes = area if len(area) else self._checkpoints.places[j].nodes[:1]
        return nodes, rest[nodes].astype(np.float64)

    def _solve_field(self, row: int, watch: Watch) -> None:
        terrain = self._terrain
        unit = _CELLS_PER_UNIT * terrain.cell / terrain.top_speed
        discount, values = DISCOUNT / unit, np.full(terrain.size, math.inf)
        if row == 0:
            values[self._checkpoints.places[-1].nodes[0]] = 0.0
        for j, rest in self._next_ones(row):
            discounted = -np.expm1(-discount * self._fields[rest].astype(np.float64)) / discount
            np.minimum(values, discounted + self._switching_cost(j), out=values)
            watch.poll()
        # Discounted, never arriving costs a finite amount, which is not worth sweeping away.
        values[~terrain.is_open | (values >= 1 / discount)] = math.inf

        angles = np.arange(_CONTROLS_PER_QUADRANT) * math.pi / 2 / _CONTROLS_PER_QUADRANT
        turns = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), (1.0, 1.0)])
        numbers, stale = np.arange(terrain.size).reshape(terrain.shape), terrain.is_open.copy()
        band = max(1, _NODES_AT_ONCE // terrain.shape[1])
        while stale.any():
            for order in numbers, numbers[::-1], numbers[::-1, ::-1], numbers[:, ::-1]:
                for first in range(0, len(order), band):
                    nodes = order[first : first + band].flatten()
                    _sweep(terrain.grid, values, stale, nodes, turns, discount, _TOLERANCE * unit)
                    watch.poll()
        with np.errstate(divide="ignore"):
            self._fields[row] = -np.log1p(-np.minimum(discount * values, 1.0)) / discount

    def _switching_cost(self, j: int) -> Floats:
        terrain, (x, y, radius) = self._terrain, self._checkpoints.discs[j]
        if not len(self._checkpoints.areas[j]):
            (x, y), radius = terrain.points_of(self._checkpoints.places[j].nodes[:1])[0], 0.0
        metres = np.hypot(terrain.xs - x, terrain.ys[:, None] - y).ravel() - radius
        # The nearest nodes outside a disc would switch for next to nothing, and never visit it.
        metres = np.maximum(metres, terrain.cell)
        metres[self._gate(j, self._fields[0])[0]] = 0.0
        return np.asarray(metres / terrain.top_speed / EPSILON)

    def _first_switch(self, row: int, trail: Indices) -> tuple[int, int]:
        if trail[-1] not in self._switches(row)[0]:
            raise NoPlanError(
                "method: semi-lagrangian would rather pay its switching cost than go round to a "
                "checkpoint; leave the method out"
            )
        return super()._first_switch(row, trail)
