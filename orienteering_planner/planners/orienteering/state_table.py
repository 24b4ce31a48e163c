"""The states at which each node may be visited in a user's OMPL space, and the legs between."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.leg_table import shortest_chain
from orienteering_planner.planners.orienteering.state_tours import (
    DETOUR,
    StateTour,
    state_tour,
    states_at,
)
from orienteering_planner.planners.roadmaps.ompl_graph import StateGraph
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint
from orienteering_planner.routing.problem import Indices

# Each node tries direct legs to its nearest, within about this many checks for the whole table.
_DIRECT_CHECKS, _LEAST_DIRECT_NEIGHBOURS = 12_000, 2
_ATTEMPTS = 3
LATEST, BEST = -2, -1
"""The slots for the states of shortened tours."""


class StateTable:
    """What ``LegTable`` is to a world's roadmap, but kept from one cycle to the next."""

    def __init__(
        self,
        instance: Instance,
        graph: StateGraph,
        nodes: Indices,
        count: int,
        checkpoint: Checkpoint,
    ) -> None:
        """``nodes`` are those that its vehicles may use. Each gets ``count`` sampled states."""
        self._instance, self.graph, self._checkpoint = instance, graph, checkpoint
        self._nodes, self._count = nodes, count
        layout = graph.motions.layout
        self._has_choice = layout.size > layout.dimensions or bool(instance.radii.any())
        self.slots = np.full((len(instance.centres), count + 2 if self._has_choice else 1), -1)
        """The number of each state in the graph, or -1."""
        self.lengths: NDArray[np.float32] = np.zeros((0, 0, 0, 0), np.float32)
        wanted = _DIRECT_CHECKS // (len(nodes) * (count if self._has_choice else 1) ** 2)
        nearest = min(len(nodes), 1 + max(_LEAST_DIRECT_NEIGHBOURS, wanted))
        found = KDTree(instance.centres[nodes]).query(instance.centres[nodes], nearest)[1]
        self._near = dict(zip(nodes.tolist(), nodes[found.reshape(len(nodes), -1)], strict=True))

    def sample(self, nodes: Indices, turn: float, random: np.random.Generator) -> None:
        """Give these nodes new states."""
        nodes, count = np.intersect1d(nodes, self._nodes), self._count if self._has_choice else 1
        found = []
        for node in nodes:
            self._checkpoint()
            found.append(states_at(self._instance, self.graph.motions, node, count, turn, random))
        if found:
            self.graph.add(np.vstack(found), as_milestones=False)
        for node, states in zip(nodes, found, strict=True):
            self.slots[node, : len(states)] = self.graph.number(states)
        self._link_directly(nodes.tolist())

    def keep(self, tour: StateTour, slot: int) -> None:
        numbers = self.graph.add_path(list(tour.traces))
        stops = {node: n for node, n in zip(tour.nodes, numbers, strict=True) if node != DETOUR}
        if self._has_choice:
            self.slots[list(stops), slot] = list(stops.values())
            self._link_directly(list(stops))

    def _link_directly(self, nodes: list[int]) -> None:
        for node in nodes:
            others = self.slots[self._near[node][self._near[node] != node]]
            own = self.slots[node]
            pairs = list(itertools.product(own[own >= 0].tolist(), others[others >= 0].tolist()))
            self.graph.link(pairs + [pair[::-1] for pair in pairs])

    def measure(self) -> None:
        """Set ``lengths``, indexed by tail node, head node, tail slot and head slot."""
        usable, (nodes, width) = self.slots >= 0, self.slots.shape
        self.lengths = np.full((nodes, nodes, width, width), np.inf, np.float32)
        for node in np.flatnonzero(usable.any(axis=1)).tolist():
            self._measure_from(node)

    def _measure_from(self, node: int) -> None:
        self._checkpoint()
        usable = self.slots >= 0
        (heads, head_slots), own = np.nonzero(usable), np.flatnonzero(usable[node])
        found = self.graph.network.distances(self.slots[node, own], self.slots[usable], np.inf)
        self.lengths[node, heads, own[:, None], head_slots] = found
        self.lengths[node, self._instance.free_ends, own[:, None]] = 0.0

    def tour(self, vehicle: int, targets: Indices) -> StateTour | None:
        """The shortest tour through these targets in order, or None if a leg has no path."""
        stops = self._instance.nodes_of(vehicle, targets)
        # A vehicle that stays where it is has one motion, of no length.
        stops = stops if len(stops) > 1 else stops.repeat(2)
        for attempt in itertools.count(1):
            if (chosen := self._best_states(stops)) is None:
                return None
            states, expected = chosen
            found = [self.graph.path(*ends) for ends in itertools.pairwise(states)]
            paths = [path for path in found if path is not None]
            length = sum(trace.length for path in paths for trace in path)
            if len(paths) == len(found) and (length <= 1.01 * expected or attempt >= _ATTEMPTS):
                break
            # Tracing has found edges blocked or longer, so other states may now be better.
            for tail in stops[:-1]:
                self._measure_from(tail)
        nodes = [int(stops[0])]
        for node, path in zip(stops[1:].tolist(), paths, strict=True):
            nodes += [DETOUR] * (len(path) - 1) + [node]
        traces = [trace for path in paths for trace in path]
        return state_tour(self._instance, self.graph.motions, vehicle, traces, nodes)

    def _best_states(self, stops: Indices) -> tuple[list[int], float] | None:
        """One for each stop, and the length through them."""
        blocks = self.lengths[stops[:-1], stops[1:]].astype(float)
        found = shortest_chain(self.slots[stops[0]] >= 0, blocks)
        return None if found is None else (self.slots[stops, found[0]].tolist(), found[1])
