"""Random changes to an order, each written as the pieces of the order that would result.

A piece is (first place, last place, way), where way is 1 or -1, or (node, node, NEW). Each move
returns its number of pieces, which is 0 if the draw gave no change.
"""

import math

from orienteering_planner.compiled import subkernel
from orienteering_planner.planners.tether.chain import leg
from orienteering_planner.planners.tether.problem import Array, Nodes

NEW = 0
_FAR_SHARE = 0.15


@subkernel
def _run(pieces: Nodes, count: int, first: int, last: int, way: int) -> int:
    """Append places ``first`` to ``last``, if there are any. Returns the new count."""
    if first > last:
        return count
    pieces[count, 0], pieces[count, 1] = (last, first) if way < 0 else (first, last)
    pieces[count, 2] = way
    return count + 1


@subkernel
def reorder(
    order: Nodes, count: int, places: Nodes, neighbours: Nodes, random: Array, pieces: Nodes
) -> int:
    """Put a target beside another, by a reversal or by carrying a run of targets there."""
    if count < 4:
        return 0
    here = 1 + int(random[0] * (count - 2))
    there = places[neighbours[order[here], int(random[1] * neighbours.shape[1])]]
    if there < 0 or random[2] < _FAR_SHARE:
        there = int(random[1] * count)
    after = random[3] < 0.5
    if random[4] < 0.4:
        first, last = min(here, there) + after, max(here, there) + after - 1
        if not 0 < first < last < count - 1:
            return 0
        used = _run(pieces, _run(pieces, 0, 0, first - 1, 1), first, last, -1)
        return _run(pieces, used, last + 1, count - 1, 1)

    more, leads = int(8 * random[5] ** 3), random[4] < 0.7
    first, last = (here, here + more) if leads else (here - more, here)
    gap, way = there + after - 1, 1 if leads == after else -1
    if first < 1 or last > count - 2 or not 0 <= gap < count - 1 or first - 1 <= gap <= last:
        return 0
    if gap < first:
        used = _run(pieces, _run(pieces, 0, 0, gap, 1), first, last, way)
        return _run(pieces, _run(pieces, used, gap + 1, first - 1, 1), last + 1, count - 1, 1)
    used = _run(pieces, _run(pieces, 0, 0, first - 1, 1), last + 1, gap, 1)
    return _run(pieces, _run(pieces, used, first, last, way), gap + 1, count - 1, 1)


@subkernel
def _best_gap(sites: Array, order: Nodes, count: int, node: int, out: int, listed: bool) -> int:
    """The place after which ``node`` adds least flying, once place ``out`` is gone."""
    best, least = 0, math.inf
    for place in range(count - 1):
        if place != out:
            before, after = order[place], order[place + 1 + (place + 1 == out)]
            if listed and after > node:
                return place
            detour = leg(sites, before, node) + leg(sites, node, after) - leg(sites, before, after)
            if detour < least:
                best, least = place, detour
    return best


@subkernel
def reselect(
    sites: Array,
    order: Nodes,
    count: int,
    places: Nodes,
    neighbours: Nodes,
    targets: Nodes,
    rewards: Array,
    required: Nodes,
    fixed_order: bool,
    random: Array,
    pieces: Nodes,
) -> tuple[int, float]:
    """Add a target, drop one, or both. Also gives the change in reward."""
    out = int(random[0] * count)
    if random[4] < 0.25:
        if required[order[out]]:
            return 0, 0.0
        used = _run(pieces, _run(pieces, 0, 0, out - 1, 1), out + 1, count - 1, 1)
        return used, -rewards[order[out]]
    near = order[out] if random[3] < 0.5 else order[int(random[5] * count)]
    node = neighbours[near, int(random[1] * neighbours.shape[1])]
    if places[node] >= 0 or random[2] < _FAR_SHARE:
        node = targets[int(random[1] * len(targets))]
    if places[node] >= 0:
        return 0, 0.0
    gain = rewards[node]
    if random[4] < 0.6 or required[order[out]]:
        out = count
    else:
        gain -= rewards[order[out]]
    gap = _best_gap(sites, order, count, node, out, fixed_order)
    used = _run(pieces, _run(pieces, 0, 0, min(gap, out - 1), 1), out + 1, gap, 1)
    used = _run(pieces, used, node, node, NEW)
    if out > gap:
        return _run(pieces, _run(pieces, used, gap + 1, out - 1, 1), out + 1, count - 1, 1), gain
    return _run(pieces, used, gap + 1, count - 1, 1), gain
