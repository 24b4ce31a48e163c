"""Travel-time fields by fast marching on eight neighbours, and the way down them.

A node takes the quickest step to any point between two adjacent neighbours. On level ground in
still air that point is always sooner by 0.7 of a step, so buckets of that width give the exact
order, without a heap (Tsitsiklis). In wind or on slopes a node that improves is queued again.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.geometry.collision import segment_is_free
from orienteering_planner.planners.course.ground import Floats, Ground, Indices, Pair

Field = NDArray[np.float32]

# Counter-clockwise from east, so the even ones lie along the axes.
EAST = (1, 1, 0, -1, -1, -1, 0, 1)
NORTH = (0, 1, 1, 1, 0, -1, -1, -1)
UNSEEN, QUEUED, LINKED = 0, 1, 2
BUCKETS = 1024
# Each node is this much later than the neighbour that it steps to, whatever float32 rounds off.
_STRICTLY_LATER = 1 + 3e-7
# In steps: a smaller gain is not worth passing on.
_LEAST_GAIN = 2e-4
_ROOT_2 = math.sqrt(2)


class Grid(NamedTuple):
    """Nodes are numbered row by row. Lengths are in cells."""

    links: NDArray[np.uint8]
    """Bit k says that the straight step to neighbour k is free."""
    offsets: Indices
    """From a node's number to those of its neighbours."""
    paces: NDArray[np.float32]
    """Seconds for one cell in still air."""
    heights: Floats
    """Empty on flat ground."""
    wind: Pair
    climb_costs: Pair
    isotropic: bool
    bucket_seconds: float


@kernel
def link_nodes(
    g: Ground,
    xs: Floats,
    ys: Floats,
    links: NDArray[np.uint8],
    states: NDArray[np.uint8],
    queue: NDArray[np.int32],
    first: int,
    count: int,
    most: int,
) -> tuple[int, int]:
    """Spread from ``queue[first:count]`` along free steps. Returns the new first and count."""
    columns, last = len(xs), first + most
    while first < min(count, last):
        node = queue[first]
        first += 1
        states[node] = LINKED
        row, column = node // columns, node % columns
        for k in range(8):
            r, c = row + NORTH[k], column + EAST[k]
            other = r * columns + c
            if not (0 <= r < len(ys) and 0 <= c < columns) or states[other] == LINKED:
                continue
            a, b, free = (xs[column], ys[row], g.level), (xs[c], ys[r], g.level), True
            for number in range(len(g.spaces)):
                free = free and segment_is_free(g.spaces[number], a, b, 0.0)
            if free:
                links[node] |= 1 << k
                links[other] |= 1 << (k ^ 4)
                if states[other] == UNSEEN:
                    states[other], queue[count] = QUEUED, other
                    count += 1
    return first, count


@inlined
def step_seconds(grid: Grid, east: float, north: float, pace: float, rise: float) -> float:
    wx, wy = grid.wind
    spare, behind = 1 / (pace * pace) - wx * wx - wy * wy, wx * east + wy * north
    level = (math.sqrt(spare * (east * east + north * north) + behind * behind) - behind) / spare
    return level + max(rise * grid.climb_costs[0], -rise * grid.climb_costs[1])


@inlined
def _rise(grid: Grid, node: int, other: int) -> float:
    return float(grid.heights[other] - grid.heights[node]) if len(grid.heights) else 0.0


@subkernel
def _by_edge(grid: Grid, values: Field, node: int, k: int) -> float:
    other = node + grid.offsets[k]
    pace = 0.5 * (float(grid.paces[node]) + grid.paces[other])
    step = step_seconds(grid, float(EAST[k]), float(NORTH[k]), pace, _rise(grid, node, other))
    return float(values[other] + step)


@inlined
def _best_share(slope: float, mixed: float, sideways: float, determinant: float) -> float:
    """The s in [0, 1] with the least sqrt(q(s)) + slope * s, for a quadratic q."""
    if slope * slope >= sideways:
        return 0.0 if slope > 0 else 1.0
    share = -(mixed + slope * math.sqrt(determinant / (sideways - slope * slope))) / sideways
    return min(max(share, 0.0), 1.0)


@subkernel
def _by_triangle(grid: Grid, values: Field, node: int, axis: int, corner: int) -> Pair:
    """The best arrival by way of the line between two neighbours, and the corner's share in it."""
    near, far = node + grid.offsets[axis], node + grid.offsets[corner]
    pace = 0.5 * float(grid.paces[node]) + 0.25 * (float(grid.paces[near]) + grid.paces[far])
    side_x, side_y = EAST[corner] - EAST[axis], NORTH[corner] - NORTH[axis]
    wx, wy = grid.wind
    ahead, aside = wx * EAST[axis] + wy * NORTH[axis], wx * side_x + wy * side_y
    squared_speed = 1 / (pace * pace)
    spare = squared_speed - wx * wx - wy * wy
    gap, rise, tilt = (
        float(values[far]) - values[near],
        _rise(grid, node, near),
        _rise(grid, near, far),
    )
    shape = ahead * aside, spare + aside * aside, spare * squared_speed
    share = _best_share((gap + tilt * grid.climb_costs[0]) * spare - aside, *shape)
    if tilt != 0:
        # The cost has a kink where the step is level: the best is uphill, downhill or just there.
        downhill = _best_share((gap - tilt * grid.climb_costs[1]) * spare - aside, *shape)
        share = min(max(-rise / tilt, min(share, downhill)), max(share, downhill))
    east, north = EAST[axis] + share * side_x, NORTH[axis] + share * side_y
    step = step_seconds(grid, east, north, pace, rise + share * tilt)
    return float(values[near] + share * gap + step), share


@inlined
def _arrival(grid: Grid, values: Field, lists: NDArray[np.uint32], node: int, k: int) -> float:
    """The best that a node can do with its neighbour k, alone or with one beside it."""
    best, lowest = math.inf, values[node + grid.offsets[k]]
    late = values[node] - grid.bucket_seconds  # no step is quicker than a bucket
    if lowest < late:
        best = _by_edge(grid, values, node, k)
    for turn in (1, 7):
        side = (k + turn) & 7
        other = node + grid.offsets[side]
        if not (grid.links[node] >> side & 1 and values[other] < math.inf):
            continue
        # A neighbour that is still queued will have its own turn.
        if lists[other, 0] == other and min(values[other], values[node + grid.offsets[k]]) < late:
            axis, corner = (side, k) if k & 1 else (k, side)
            best = min(best, _by_triangle(grid, values, node, axis, corner)[0])
            lowest = min(lowest, values[other])
    return max(best, float(lowest) * _STRICTLY_LATER)


@inlined
def _isotropic_arrival(grid: Grid, values: Field, node: int, k: int, source: int) -> float:
    """``_arrival`` in closed form, with only those neighbours that are no later than k."""
    value, own, pace = float(values[source]), float(grid.paces[node]), float(grid.paces[source])
    best = value + (own + pace) * (0.5 * _ROOT_2 if k & 1 else 0.5)
    if not k & 1:  # a diagonal neighbour counts only if it is sooner than the one on the axis
        links, left, right = grid.links[node], (k + 1) & 7, (k + 7) & 7
        other = np.uint32(node + grid.offsets[left] if links >> left & 1 else source)
        second = np.uint32(node + grid.offsets[right] if links >> right & 1 else source)
        other = second if values[second] < values[other] else other
        gap, step = value - values[other], 0.5 * own + 0.25 * (pace + grid.paces[other])
        if gap > 0 and 2 * gap * gap < step * step:
            best = min(best, value + math.sqrt(step * step - gap * gap))
    return max(best, value * _STRICTLY_LATER)


@inlined
def _unlink(lists: NDArray[np.uint32], node: int) -> None:
    """A node in no list points to itself."""
    before, after = lists[node, 0], lists[node, 1]
    lists[before, 1], lists[after, 0] = after, before
    lists[node, 0] = lists[node, 1] = node


@inlined
def _append(lists: NDArray[np.uint32], head: int, node: int) -> None:
    _unlink(lists, node)
    last = lists[head, 0]
    lists[node, 0], lists[node, 1] = last, head
    lists[last, 1] = lists[head, 0] = node


@kernel
def march(
    grid: Grid,
    values: Field,
    seeds: Indices,
    lists: NDArray[np.uint32],
    bucket: int,
    base: float,
    work: int,
) -> tuple[int, float]:
    """Spread ``values`` from the seeds. Returns the bucket, or -1 at the end, and the base.

    ``lists`` has a ring of nodes for each bucket from the time ``base`` on, and one for all that
    is later. Their heads follow the nodes. Begin with the bucket BUCKETS.
    """
    heads, rate = len(values), 1 / grid.bucket_seconds
    later = heads + BUCKETS
    for seed in seeds:
        _append(lists, later, seed)
    while work > 0:
        work -= 1
        source = lists[heads + bucket, 1]
        if bucket == BUCKETS:
            if source == later:
                return -1, base
            bucket, base, waiting = 0, math.inf, source
            while waiting != later:
                base, waiting = min(base, values[waiting]), lists[waiting, 1]
                work -= 1
            while source != later:
                waiting, source = source, lists[source, 1]
                if (values[waiting] - base) * rate < BUCKETS:
                    _append(lists, heads + int((values[waiting] - base) * rate), waiting)
        elif source >= heads:
            bucket += 1
        else:
            _unlink(lists, source)
            links, value = grid.links[source], values[source]
            for k in range(8):
                if not links >> k & 1:
                    continue
                # Unsigned, so that no index is tested for counting from the end.
                node: Any = np.uint32(source + grid.offsets[k])
                if grid.isotropic:
                    if values[node] <= value:
                        continue
                    arrival = _isotropic_arrival(grid, values, node, k ^ 4, source)
                else:
                    arrival = _arrival(grid, values, lists, node, k ^ 4)
                    work -= 1
                if np.float32(arrival + _LEAST_GAIN * grid.paces[node]) < values[node]:
                    values[node] = arrival
                    place = max(int(min((arrival - base) * rate, BUCKETS)), bucket)
                    _append(lists, heads + place, node)
    return bucket, base


@subkernel
def _best_step(grid: Grid, values: Field, node: int) -> tuple[int, int, float]:
    """Two sooner neighbours, perhaps the same, and the second's share; -1 if there is none."""
    best, step, links = math.inf, (-1, -1, 0.0), grid.links[node]
    for k in range(8):
        if not (links >> k & 1 and values[node + grid.offsets[k]] < values[node]):
            continue
        arrival = _by_edge(grid, values, node, k)
        if arrival < best:
            best, step = arrival, (k, k, 0.0)
        for turn in (1, 7):
            side = (k + turn) & 7
            if k & 1 and links >> side & 1 and values[node + grid.offsets[side]] < values[node]:
                arrival, share = _by_triangle(grid, values, node, side, k)
                if arrival < best:
                    best, step = arrival, (side, k, share)
    return step


@kernel
def descend(grid: Grid, values: Field, node: int, trail: Indices) -> int:
    """List linked nodes down the field, until it or ``trail`` ends. Returns how many."""
    east = north = 0.0  # how far the true path is from the node
    for count in range(len(trail)):
        trail[count] = node
        first, second, share = _best_step(grid, values, node)
        if first < 0:
            return count + 1
        side_x, side_y = EAST[second] - EAST[first], NORTH[second] - NORTH[first]
        east, north = east + share * side_x, north + share * side_y
        if east * side_x + north * side_y > 0.5:
            first, east, north = second, east - side_x, north - side_y
        node += grid.offsets[first]
    return len(trail)


@kernel
def find_headings(grid: Grid, values: Field, nodes: Indices, headings: Floats) -> None:
    for node in nodes:
        first, second, share = _best_step(grid, values, node)
        if first >= 0:
            headings[node] = math.atan2(
                NORTH[first] + share * (NORTH[second] - NORTH[first]),
                EAST[first] + share * (EAST[second] - EAST[first]),
            )
