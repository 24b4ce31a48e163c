"""The lengths of the free paths between all sampled poses, for vehicles of one body."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orienteering_planner.geometry.polyline import leg_lengths
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.tours import Tour
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint, Roadmap
from orienteering_planner.routing.problem import Indices

# Each node tries direct legs to its nearest, within about this many checks for the whole table.
_DIRECT_CHECKS, _LEAST_DIRECT_NEIGHBOURS = 150_000, 4
# Past this many targets, only the hubs among them are searched from in full.
_MOST_FULL_SEARCHES, _HUBS = 400, 100
# The others search this many times as far as the last of this many neighbours.
_LOCAL_DETOUR, _LOCAL_NEIGHBOURS = 1.5, 40


def shortest_chain(
    first_usable: NDArray[np.bool_], blocks: NDArray[np.float64]
) -> tuple[list[int], float] | None:
    """A pose for each stop and the length through them, given each leg's lengths by pose."""
    arriving = [np.where(first_usable, 0.0, np.inf)]
    for block in blocks:
        arriving.append((arriving[-1][:, None] + block).min(axis=0))
    if np.isinf(arriving[-1].min()):
        return None
    choices = [int(arriving[-1].argmin())]
    for block, lengths in zip(blocks[::-1], arriving[-2::-1], strict=True):
        choices.insert(0, int((lengths + block[:, choices[0]]).argmin()))
    return choices, float(arriving[-1].min())


class LegTable:
    def __init__(
        self,
        instance: Instance,
        roadmap: Roadmap,
        poses: NDArray[np.float64],
        usable: NDArray[np.bool_],
        limit: float,
        pool: Executor,
        checkpoint: Checkpoint,
    ) -> None:
        """``poses`` has a row for each node. Legs from targets are followed as far as ``limit``."""
        self._instance, self._roadmap, self.poses = instance, roadmap, poses
        nodes, width = usable.shape
        self._terminals = np.full(usable.shape, -1)
        self._terminals[usable] = len(roadmap.poses) + np.arange(usable.sum())
        self._all_poses, self._network = roadmap.attach(poses[usable], checkpoint)
        self.lengths = np.full((nodes, nodes, width, width), np.inf, np.float32)
        """Indexed by tail node, head node, tail pose, head pose; infinite without a path."""
        many = usable[: instance.target_count].any(axis=1).sum() > _MOST_FULL_SEARCHES
        if many and not roadmap.is_complete and roadmap.space.body.turn_radius == 0:
            self._fill_through_hubs(usable, pool, checkpoint)
        else:
            self._fill_in_full(usable, limit, pool, checkpoint)
        if not roadmap.is_complete:
            self._add_direct_legs(usable, pool, checkpoint)
        self.lengths[:, instance.free_ends] = np.where(usable, 0.0, np.inf)[:, None, :, None]

    def _distances(self, node: int, limit: float) -> NDArray[np.float32]:
        """From each usable pose of a node to every usable pose."""
        own, terminals = self._terminals[node], self._terminals
        return self._network.distances(own[own >= 0], terminals[terminals >= 0], limit)

    def _write_row(self, node: int, found: NDArray[np.float32]) -> None:
        heads, head_poses = np.nonzero(self._terminals >= 0)
        self.lengths[node, heads, head_poses[heads == node, None], head_poses] = found

    def _fill_in_full(
        self, usable: NDArray[np.bool_], limit: float, pool: Executor, checkpoint: Checkpoint
    ) -> None:
        count = self._instance.target_count

        def fill_row(node: int) -> None:
            checkpoint()
            self._write_row(node, self._distances(node, limit if node < count else np.inf))

        ends = range(count + 1, len(usable), 2)
        list(pool.map(fill_row, [n for n in np.flatnonzero(usable.any(axis=1)) if n not in ends]))

    def _fill_through_hubs(
        self, usable: NDArray[np.bool_], pool: Executor, checkpoint: Checkpoint
    ) -> None:
        """For legs that are as long both ways. A far one gets the length of a way through a hub,
        which is never too short. Good routes among so many targets have few far legs."""
        owners, nodes = np.nonzero(usable)[0], np.flatnonzero(usable.any(axis=1))
        targets, ends = np.split(nodes, [nodes.searchsorted(self._instance.target_count)])
        hubs = np.append(np.random.default_rng(0).choice(targets, _HUBS, replace=False), ends)
        hubs.sort()
        centres = self._instance.centres
        neighbours = KDTree(centres[nodes]).query(centres, [_LOCAL_NEIGHBOURS])[0][:, 0]

        def from_hub(node: int) -> NDArray[np.float32]:
            checkpoint()
            return self._distances(node, np.inf)

        from_hubs, at_hub = np.vstack(list(pool.map(from_hub, hubs))), np.isin(owners, hubs)

        def fill_row(node: int) -> None:
            checkpoint()
            to_hubs = from_hubs[:, owners == node].T
            found = to_hubs.min(axis=1, keepdims=True) + from_hubs[to_hubs.argmin(axis=1)]
            found[:, at_hub] = to_hubs
            near = self._distances(node, _LOCAL_DETOUR * neighbours[node])
            self._write_row(node, np.minimum(found, near))

        list(pool.map(fill_row, nodes))

    def _add_direct_legs(
        self, usable: NDArray[np.bool_], pool: Executor, checkpoint: Checkpoint
    ) -> None:
        """Near nodes need no roadmap between them, and its detours would mislead the search."""
        nodes, centres = np.flatnonzero(usable.any(axis=1)), self._instance.centres
        wanted = max(_LEAST_DIRECT_NEIGHBOURS, _DIRECT_CHECKS // (usable.sum() * usable.shape[1]))
        count = min(len(nodes), wanted + 1)
        near = np.zeros((len(usable), len(usable)), bool)
        found = KDTree(centres[nodes]).query(centres[nodes], count)[1].reshape(len(nodes), -1)
        near[nodes[:, None], nodes[found]] = True
        near |= near.T
        np.fill_diagonal(near, False)

        def try_from(tail: int) -> None:
            checkpoint()
            heads = np.flatnonzero(near[tail])
            head, p, q = np.nonzero(usable[tail][None, :, None] & usable[heads][:, None, :])
            entries = tail, heads[head], p, q
            pairs = self._terminals[tail, p], self._terminals[heads[head], q]
            direct = self._roadmap.space.leg_lengths(self._all_poses, *pairs)
            self.lengths[entries] = np.minimum(self.lengths[entries], direct)

        list(pool.map(try_from, nodes))

    def tour(self, vehicle: int, targets: Indices) -> Tour | None:
        """The shortest tour through these targets in order, or None if a leg has no path."""
        nodes = self._instance.nodes_of(vehicle, targets)
        blocks = self.lengths[nodes[:-1], nodes[1:]].astype(float)
        chain_found = shortest_chain(self._terminals[nodes[0]] >= 0, blocks)
        if chain_found is None:
            return None
        choices, _ = chain_found
        space, stops = self._roadmap.space, self._terminals[nodes, choices]
        direct = np.isfinite(space.leg_lengths(self._all_poses, stops[:-1], stops[1:]))
        chain = [stops[0]]
        detours: list[int] = []
        for leg, block in enumerate(blocks):
            if not direct[leg]:
                length = block[choices[leg], choices[leg + 1]]
                between = self._network.path(stops[leg], stops[leg + 1], length)[1:-1]
                detours += range(len(chain), len(chain) + len(between))
                chain += between
            chain.append(stops[leg + 1])
        poses = self._all_poses[chain]
        length = float(leg_lengths(poses, space.body.turn_radius).sum())
        return Tour(vehicle, targets, poses, length, np.array(detours, np.int64))
