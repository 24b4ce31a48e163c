"""Shortest paths from all the poses of one place at once."""

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.compiled import inlined, kernel
from orienteering_planner.intrinsics import (
    LANES,
    add_lanes,
    least_lane,
    load_lanes,
    min_lanes,
    spread,
    store_lanes,
    subtract_lanes,
)
from orienteering_planner.routing.problem import Indices

Edges = tuple[Indices, Indices, NDArray[np.float64]]
"""Tails, heads and lengths."""

_FAR = np.float32(1e30)


class Network:
    """A directed graph. Lengths are summed as float32, so they are good to about a millionth."""

    def __init__(
        self, node_count: int, edges: list[Edges], first_dead_end: int | None = None
    ) -> None:
        """Paths may begin or end at the nodes from ``first_dead_end`` on, but not pass them."""
        self._first_dead_end = node_count if first_dead_end is None else first_dead_end
        tails, heads, lengths = (np.concatenate(column) for column in zip(*edges, strict=True))
        order = np.argsort(tails, kind="stable")
        self.node_count = node_count
        self._starts = np.searchsorted(tails[order], np.arange(node_count + 1)).astype(np.uint32)
        self._heads, self._lengths = heads[order].astype(np.uint32), lengths[order].astype("f4")

    def _search(self, sources: Indices, limit: float) -> tuple[NDArray[np.float32], Indices]:
        count, width = self.node_count, -(-len(sources) // LANES) * LANES
        reached, parents = np.full((count, width), _FAR), np.empty(count, np.int64)
        heap = np.empty(count, np.uint32), np.full(count, -1, np.int32), np.empty(count, "f4")
        graph = self._starts, self._heads, self._lengths, self._first_dead_end
        _spread_from(*graph, np.ascontiguousarray(sources), float(limit), reached, parents, *heap)
        return reached, parents

    def distances(self, sources: Indices, goals: Indices, limit: float) -> NDArray[np.float32]:
        """With a row for each source; infinite past ``limit``."""
        found = self._search(sources, limit)[0][goals, : len(sources)].T
        return np.where(found < min(limit, float(_FAR)), found, np.float32(np.inf))

    def path(self, source: int, goal: int, length: float) -> list[int]:
        """The nodes of a shortest path that is known to have this length."""
        parents, nodes = self._search(np.array([source]), length * (1 + 1e-5))[1], [goal]
        while nodes[-1] != source:
            nodes.append(int(parents[nodes[-1]]))
        return nodes[::-1]


@inlined
def _sift_up(
    heap: NDArray[np.uint32],
    places: NDArray[np.int32],
    keys: NDArray[np.float32],
    node: int | np.int64,
    at: int,
) -> None:
    while at > 0 and keys[heap[(at - 1) >> 1]] > keys[node]:
        heap[at] = heap[(at - 1) >> 1]
        places[heap[at]] = at
        at = (at - 1) >> 1
    heap[at], places[node] = node, at


@kernel
def _spread_from(
    starts: NDArray[np.uint32],
    heads: NDArray[np.uint32],
    lengths: NDArray[np.float32],
    first_dead_end: int,
    sources: Indices,
    limit: float,
    reached: NDArray[np.float32],
    parents: Indices,
    heap: NDArray[np.uint32],
    places: NDArray[np.int32],
    keys: NDArray[np.float32],
) -> None:
    """Dijkstra with a vector lane for each source. A node is queued again if any lane improves.

    The poses of one place share most of their paths, so this costs little more than one search.
    ``parents`` mean something only with a single source.
    """
    table, width, size = np.int64(reached.ctypes.data), 4 * reached.shape[1], 0
    for lane, source in enumerate(sources):
        reached[source, lane] = keys[source] = 0.0
        if places[source] < 0:
            _sift_up(heap, places, keys, source, size)
            size += 1
    while size > 0 and keys[heap[0]] <= limit:
        node, at = np.int64(heap[0]), 0
        size -= 1
        # The hole sinks to a leaf, and the last entry rises from there.
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]:
                child += 1
            heap[at] = heap[child]
            places[heap[at]], at = at, child
        _sift_up(heap, places, keys, heap[size], at)
        places[node] = -1
        for edge in range(np.int64(starts[node]), np.int64(starts[node + 1])):
            head, length, gain = np.int64(heads[edge]), spread(lengths[edge]), spread(np.float32(0))
            for column in range(0, width, 4 * LANES):
                old = load_lanes(table + head * width + column)
                new = add_lanes(load_lanes(table + node * width + column), length)
                gain = min_lanes(gain, subtract_lanes(new, old))
                store_lanes(table + head * width + column, min_lanes(old, new))
            if least_lane(gain) < 0:
                key, parents[head] = keys[node] + lengths[edge], node
                if head >= first_dead_end:
                    continue
                if places[head] < 0:
                    keys[head] = key
                    _sift_up(heap, places, keys, head, size)
                    size += 1
                elif key < keys[head]:
                    keys[head] = key
                    _sift_up(heap, places, keys, head, places[head])
