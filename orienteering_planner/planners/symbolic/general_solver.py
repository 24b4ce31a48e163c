"""The abstraction of any dynamics: a stored box of successors for each cell and input.

The solver is Dijkstra's, for the worst case: a *pair* of a cell and an input is ready once all its
successors are settled. Each pair waits on one unsettled successor at a time, which takes the place
of lists of predecessors, and of nearly all their memory.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import kernel, subkernel
from orienteering_planner.model.controller import FIRST_INPUT
from orienteering_planner.model.symbolic import Symbolic
from orienteering_planner.planners.symbolic.abstraction import Abstraction, Codes
from orienteering_planner.planners.symbolic.costs import NEVER, Ticks
from orienteering_planner.planners.symbolic.enclosure import BATCH, Check, Encloser
from orienteering_planner.planners.symbolic.regions import Cells, Flags

Links = NDArray[np.int32]

_NONE = -1
_PAIRS_AT_ONCE = 50_000


class _Search(NamedTuple):
    values: Ticks
    codes: Codes
    open: Flags
    first_waiting: Links
    """For each cell, a pair; ``next_waiting`` has the rest."""
    next_waiting: Links
    heap: Links
    place_in_heap: Links
    heap_size: Cells


@subkernel
def _flagged_cell(flags: Flags, shape: Cells, box: Any, counter: Cells) -> int:
    """Any flagged cell of a box, which has rows for its first cell and its sizes, or _NONE."""
    axes = len(shape)
    for axis in range(axes):
        counter[axis] = 0
    while True:
        line = 0
        for axis in range(axes - 1, 0, -1):
            place = box[0, axis] + counter[axis]
            line = (line + (place - shape[axis] if place >= shape[axis] else place)) * shape[
                axis - 1
            ]
        for place in range(box[0, 0], box[0, 0] + box[1, 0]):
            cell = line + (place - shape[0] if place >= shape[0] else place)
            if flags[cell]:
                return cell
        axis = 1
        while axis < axes and counter[axis] + 1 == box[1, axis]:
            counter[axis] = 0
            axis += 1
        if axis == axes:
            return _NONE
        counter[axis] += 1


@kernel
def _drop_blocked(blocked: Flags, shape: Cells, boxes: Any, counter: Cells) -> None:
    """Empty the first box of each pair that has a blocked cell in any."""
    for pair in range(len(boxes)):
        for part in range(boxes.shape[1]):
            if (
                boxes[pair, 0, 1, 0]
                and _flagged_cell(blocked, shape, boxes[pair, part], counter) >= 0
            ):
                boxes[pair, 0, 1, 0] = 0


@subkernel
def _lower(search: _Search, cell: int, value: int) -> None:
    heap, places = search.heap, search.place_in_heap
    if search.values[cell] == NEVER:
        places[cell] = search.heap_size[0]
        search.heap_size[0] += 1
    search.values[cell] = value
    place = np.int64(places[cell])
    while place and search.values[heap[(place - 1) // 2]] > value:
        heap[place] = heap[(place - 1) // 2]
        places[heap[place]] = place
        place = (place - 1) // 2
    heap[place], places[cell] = cell, place


@subkernel
def _take_lowest(search: _Search) -> int:
    heap, values = search.heap, search.values
    search.heap_size[0] -= 1
    size = search.heap_size[0]
    lowest, last, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and values[heap[child + 1]] < values[heap[child]]:
            child += 1
        if values[heap[child]] >= values[last]:
            break
        heap[place] = heap[child]
        search.place_in_heap[heap[place]] = place
        place = child
    heap[place], search.place_in_heap[last] = last, place
    return int(lowest)


@kernel
def _seed(search: _Search, cells: Cells, values: Ticks) -> None:
    for number in range(len(cells)):
        _lower(search, cells[number], values[number])


@kernel
def _start_waiting(
    search: _Search, shape: Cells, ends: Any, start: int, stop: int, counter: Cells
) -> None:
    for pair in range(start, stop):
        if ends[pair, 1, 0]:
            cell = _flagged_cell(search.open, shape, ends[pair], counter)
            search.next_waiting[pair] = search.first_waiting[cell]
            search.first_waiting[cell] = pair


@kernel
def _settle(
    search: _Search, shape: Cells, ends: Any, of_input: Ticks, of_place: Ticks, counter: Cells
) -> None:
    """A few milliseconds of the search."""
    work = 0
    while search.heap_size[0] and work < _PAIRS_AT_ONCE:
        settled = _take_lowest(search)
        search.open[settled] = False
        following = search.first_waiting[settled]
        work += 1
        while following != _NONE:
            pair, following = following, search.next_waiting[following]
            cell, choice = divmod(pair, len(of_input))
            # The last successor to be settled is the worst, so the value will be this or more.
            value = search.values[settled] + of_input[choice] + of_place[cell % len(of_place)]
            work += 1
            if value >= search.values[cell]:
                continue
            awaited = _flagged_cell(search.open, shape, ends[pair], counter)
            if awaited == _NONE:
                _lower(search, cell, value)
                search.codes[cell] = FIRST_INPUT + choice
            else:
                search.next_waiting[pair] = search.first_waiting[awaited]
                search.first_waiting[awaited] = pair


class GeneralAbstraction(Abstraction):
    def __init__(self, section: Symbolic, blocked: Flags, check: Check) -> None:
        super().__init__(section, check)
        grid, encloser, inputs = self.grid, Encloser(section, check), section.input_values
        encloser.refuse_false_growth_bound()
        self._shape = np.array(grid.shape)
        limits, wraps = self._shape[:, None], np.array(grid.wraps)[:, None]
        ends = np.zeros((grid.count, len(inputs), 2, len(grid.shape)), np.int16)
        at_once = BATCH // len(inputs)
        for start in range(0, grid.count, at_once):
            check()
            free = start + np.flatnonzero(~blocked[start : start + at_once])
            if not len(free):
                continue
            places = np.array(np.unravel_index(free.repeat(len(inputs)), grid.shape, order="F"))
            centres = grid.low[:, None] + (places + 0.5) * grid.size[:, None]
            first, last = encloser.boxes(centres, np.tile(inputs.T, len(free)))
            fits = np.where(
                wraps, last - first < 2 * limits, (first + places >= 0) & (last + places < limits)
            )
            boxes = np.stack(
                [(first + places) % limits, np.minimum(last - first + 1, limits)], axis=1
            )
            boxes *= fits.all(axis=(0, 1))
            packed = np.ascontiguousarray(boxes.transpose(3, 0, 1, 2), np.int16)
            _drop_blocked(blocked, self._shape, packed, np.zeros_like(self._shape))
            ends[free] = packed[:, 0].reshape(-1, *ends.shape[1:])
        self._ends = ends.reshape(-1, *ends.shape[2:])

    def solve(
        self, goal: Cells, terminal: Ticks, with_codes: bool, check: Check
    ) -> tuple[Ticks, Codes | None]:
        count, shape, ends, counter = self.grid.count, self._shape, self._ends, self._shape.copy()
        search = _Search(
            np.full(count, NEVER, np.int32),
            np.zeros(count, np.uint8),
            np.ones(count, bool),
            np.full(count, _NONE, np.int32),
            np.empty(len(ends), np.int32),
            np.empty(count, np.int32),
            np.empty(count, np.int32),
            np.zeros(1, np.int64),
        )
        for start in range(0, len(ends), _PAIRS_AT_ONCE):
            check()
            _start_waiting(
                search, shape, ends, start, min(start + _PAIRS_AT_ONCE, len(ends)), counter
            )
        _seed(search, goal, terminal)
        while search.heap_size[0]:
            check()
            _settle(search, shape, ends, self.costs.of_input, self.costs.of_place.ravel(), counter)
        return search.values.reshape(-1, shape[1], shape[0]), search.codes if with_codes else None

    def contents(self) -> Iterator[NDArray[Any]]:
        yield self._ends
