"""Which cells a vehicle can be in during one period, from anywhere in a cell, in any wind."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.model.symbolic import Symbolic

Check = Callable[[], None]
"""Called every few milliseconds. It raises to stop the work."""

SWEEP_PARTS = 8
BATCH = 4096
_MOST_STEPS = 256
# Estimated errors of integration, in cells. They are always added to the boxes.
_GOOD_ERROR, _TOLERABLE_ERROR = 1e-4, 0.05
_FAR_CELLS = 1e6


def runge_kutta(
    rates: Callable[[Floats], Floats], state: Floats, slope: Floats, h: float
) -> Floats:
    """One step of the classic method. ``slope`` is ``rates(state)``."""
    second = rates(state + h / 2 * slope)
    third = rates(state + h / 2 * second)
    return state + h / 6 * (slope + 2 * (second + third) + rates(state + h * third))


class Encloser:
    """Follows a cell's centre, and a box round it that grows as the dynamics' bound says."""

    def __init__(self, section: Symbolic, check: Check) -> None:
        self._section, self._check = section, check
        self._grid = grid = StateGrid(section.axes)
        self._size, self._rounding = grid.size[:, None], grid.rounding[:, None]
        low, high = section.disturbance_box[:, :, None]
        self._steady, self._gusty = (low + high) / 2, (high - low) / 2
        self.swept = section.avoid == "always"
        self.box_count = 1 + SWEEP_PARTS * self.swept

    def boxes(self, centres: Floats, inputs: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """First and last cells, counted from each centre's own, of shape (boxes, axes, n).

        Box 0 holds the end of the period, and any others cover the way there. Where the dynamics
        cannot be integrated, the boxes are wider than any grid.
        """
        with np.errstate(all="ignore"):
            coarse, _ = self._follow(centres, inputs, SWEEP_PARTS // 2)
            low, high = self._bounds(centres, inputs, coarse)
        # An end that ties with an edge may be on either side. The way may not need to be: cells
        # that come within four roundings of anything forbidden are blocked.
        slack = np.array([1.0, *[-2.0] * (self.box_count - 1)])[:, None, None] * self._rounding
        ends = (
            np.nan_to_num(low - slack, nan=-_FAR_CELLS),
            np.nan_to_num(high + slack, nan=_FAR_CELLS),
        )
        first, last = (np.floor(end.clip(-_FAR_CELLS, _FAR_CELLS) + 0.5) for end in ends)
        return first.astype(np.int64), np.maximum(first, last).astype(np.int64)

    def _bounds(self, centres: Floats, inputs: Floats, coarse: Floats) -> tuple[Floats, Floats]:
        """In cells. The steps are halved for as long as that changes the result."""
        steps = 2 * (len(coarse) - 1)
        motion, slopes = self._follow(centres, inputs, steps)
        error = np.abs(motion[::2] - coarse).max(axis=0).sum(axis=0)
        shift, radius = motion[:, 0], motion[:, 1].copy()
        radius[1:] += error
        low = self._least(shift - radius, slopes[:, 0] - slopes[:, 1]) / self._size
        high = -self._least(-shift - radius, -slopes[:, 0] - slopes[:, 1]) / self._size
        worst = (error / self._size).max(axis=0)
        if ((motion[-1, 1] < -error - self._rounding * self._size) & (worst < _GOOD_ERROR)).any():
            raise InputError("symbolic.dynamics.growth: shrinks a box to below nothing; correct it")
        if steps == _MOST_STEPS:
            lost = ~(worst <= _TOLERABLE_ERROR)
            low[..., lost] = high[..., lost] = np.nan
        elif (rough := ~(worst <= _GOOD_ERROR)).any():
            finer = self._bounds(centres[:, rough], inputs[:, rough], motion[..., rough])
            low[..., rough], high[..., rough] = finer
        return low, high

    def _follow(self, centres: Floats, inputs: Floats, steps: int) -> tuple[Floats, Floats]:
        """The centre's shift and the box's radius at each step, and how fast they change."""
        system = self._section.system

        def rates(motion: Floats) -> Floats:
            states = centres + motion[0]
            drift = system.rates(states, inputs) + self._steady
            return np.stack([drift, system.growth_rates(motion[1], states, inputs) + self._gusty])

        motion = np.zeros((steps + 1, 2, *centres.shape))
        slopes = np.empty_like(motion)
        motion[0, 1] = (0.5 + self._rounding) * self._size
        for step in range(steps):
            self._check()
            slopes[step] = rates(motion[step])
            motion[step + 1] = runge_kutta(
                rates, motion[step], slopes[step], self._section.period / steps
            )
        slopes[-1] = rates(motion[-1])
        return motion, slopes

    def _least(self, edge: Floats, slope: Floats) -> Floats:
        """Of a box's lower edge: at the end, and then over each part of the period."""
        if not self.swept:
            return edge[-1:]
        # Within a step the edge falls no faster, and rises no faster, than these slopes allow.
        bend = np.abs(np.diff(slope, axis=0)).max(axis=0)
        falling = np.minimum(np.minimum(slope[:-1], slope[1:]) - bend, 0)
        rising = np.maximum(np.maximum(slope[:-1], slope[1:]) + bend, 0)
        h = self._section.period / len(falling)
        least = np.maximum(edge[:-1] + h * falling, edge[1:] - h * rising)
        least = np.minimum(least, np.minimum(edge[:-1], edge[1:]))
        return np.concatenate([edge[-1:], least.reshape(SWEEP_PARTS, -1, *bend.shape).min(axis=1)])

    def refuse_false_growth_bound(self) -> None:
        """Try corners of cells in extreme winds. It can expose a bound, but not prove one."""
        section, grid, random = self._section, self._grid, np.random.default_rng(0)
        shape, steps = (len(grid.shape), BATCH // 2), 32
        cells = random.integers(np.array(grid.shape)[:, None], size=shape)
        centres = grid.low[:, None] + (cells + 0.5) * self._size
        inputs = random.choice(section.input_values, shape[1]).T
        signs = random.choice([-1.0, 1.0], shape)
        wind, states = self._steady + signs * self._gusty, centres + signs * self._size / 2

        def rates(states: Floats) -> Floats:
            return section.system.rates(states, inputs) + wind

        with np.errstate(all="ignore"):
            low, high = self._bounds(centres, inputs, self._follow(centres, inputs, steps // 2)[0])
            for _ in range(8 * steps):
                self._check()
                states = runge_kutta(rates, states, rates(states), section.period / (8 * steps))
            shift = (states - centres) / self._size
            excess = np.nan_to_num(np.maximum(low[0] - shift, shift - high[0]), posinf=0)
        if np.isnan(low[0]).all():
            raise InputError(
                "symbolic.dynamics: cannot be integrated over one period; "
                "check that it gives finite numbers, or shorten the period"
            )
        axis, row = np.unravel_index(excess.argmax(), shape)
        if excess[axis, row] > 10 * _GOOD_ERROR:
            near = ", ".join(f"{value:.4g}" for value in centres[:, row])
            raise InputError(
                f"symbolic.dynamics.growth: is too small for {section.system.states[axis]}, which "
                f"leaves its box by {excess[axis, row]:.2g} cells from near ({near}); raise it"
            )


def reach_in_cells(section: Symbolic) -> int:
    """Roughly the furthest that built-in dynamics move along x or y in a period, from above."""
    grid = StateGrid(section.axes)
    speeds = section.grid.get("speed") or section.inputs["speed"]
    assert speeds.range is not None
    steering = (
        max(map(abs, section.inputs["steering"].range)) if "steering" in section.inputs else 0
    )
    fastest = max(map(abs, speeds.range)) * math.hypot(1, math.tan(steering) / 2)
    wind = np.abs(section.disturbance_box[:, :2]).max()
    return math.ceil(1.2 * (fastest + wind) * section.period / grid.size[:2].min()) + 2
