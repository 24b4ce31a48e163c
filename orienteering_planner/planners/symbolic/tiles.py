"""Kernels: worst-case values where the dynamics do not depend on x and y.

A *layer* is the plane of cells that share a heading and a speed. All its cells have the same box
of successors under one input, shifted, so a *tile* of 16 x 16 is evaluated at once. Values only
fall, and each fall makes the tiles that read it dirty, so the order of work cannot change the
result. Taking the lowest first merely saves most of it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.planners.symbolic.bands import (
    BAND_ROWS,
    WIDTH,
    add_bands,
    band_of,
    choose,
    flags_below,
    least_of,
    load_band,
    max_bands,
    min_bands,
    store_band,
    subtract_bands,
)
from orienteering_planner.planners.symbolic.costs import NEVER, Ticks

BANDS = WIDTH // BAND_ROWS
# A box: its first x and y as shifts, its first heading and speed as places, then its four sizes.
X, Y, HEADING, SPEED, COLUMNS, ROWS, HEADINGS, SPEEDS = range(8)
_ROW_BYTES = 4 * WIDTH


class Layout(NamedTuple):
    """Values are indexed [layer, y, x], with a border of NEVER that no box reaches beyond."""

    headings: int
    layers: int
    tiles_across: int
    row_bytes: int
    layer_bytes: int


class Stencils(NamedTuple):
    ends: NDArray[np.int16]
    """[layer, input]: a box."""
    allowed: NDArray[np.int64]
    """[tile, input, band]: flags of the cells that may take the input, and have no better one.
    A tile's number is its layer + layers * its place in the plane."""
    input_costs: Ticks
    place_costs: Ticks
    """[place of a tile, row, column]."""
    first_reader: NDArray[np.int64]
    readers: NDArray[np.int32]
    """For each layer, those whose boxes reach it: layer, least and most x shift, the same for y."""
    reading_inputs: NDArray[np.int64]
    """For each reader, flags as in ``Desk.stale``."""


class Desk(NamedTuple):
    """What one solve works in."""

    origin: int
    """The address of the value of cell 0."""
    offsets: NDArray[np.int64]
    rows: int
    """The address of room for a tile and the height of any box."""
    best: int
    """The address of room for a tile."""
    wanted: NDArray[np.int64]
    """Flags for each band."""
    keys: Ticks
    """For each tile, the least value that it reads and has not yet seen, or NEVER."""
    stale: NDArray[np.int64]
    """For each tile, flags of the inputs that read such values. Inputs 64 apart share one."""


@inlined
def _address(layout: Layout, desk: Desk, place: int, layer: int) -> int:
    up, across = divmod(place, layout.tiles_across)
    return desk.origin + layer * layout.layer_bytes + WIDTH * (up * layout.row_bytes + 4 * across)


@inlined
def _gather(layout: Layout, desk: Desk, box: Any, plane: int, first: int, last: int) -> None:
    """The worst over all axes of a box but y, for the rows that bands first to last need."""
    offsets, count = desk.offsets, 0
    for speed in range(box[SPEED], box[SPEED] + box[SPEEDS]):
        for turned in range(box[HEADING], box[HEADING] + box[HEADINGS]):
            heading = turned - layout.headings if turned >= layout.headings else turned
            offsets[count] = (speed * layout.headings + heading) * layout.layer_bytes
            count += 1
    stride, width = layout.row_bytes, 4 * box[COLUMNS]
    for row in range(BAND_ROWS * first, BAND_ROWS * (last + 1) + box[ROWS] - 1, BAND_ROWS):
        corner = plane + (row + box[Y]) * stride + 4 * box[X]
        worst = band_of(0)
        for number in range(count):
            at = corner + offsets[number]
            end = at + width
            while at < end:
                worst = max_bands(worst, load_band(at, stride))
                at += 4
        store_band(desk.rows + row * _ROW_BYTES, _ROW_BYTES, worst)


@inlined
def _worst(desk: Desk, box: Any, band: int) -> Any:
    """After ``_gather``: the worst over the whole box."""
    at = desk.rows + BAND_ROWS * band * _ROW_BYTES
    worst = load_band(at, _ROW_BYTES)
    for row in range(1, box[ROWS]):
        worst = max_bands(worst, load_band(at + row * _ROW_BYTES, _ROW_BYTES))
    return worst


@inlined
def _bands_with(flags: Any, wanted: Any) -> tuple[int, int]:
    """The first and the last; the first is the greater if there is none."""
    some = np.int64(0)
    for band in range(BANDS):
        some |= ((flags[band] & wanted[band]) != 0) << band
    return trailing_zeros(some), 63 - leading_zeros(some)


@kernel
def allow_inputs(
    layout: Layout, desk: Desk, layer: int, boxes: Any, rivals: Any, allowed: Any
) -> None:
    """Fill in ``allowed`` for a layer, from values that are 0 in free cells and else NEVER.

    ``boxes[input]`` must all be free. A row (a, b) of ``rivals`` says that a is as good as b.
    """
    never, wanted = band_of(NEVER), desk.wanted
    for place in range(len(allowed) // layout.layers):
        flags, own = allowed[place * layout.layers + layer], _address(layout, desk, place, layer)
        for band in range(BANDS):
            at = own + BAND_ROWS * band * layout.row_bytes
            wanted[band] = flags_below(load_band(at, layout.row_bytes), never)
        for choice in range(len(boxes)):
            for band in range(BANDS):
                flags[choice, band] = wanted[band] if boxes[choice, 0, COLUMNS] else 0
            for part in range(boxes.shape[1]):
                box = boxes[choice, part]
                first, last = _bands_with(flags[choice], wanted)
                if first <= last and box[COLUMNS]:
                    _gather(layout, desk, box, own - layer * layout.layer_bytes, first, last)
                    for band in range(first, last + 1):
                        flags[choice, band] &= flags_below(_worst(desk, box, band), never)
        for row in range(len(rivals)):
            for band in range(BANDS):
                flags[rivals[row, 1], band] &= ~flags[rivals[row, 0], band]


@subkernel
def _dirty(
    layout: Layout, stencils: Stencils, desk: Desk, layer: int, span: tuple[int, ...], key: int
) -> None:
    """Values in ``span`` (west, east, south, north) have fallen, to ``key`` at the least."""
    readers, keys = stencils.readers, desk.keys
    tiles_up = len(keys) // (layout.layers * layout.tiles_across)
    for row in range(stencils.first_reader[layer], stencils.first_reader[layer + 1]):
        west = max((span[0] - readers[row, 2]) >> 4, 0)
        east = min((span[1] - readers[row, 1]) >> 4, layout.tiles_across - 1)
        south = max((span[2] - readers[row, 4]) >> 4, 0)
        north = min((span[3] - readers[row, 3]) >> 4, tiles_up - 1)
        for up in range(south, north + 1):
            for across in range(west, east + 1):
                tile = (up * layout.tiles_across + across) * layout.layers + readers[row, 0]
                keys[tile] = min(keys[tile], key)
                desk.stale[tile] |= stencils.reading_inputs[row]


@kernel
def seed(layout: Layout, stencils: Stencils, desk: Desk, cells: Any, values: Ticks) -> None:
    """``cells`` has a row each for layer, y and x."""
    for number in range(len(values)):
        x, y = cells[2, number], cells[1, number]
        _dirty(layout, stencils, desk, cells[0, number], (x, x, y, y), values[number])


@inlined
def _corners(layout: Layout, box: Any, plane: int) -> tuple[int, int]:
    """Addresses of two opposite corners, along the motion. One is usually near the worst."""
    turned = box[HEADING] + box[HEADINGS] - 1
    heading = turned - layout.headings if turned >= layout.headings else turned
    layers = box[SPEED] * layout.headings, (box[SPEED] + box[SPEEDS] - 1) * layout.headings
    corner, width = plane + box[Y] * layout.row_bytes + 4 * box[X], 4 * (box[COLUMNS] - 1)
    rising = (2 * box[X] + box[COLUMNS] > 0) == (2 * box[Y] + box[ROWS] > 0)
    near = corner + (layers[0] + box[HEADING]) * layout.layer_bytes
    far = corner + (layers[1] + heading) * layout.layer_bytes + (box[ROWS] - 1) * layout.row_bytes
    return near + width * (not rising), far + width * rising


@inlined
def _evaluate(layout: Layout, stencils: Stencils, desk: Desk, tile: int) -> None:
    place, layer = divmod(tile, layout.layers)
    own, stride, wanted = _address(layout, desk, place, layer), layout.row_bytes, desk.wanted
    # No new value can be below the one that made the tile dirty.
    floor, never, some = band_of(desk.keys[tile]), band_of(NEVER), 0
    extra = np.int64(stencils.place_costs.ctypes.data) + place * WIDTH * _ROW_BYTES
    stale = desk.stale[tile]
    desk.keys[tile], desk.stale[tile] = NEVER, 0
    for band in range(BANDS):
        at, within = own + BAND_ROWS * band * stride, BAND_ROWS * band * _ROW_BYTES
        best = subtract_bands(load_band(at, stride), load_band(extra + within, _ROW_BYTES))
        store_band(desk.best + within, _ROW_BYTES, best)
        wanted[band] = flags_below(floor, best)
        some |= wanted[band]
    if not some:
        return
    # The fastest inputs come last, and are the likeliest to rule out the others.
    for choice in range(len(stencils.input_costs) - 1, -1, -1):
        if not stale >> (choice & 63) & 1:
            continue
        flags = stencils.allowed[tile, choice]
        first, last = _bands_with(flags, wanted)
        if first > last:
            continue
        box, cost = stencils.ends[layer, choice], band_of(stencils.input_costs[choice])
        near, far = _corners(layout, box, own - layer * layout.layer_bytes)
        hopeful = np.int64(0)
        for band in range(first, last + 1):
            down = BAND_ROWS * band * stride
            least = max_bands(load_band(near + down, stride), load_band(far + down, stride))
            best = load_band(desk.best + BAND_ROWS * band * _ROW_BYTES, _ROW_BYTES)
            below = flags_below(add_bands(max_bands(least, floor), cost), best)
            hopeful |= ((below & flags[band]) != 0) << band
        if not hopeful:
            continue
        first, last = trailing_zeros(hopeful), 63 - leading_zeros(hopeful)
        _gather(layout, desk, box, own - layer * layout.layer_bytes, first, last)
        for band in range(first, last + 1):
            at = desk.best + BAND_ROWS * band * _ROW_BYTES
            best = load_band(at, _ROW_BYTES)
            better = min_bands(best, add_bands(_worst(desk, box, band), cost))
            store_band(at, _ROW_BYTES, choose(flags[band], better, best))

    lowest, columns, south, north = never, np.int64(0), WIDTH, 0
    for band in range(BANDS):
        at, within = own + BAND_ROWS * band * stride, BAND_ROWS * band * _ROW_BYTES
        old, best = load_band(at, stride), load_band(desk.best + within, _ROW_BYTES)
        new = add_bands(best, load_band(extra + within, _ROW_BYTES))
        fallen = flags_below(new, old)
        if fallen:
            store_band(at, stride, min_bands(new, old))
            lowest = min_bands(lowest, choose(fallen, new, never))
            columns |= fallen
            south = min(south, BAND_ROWS * band + trailing_zeros(fallen) // WIDTH)
            north = BAND_ROWS * band + (63 - leading_zeros(fallen)) // WIDTH
    if columns:
        columns = (columns | columns >> 16 | columns >> 32 | columns >> 48) & 0xFFFF
        y, x = WIDTH * (place // layout.tiles_across), WIDTH * (place % layout.tiles_across)
        span = x + trailing_zeros(columns), x + 63 - leading_zeros(columns), y + south, y + north
        _dirty(layout, stencils, desk, layer, span, least_of(lowest))


@kernel
def relax(layout: Layout, stencils: Stencils, desk: Desk, limit: int, start: int, work: int) -> int:
    """Evaluate at most ``work`` tiles with keys below ``limit``. Gives where to start next."""
    keys = desk.keys
    for tile in range(start, len(keys)):
        if keys[tile] < limit:
            if not work:
                return tile
            work -= 1
            _evaluate(layout, stencils, desk, tile)
    return len(keys)


@kernel
def choose_inputs(
    layout: Layout, stencils: Stencils, desk: Desk, start: int, stop: int, codes: Any, base: int
) -> None:
    """In ``codes[layer, y, x]``, base + the first input that keeps the promise of the value."""
    never, stride, wanted = band_of(NEVER), layout.row_bytes, desk.wanted
    for tile in range(start, stop):
        place, layer = divmod(tile, layout.layers)
        y, x = WIDTH * (place // layout.tiles_across), WIDTH * (place % layout.tiles_across)
        own = _address(layout, desk, place, layer)
        extra = np.int64(stencils.place_costs.ctypes.data) + place * WIDTH * _ROW_BYTES
        for band in range(BANDS):
            wanted[band] = flags_below(load_band(own + BAND_ROWS * band * stride, stride), never)
        for choice in range(len(stencils.input_costs)):
            flags = stencils.allowed[tile, choice]
            first, last = _bands_with(flags, wanted)
            if first > last:
                continue
            box, cost = stencils.ends[layer, choice], band_of(stencils.input_costs[choice])
            _gather(layout, desk, box, own - layer * layout.layer_bytes, first, last)
            for band in range(first, last + 1):
                total = add_bands(
                    add_bands(_worst(desk, box, band), cost),
                    load_band(extra + BAND_ROWS * band * _ROW_BYTES, _ROW_BYTES),
                )
                value = load_band(own + BAND_ROWS * band * stride, stride)
                kept = flags[band] & wanted[band] & ~flags_below(value, total)
                wanted[band] &= ~kept
                while kept:
                    bit = trailing_zeros(kept)
                    kept ^= 1 << bit
                    codes[layer, y + BAND_ROWS * band + (bit >> 4), x + (bit & 15)] = base + choice
