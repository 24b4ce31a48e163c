"""The abstraction of built-in dynamics: one box for each layer and input, and no transitions."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.controller import FIRST_INPUT
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.planners.symbolic import tiles
from orienteering_planner.planners.symbolic.abstraction import Abstraction, Codes
from orienteering_planner.planners.symbolic.bands import BAND_ROWS, WIDTH
from orienteering_planner.planners.symbolic.costs import NEVER, Ticks
from orienteering_planner.planners.symbolic.enclosure import BATCH, Check, Encloser
from orienteering_planner.planners.symbolic.regions import Cells, Flags
from orienteering_planner.planners.symbolic.tiles import COLUMNS, HEADING, HEADINGS, SPEED, SPEEDS

Boxes = NDArray[np.int16]

_TILES_AT_ONCE = 1000
# Tiles are taken together if their keys are within this many usual steps of the lowest.
_KEY_WINDOW_STEPS = 2


def whole_tiles(cells: int) -> int:
    return -(-cells // WIDTH)


class StencilAbstraction(Abstraction):
    def __init__(self, section: Symbolic, blocked: Flags, check: Check) -> None:
        super().__init__(section, check)
        self._shape = columns, rows, headings, speeds = (*self.grid.shape, 1)[:4]
        boxes = self._boxes(section, check)
        across, up, layers = whole_tiles(columns), whole_tiles(rows), headings * speeds

        first, sizes = boxes[..., :2], boxes[..., COLUMNS:HEADINGS]
        reach = int(max(-first.min(), (first + sizes).max(), 0))
        self._border = WIDTH * whole_tiles(reach)
        # An odd number of cache lines in a row keeps the rows of a tile out of each other's way.
        width = WIDTH * ((across + 2 * whole_tiles(reach)) | 1)
        self._margin = reach
        self._padded = layers, WIDTH * up + 2 * reach + BAND_ROWS, width
        self._layout = tiles.Layout(
            headings, layers, across, 4 * width, 4 * width * self._padded[1]
        )

        places = np.zeros((WIDTH * up, WIDTH * across), np.int32)
        places[:rows, :columns] = self.costs.of_place
        ends = np.ascontiguousarray(boxes[:, :, 0])
        self._stencils = tiles.Stencils(
            ends,
            np.empty((up * across * layers, ends.shape[1], tiles.BANDS), np.int64),
            self.costs.of_input,
            places.reshape(up, WIDTH, across, WIDTH)
            .swapaxes(1, 2)
            .reshape(-1, WIDTH, WIDTH)
            .copy(),
            *self._readers(ends, check),
        )
        values, desk, _keep = self._new_desk(check)
        for layer, flags in enumerate(blocked.reshape(values.shape)):
            check()
            values[layer][~flags] = 0
        for layer in range(layers):
            check()
            rivals = self._rivals(ends[layer])
            tiles.allow_inputs(
                self._layout, desk, layer, boxes[layer], rivals, self._stencils.allowed
            )

        free = ~blocked.reshape(values.shape).all(axis=0)
        usual_place = float(np.median(self.costs.of_place[free])) if free.any() else 0.0
        self._window = math.ceil(_KEY_WINDOW_STEPS * (self.costs.of_input.min() + usual_place))

    def _boxes(self, section: Symbolic, check: Check) -> Boxes:
        """[layer, input, part]. An input that leaves the grid has none, and repeats are empty."""
        grid, encloser, inputs = self.grid, Encloser(section, check), section.input_values
        axes, (_, _, headings, speeds) = len(grid.shape), self._shape
        limits = np.array(self._shape)[:, None]
        boxes = np.zeros((headings * speeds * len(inputs), encloser.box_count, 8), np.int16)
        for start in range(0, len(boxes), BATCH):
            layers, choices = np.divmod(
                np.arange(start, min(start + BATCH, len(boxes))), len(inputs)
            )
            places = np.zeros((4, len(layers)), np.int64)
            places[SPEED], places[HEADING] = np.divmod(layers, headings)
            centres = grid.low[:, None] + (places[:axes] + 0.5) * grid.size[:, None]
            first = np.repeat(places[None], encloser.box_count, axis=0)
            last = first.copy()
            shifts = encloser.boxes(centres, inputs[choices].T.copy())
            first[:, :axes] += shifts[0]
            last[:, :axes] += shifts[1]
            sizes = last - first + 1
            if grid.wraps[HEADING]:
                first[:, HEADING] %= headings
                sizes[:, HEADING] = sizes[:, HEADING].clip(max=headings)
                last[:, HEADING] = 0
            fits = (first > -limits) & (last < limits) & (sizes <= limits)
            fits[:, HEADING:] &= first[:, HEADING:] >= 0
            batch = np.concatenate([first, sizes], axis=1) * fits.all(axis=(0, 1))
            batch[1:] *= (batch[1:] != batch[:-1]).any(axis=1, keepdims=True)
            boxes[start : start + BATCH] = batch.transpose(2, 0, 1)
        return boxes.reshape(-1, len(inputs), encloser.box_count, 8)

    def _rivals(self, ends: Boxes) -> Cells:
        """Pairs of inputs of which the first costs no more, and has only some of the successors."""
        first, sizes = ends[:, :COLUMNS].astype(np.int64), ends[:, COLUMNS:].astype(np.int64)
        inset = first[:, None] - first
        inset[..., HEADING] %= self._shape[HEADING] if self.grid.wraps[HEADING] else NEVER
        costs = self.costs.of_input
        as_good = ((inset >= 0) & (inset + sizes[:, None] <= sizes)).all(axis=2)
        as_good &= (costs[:, None] <= costs) & (sizes[:, :1] > 0)
        # Of equals, the first listed stays.
        return np.argwhere(as_good & ~np.tril(as_good.T)).copy()

    def _readers(self, ends: Boxes, check: Check) -> tuple[Cells, NDArray[np.int32], Cells]:
        headings, layers = self._shape[HEADING], len(ends)
        found = [(np.zeros(0, np.int64), np.zeros((0, 4), np.int64), np.zeros(0, np.int64))]
        for turn, gain in product(*(range(ends[..., size].max()) for size in (HEADINGS, SPEEDS))):
            check()
            chosen = np.nonzero((ends[..., HEADINGS] > turn) & (ends[..., SPEEDS] > gain))
            x, y, heading, speed, columns, rows = ends[chosen].astype(np.int64).T[:HEADINGS]
            read = (speed + gain) * headings + (heading + turn) % headings
            shifts = np.column_stack([x, 1 - x - columns, y, 1 - y - rows])
            found.append(_merged(read * layers + chosen[0], shifts, 1 << chosen[1] % 64))
        pairs, shifts, inputs = _merged(*map(np.concatenate, zip(*found, strict=True)))
        readers = np.column_stack([pairs % layers, shifts * [1, -1, 1, -1]]).astype(np.int32)
        return np.searchsorted(pairs, layers * np.arange(layers + 1)), readers, inputs

    def _new_desk(self, check: Check) -> tuple[Ticks, tiles.Desk, Any]:
        """The values without their border, the desk, and what to keep alive while it is used."""
        padded = _aligned(math.prod(self._padded)).reshape(self._padded)
        for layer in padded:
            check()
            layer.fill(NEVER)
        values = padded[:, self._margin :, self._border :][:, : self._shape[1], : self._shape[0]]
        room = _aligned(WIDTH * (2 * WIDTH + 2 * self._margin + BAND_ROWS))
        desk = tiles.Desk(
            values.ctypes.data,
            np.zeros(self._layout.layers, np.int64),
            room[WIDTH * WIDTH :].ctypes.data,
            room.ctypes.data,
            np.zeros(tiles.BANDS, np.int64),
            np.full(len(self._stencils.allowed), NEVER, np.int32),
            np.zeros(len(self._stencils.allowed), np.int64),
        )
        return values, desk, room

    def solve(
        self, goal: Cells, terminal: Ticks, with_codes: bool, check: Check
    ) -> tuple[Ticks, Codes | None]:
        layout, stencils = self._layout, self._stencils
        values, desk, _keep = self._new_desk(check)
        keys = desk.keys
        for start in range(0, len(goal), BATCH):
            check()
            cells = np.unravel_index(goal[start : start + BATCH], values.shape)
            values[cells] = part = terminal[start : start + BATCH]
            tiles.seed(layout, stencils, desk, np.array(cells), part)
        while (lowest := int(keys.min())) < NEVER:
            tile, limit = 0, min(lowest + self._window, NEVER)
            while tile < len(keys):
                check()
                tile = tiles.relax(layout, stencils, desk, limit, tile, _TILES_AT_ONCE)
        if not with_codes:
            return values, None
        codes = np.zeros(values.shape, np.uint8)
        for start in range(0, len(keys), _TILES_AT_ONCE):
            check()
            stop = min(start + _TILES_AT_ONCE, len(keys))
            tiles.choose_inputs(layout, stencils, desk, start, stop, codes, FIRST_INPUT)
        return values, codes.ravel()

    def contents(self) -> Iterator[NDArray[Any]]:
        yield from (self._stencils.ends, self._stencils.allowed)


def _aligned(count: int) -> Ticks:
    room = np.empty(count + WIDTH, np.int32)
    return room[-room.ctypes.data // 4 % WIDTH :][:count]


def _merged(keys: Cells, rows: Cells, flags: Cells) -> tuple[Cells, Cells, Cells]:
    """For each key, the least of its rows, column by column, and all of its flags."""
    if not len(keys):
        return keys, rows, flags
    order = np.argsort(keys, kind="stable")
    unique, starts = np.unique(keys[order], return_index=True)
    least = np.minimum.reduceat(rows[order], starts)
    return unique, least, np.bitwise_or.reduceat(flags[order], starts)
