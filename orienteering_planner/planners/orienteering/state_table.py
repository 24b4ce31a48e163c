"""The states at which each node may be visited in a user's OMPL space, and the legs between."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orienteering_planner.planners.orienteering.field import Field
from orienteering_planner.planners.orienteering.state_tours import (
    DETOUR,
    StateTour,
    state_tour,
    states_at,
)
from orienteering_planner.planners.roadmaps.ompl_graph import StateGraph
from orienteering_planner.planners.roadmaps.ompl_motion import Trace
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint
from orienteering_planner.routing.problem import Indices

# Each node tries direct legs to its nearest, within about this many checks for the whole table.
_DIRECT_CHECKS, _LEAST_DIRECT_NEIGHBOURS = 12_000, 2
LATEST, BEST = -2, -1
"""The slots for the states of shortened tours."""


class StateTable:
    """What ``LegTable`` is to a world's roadmap, but kept from one cycle to the next."""

    def __init__(
        self, field: Field, graph: StateGraph, nodes: Indices, count: int, checkpoint: Checkpoint
    ) -> None:
        """``nodes`` are those that its vehicles may use. Each gets ``count`` sampled states."""
        self._field, self.graph, self._checkpoint = field, graph, checkpoint
        self._nodes, self._count = nodes, count
        layout = graph.motions.layout
        self._has_choice = layout.size > layout.dimensions or bool(field.radii.any())
        self.slots = np.full((len(field.centres), count + 2 if self._has_choice else 1), -1)
        """The number of each state in the graph, or -1."""
        self.lengths: NDArray[np.float32] = np.zeros((0, 0, 0, 0), np.float32)
        wanted = _DIRECT_CHECKS // (len(nodes) * (count if self._has_choice else 1) ** 2)
        nearest = min(len(nodes), 1 + max(_LEAST_DIRECT_NEIGHBOURS, wanted))
        found = KDTree(field.centres[nodes]).query(field.centres[nodes], nearest)[1]
        self._near = dict(zip(nodes.tolist(), nodes[found.reshape(len(nodes), -1)], strict=True))

    def sample(self, nodes: Indices, turn: float, random: np.random.Generator) -> None:
        """Give these nodes new states."""
        nodes, count = np.intersect1d(nodes, self._nodes), self._count if self._has_choice else 1
        found = []
        for node in nodes:
            self._checkpoint()
            found.append(states_at(self._field, self.graph.motions, node, count, turn, random))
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
        heads, head_slots = np.nonzero(usable)
        for node in np.flatnonzero(usable.any(axis=1)):
            self._checkpoint()
            own = np.flatnonzero(usable[node])
            found = self.graph.network.distances(self.slots[node, own], self.slots[usable], np.inf)
            self.lengths[node, heads, own[:, None], head_slots] = found
        self.lengths[:, self._field.free_ends] = np.where(usable, 0.0, np.inf)[:, None, :, None]

    def tour(self, vehicle: int, targets: Indices) -> StateTour | None:
        """The shortest tour through these targets in order, or None if a leg has no path."""
        stops = self._field.nodes_of(vehicle, targets)
        # A vehicle that stays where it is has one motion, of no length.
        visited = stops if len(stops) > 1 else stops.repeat(2)
        blocks = self.lengths[visited[:-1], visited[1:]].astype(float)
        arriving = [np.where(self.slots[stops[0]] >= 0, 0.0, np.inf)]
        for block in blocks:
            arriving.append((arriving[-1][:, None] + block).min(axis=0))
        if np.isinf(arriving[-1].min()):
            return None
        choices = [int(arriving[-1].argmin())]
        for block, lengths in zip(blocks[::-1], arriving[-2::-1], strict=True):
            choices.insert(0, int((lengths + block[:, choices[0]]).argmin()))

        traces: list[Trace] = []
        nodes, states = [int(stops[0])], self.slots[visited, choices].tolist()
        for node, ends in zip(visited[1:].tolist(), itertools.pairwise(states), strict=True):
            if (path := self.graph.path(*ends)) is None:
                return None
            traces += path
            nodes += [DETOUR] * (len(path) - 1) + [node]
        return state_tour(self._field, self.graph.motions, vehicle, traces, nodes)
