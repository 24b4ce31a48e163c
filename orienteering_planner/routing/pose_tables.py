"""Dynamic programming over the poses of a route, kept up to date as the route changes.

Each visit has two rows with an entry for every pose: the shortest way there from the start, and
from there to the end. Rows are stored less their minimum. A change to the route then dies out
within a few visits, so every move is costed with the best poses at a cost that does not grow with
the route.
"""

import numpy as np

from orienteering_planner.compiled import inlined, subkernel
from orienteering_planner.intrinsics import (
    LANES,
    add_lanes,
    call_at,
    floats_at,
    ints_at,
    least_lane,
    load_lanes,
    min_lanes,
    spread,
    store_lanes,
    subtract_lanes,
)
from orienteering_planner.routing.state import State

# Rows of each node. The two copies let a rejected step be undone.
ARRIVING, LEAVING, OLD_ARRIVING, OLD_LEAVING = range(4)
ROWS_PER_NODE = 4
_STRIDE = 4 * LANES


@inlined
def row(s: State, node: int, which: int) -> int:
    """The row's address. The node after the last holds scratch rows."""
    return s.tables_at + 4 * s.pose_count * (ROWS_PER_NODE * node + which)


@subkernel
def block(s: State, route: int, tail: int, head: int) -> int:
    """The address of the lengths between all poses of two nodes, computed on first use."""
    profile = s.profile[route]
    key = (profile * s.node_count + tail) * s.node_count + head
    slots, size = ints_at(s.slots_at), 4 * s.pose_count * s.pose_count
    if slots[key] == 0:
        slot, owners = s.blocks_filled % s.block_capacity, ints_at(s.owners_at)
        if s.blocks_filled >= s.block_capacity:
            slots[owners[slot]] = 0
        s.blocks_filled += 1
        owners[slot], slots[key] = key, slot + 1
        call_at(s.fill_at, s.fill_context, profile, tail, head, s.blocks_at + size * slot)
    return s.blocks_at + size * (slots[key] - 1)


@subkernel
def extend_forward(s: State, lengths: int, source: int, result: int) -> None:
    """result[q] = min over p of source[p] + lengths[p, q]."""
    width, weights = 4 * s.pose_count, floats_at(source)
    for column in range(0, width, _STRIDE):
        # Two running minima hide the latency of each.
        even = odd = spread(np.float32(np.inf))
        for pose in range(0, s.pose_count, 2):
            at = lengths + pose * width + column
            even = min_lanes(even, add_lanes(load_lanes(at), spread(weights[pose])))
            odd = min_lanes(odd, add_lanes(load_lanes(at + width), spread(weights[pose + 1])))
        store_lanes(result + column, min_lanes(even, odd))


@inlined
def least_sum(s: State, left: int, right: int) -> float:
    least = spread(np.float32(np.inf))
    for column in range(0, 4 * s.pose_count, _STRIDE):
        least = min_lanes(least, add_lanes(load_lanes(left + column), load_lanes(right + column)))
    return least_lane(least)


@subkernel
def extend_backward(s: State, lengths: int, source: int, result: int) -> None:
    """result[p] = min over q of lengths[p, q] + source[q]."""
    count, out = s.pose_count, floats_at(result)
    for pose in range(count):
        out[pose] = least_sum(s, lengths + 4 * count * pose, source)


@subkernel
def store_row(s: State, source: int, destination: int) -> tuple[float, bool]:
    """Copy a row less its minimum. Returns the minimum, and whether the stored row changed."""
    least = 0.5 * least_sum(s, source, source)
    shift, fall = spread(np.float32(-least)), spread(np.float32(np.inf))
    rise = fall
    for column in range(0, 4 * s.pose_count, _STRIDE):
        new, old = add_lanes(load_lanes(source + column), shift), load_lanes(destination + column)
        fall, rise = (
            min_lanes(fall, subtract_lanes(new, old)),
            min_lanes(rise, subtract_lanes(old, new)),
        )
        store_lanes(destination + column, new)
    return least, -least_lane(min_lanes(fall, rise)) > 1e-6 * least


@inlined
def copy_rows(s: State, source: int, destination: int) -> None:
    """Copy an arriving row and the leaving row behind it."""
    for offset in range(0, 8 * s.pose_count, _STRIDE):
        store_lanes(destination + offset, load_lanes(source + offset))


@inlined
def span(s: State, head: int) -> float:
    """The leg into ``head``, on the scale of the rows on either side of it."""
    return s.leg[head] + least_sum(s, row(s, head, ARRIVING), row(s, head, LEAVING))


@subkernel
def posed_detour(s: State, target: int, tail: int) -> float:
    """How much longer the route gets with ``target`` after ``tail``, all poses chosen anew."""
    route, head = s.route[tail], s.next[tail]
    middle, last = row(s, s.node_count, 0), row(s, s.node_count, 1)
    extend_forward(s, block(s, route, tail, target), row(s, tail, ARRIVING), middle)
    extend_forward(s, block(s, route, target, head), middle, last)
    return least_sum(s, last, row(s, head, LEAVING)) - span(s, head)


@subkernel
def posed_saving(s: State, target: int) -> float:
    """How much shorter the route gets without ``target``, all poses chosen anew."""
    tail, head, scratch = s.previous[target], s.next[target], row(s, s.node_count, 0)
    extend_forward(s, block(s, s.route[target], tail, head), row(s, tail, ARRIVING), scratch)
    return s.leg[target] + span(s, head) - least_sum(s, scratch, row(s, head, LEAVING))
