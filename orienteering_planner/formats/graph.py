"""Missions from a networkx graph."""

from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.cost_matrix import as_list, mission_of_costs
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TARGETS
from orienteering_planner.model.matrix_mission import MatrixMission

_SOURCES_AT_ONCE = 64


def from_graph(
    graph: Any,
    *,
    budget: float | Sequence[float],
    start: Hashable,
    end: Hashable | None = None,
    vehicles: int = 1,
    required: Iterable[Hashable] = (),
    reward: str = "reward",
    weight: str | None = "weight",
    position: str = "pos",
) -> MatrixMission:
    """A mission whose legs are shortest paths in a networkx graph, directed or not.

    The targets are the nodes that have a reward or are required; each one's id is ``str(node)``.
    ``budget``, ``start``, ``end``, ``vehicles`` and ``required`` are as in ``from_matrix``.

    Parameters
    ----------
    reward
        The node attribute that holds rewards.
    weight
        The edge attribute that holds lengths. None counts each edge as 1.
    position
        The node attribute that says where to draw it, used if every stop has one.
    """
    import networkx

    if not isinstance(graph, networkx.Graph):
        raise InputError("graph: should be a networkx graph; from_matrix takes a table of costs")
    is_free = isinstance(end, str) and end == "free"
    if is_free and end in graph:
        raise InputError("end: 'free' means a free end, but is also a node; rename the node")
    musts = as_list("required", required)
    ends = [] if is_free or end is None else [end]
    for name, nodes in (("start", [start]), ("end", ends), ("required", musts)):
        for node in nodes:
            if node not in graph:
                raise InputError(f"{name}: {node!r:.60} is not a node of the graph")
    rewards = {node: value for node, value in graph.nodes(data=reward) if value is not None}
    if not rewards and not musts:
        raise InputError(f"reward: no node has the attribute {reward!r}; name the one that does")
    stops = list(dict.fromkeys([start, *ends, *musts, *(n for n in rewards if rewards[n] != 0)]))
    if len(stops) > MAX_TARGETS + 2:
        raise InputError(f"graph: over {MAX_TARGETS} nodes have a reward; keep the best of them")
    rows = {node: row for row, node in enumerate(stops)}
    positions = [graph.nodes[node].get(position) for node in stops]
    return mission_of_costs(
        _shortest_paths(graph, stops, weight),
        [rewards.get(node, 0.0) for node in stops],
        budget=budget,
        end="free" if is_free else None if end is None else rows[end],
        vehicles=vehicles,
        required=[rows[node] for node in musts],
        ids=[str(node) for node in stops],
        positions=None if any(point is None for point in positions) else positions,
    )


def _weight_advice(attributes: dict[Any, Any], weight: str | None) -> str:
    numeric = [key for key, value in attributes.items() if isinstance(value, Real)]
    if weight in attributes or not numeric:
        return "weight=None counts each edge as 1"
    # osmnx gives each edge an id and other numbers beside its length.
    likely = [key for key in ("length", "distance", "cost") if key in numeric] or numeric[:3]
    return "give " + " or ".join(f'weight="{key!s:.40}"' for key in likely)


def _shortest_paths(graph: Any, stops: list[Hashable], weight: str | None) -> NDArray[np.float64]:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    index = {node: number for number, node in enumerate(graph)}
    shortest: dict[tuple[int, int], float] = {}  # a sparse matrix would add up parallel edges
    for source, sink, attributes in graph.edges(data=True):
        length = 1.0 if weight is None else attributes.get(weight)
        if not (isinstance(length, Real) and float(length) >= 0):
            raise InputError(
                f"edge {(source, sink)!r:.80}: {weight!r} should be a number, 0 or more "
                f"(got {length!r:.40}); {_weight_advice(attributes, weight)}"
            )
        pair = index[source], index[sink]
        shortest[pair] = min(float(length), shortest.get(pair, np.inf))
    pairs = np.array(list(shortest), dtype=np.int32).reshape(-1, 2)
    edges = csr_matrix((list(shortest.values()), tuple(pairs.T)), shape=(len(index),) * 2)
    nodes = [index[stop] for stop in stops]
    blocks = (nodes[at : at + _SOURCES_AT_ONCE] for at in range(0, len(nodes), _SOURCES_AT_ONCE))
    return np.vstack([dijkstra(edges, graph.is_directed(), block)[:, nodes] for block in blocks])
