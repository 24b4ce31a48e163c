"""Dynamic programming over a route's candidate states, one cloud of them for each node.

A node may be optional: a detour, or a disc that the leg past it can cross without a state of its
own. A node with no candidates has been skipped already.
"""

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import kernel, subkernel
from orienteering_planner.intrinsics import LANES, call_at
from orienteering_planner.planners.orienteering.kinematic.curves import (
    Floats,
    address_of,
    crosses,
    lay_leg,
)
from orienteering_planner.planners.orienteering.kinematic.ramps import (
    STATE_BYTES,
    STATE_SIZE,
    Motion,
    solve_legs,
    within_limits,
)
from orienteering_planner.planners.orienteering.samples import NO_LEG
from orienteering_planner.routing.problem import Indices

# Columns of a route's node table, after x, y and z: the disc's radius, whether the node may be
# skipped, whether the vehicle stops there, the size of its variations, and its ``slacks`` entry.
RADIUS, OPTIONAL, HALTS, SCALE, SLACK = range(3, 8)
NODE_SIZE = 8
DETOUR_RADIUS = -1.0
# Columns of the working table, which has a row for each candidate.
_COST, _PARENT, _FIRST, _LAST = range(4)
WORK_SIZE = 4
# Of the legs to one state from a batch, only the cheapest few are checked.
_MOST_CHECKS = 3


@subkernel
def _is_valid(m: Motion, nodes: Floats, source: int, layer: int) -> bool:
    """Whether the leg in ``m.knots`` crosses the discs that it skips, and is clear."""
    for node in range(source + 1, layer):
        centre, radius = (nodes[node, 0], nodes[node, 1], nodes[node, 2]), nodes[node, RADIUS]
        if radius != DETOUR_RADIUS and not crosses(m, centre, radius):
            return False
    if m.check_at:
        call_at(m.check_at, m.own_at, m.space_at, m.roomy_space_at, 0, 0)
    return m.check_at == 0 or m.is_free != 0


@subkernel
def _relax(
    m: Motion, nodes: Floats, clouds: Floats, work: Floats, tails: int, heads: int, checked: bool
) -> None:
    """Try the legs between two runs of LANES candidates, numbered through all the clouds."""
    width, base = clouds.shape[1], address_of(clouds)
    slack_m = nodes[tails // width, SLACK] + nodes[heads // width, SLACK]
    solve_legs(m, base + STATE_BYTES * tails, base + STATE_BYTES * heads, slack_m)
    for q in range(LANES):
        head = heads + q
        for attempt in range(_MOST_CHECKS + 1):
            best, least = -1, work[head, _COST]
            # The first candidate is the state that is known to work, so it gets the last try.
            for p in range(LANES if attempt < _MOST_CHECKS else 1):
                if work[tails + p, _COST] + m.cost[p * LANES + q] < least:
                    best, least = p, work[tails + p, _COST] + m.cost[p * LANES + q]
            if best < 0:
                break
            leg, tail = best * LANES + q, tails + best
            first, last = np.float64(m.first[leg]), np.float64(m.last[leg])
            if checked:
                lay_leg(m, base + STATE_BYTES * tail, base + STATE_BYTES * head, first, last)
            if not checked or _is_valid(m, nodes, tails // width, heads // width):
                work[head, _COST], work[head, _PARENT] = least, tail
                work[head, _FIRST], work[head, _LAST] = first, last
                break
            m.cost[leg] = NO_LEG


@kernel
def choose_states(
    motion: NDArray[np.void],
    nodes: Floats,
    clouds: Floats,
    counts: Indices,
    most_skipped: int,
    work: Floats,
    states: Floats,
    ramps: Floats,
    choices: Indices,
) -> float:
    """Write the cheapest valid chain, and return its cost. Without one, nothing is written.

    ``counts`` are multiples of LANES. A skipped node's choice is -1, and its state stays as it was.
    ``ramps`` are those of the leg to each node.
    """
    m, width, end = motion[0], clouds.shape[1], len(counts) - 1
    for layer in range(end + 1):
        for q in range(counts[layer]):
            c = clouds[layer, q]
            c[3], c[4], c[5] = within_limits(m, c[3], c[4], c[5])
            work[layer * width + q, _COST] = NO_LEG / 2 if layer else 0.0
        source, skipped, checked = layer - 1, 0, m.check_at != 0
        while counts[layer] and source >= 0:
            for p in range(0, counts[source], LANES):
                for q in range(0, counts[layer], LANES):
                    _relax(m, nodes, clouds, work, source * width + p, layer * width + q, checked)
            if counts[source]:
                if skipped == most_skipped or not nodes[source, OPTIONAL]:
                    break
                skipped += 1
            checked |= nodes[source, RADIUS] != DETOUR_RADIUS
            source -= 1
    chosen = end * width
    for row in range(chosen, chosen + counts[end]):
        if work[row, _COST] < work[chosen, _COST]:
            chosen = row
    cost = work[chosen, _COST]
    if cost >= NO_LEG / 2:
        return np.inf
    for layer in range(end, -1, -1):
        choices[layer] = -1
        if chosen // width == layer:
            choices[layer] = chosen % width
            for i in range(STATE_SIZE):
                states[layer, i] = clouds[layer, chosen % width, i]
            ramps[layer, 0], ramps[layer, 1] = work[chosen, _FIRST], work[chosen, _LAST]
            chosen = int(work[chosen, _PARENT]) if layer else 0
    return cost
