"""Bounds from each leg alone: on the time to serve some targets, and on the reward in a limit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from orienteering_planner.compiled import inlined, kernel
from orienteering_planner.planners.tether.problem import Array, Nodes, Problem

_MOST_ASCENTS = 150
_PATIENCE = 5
LINKS_PER_SLICE = 2_000_000
# Rows of the table of nodes, all in seconds: the vehicle's disc, the base's disc, half the dwell,
# the toll, and the cheapest link to the tree so far.
_X, _Y, _Z, _RADIUS, _BASE_X, _BASE_Y, _REACH, _DWELL, _TOLL, _LINK = range(10)


@inlined
def _least_time(table: Array, a: int, b: int) -> float:
    """From the middle of one dwell to the middle of the next, for the slower of the two agents."""
    x, y, z = table[_X, a] - table[_X, b], table[_Y, a] - table[_Y, b], table[_Z, a] - table[_Z, b]
    flying = max(math.sqrt(x * x + y * y + z * z) - table[_RADIUS, a] - table[_RADIUS, b], 0.0)
    x, y = table[_BASE_X, a] - table[_BASE_X, b], table[_BASE_Y, a] - table[_BASE_Y, b]
    sailing = math.sqrt(x * x + y * y) - table[_REACH, a] - table[_REACH, b]
    return max(flying + table[_DWELL, a] + table[_DWELL, b], sailing)


@kernel
def _path_time(table: Array) -> float:
    total = 0.0
    for k in range(table.shape[1] - 1):
        total += _least_time(table, k, k + 1)
    return total


@kernel
def _grow_tree(
    table: Array, nodes: Nodes, parents: Nodes, degrees: Nodes, size: int, until: int
) -> float:
    """Prim's algorithm, until only the first ``until`` of ``size`` columns are outside the tree.

    Columns are swapped as nodes join, so that the rest are always side by side.
    """
    tolls, links, total = table[_TOLL], table[_LINK], 0.0
    for left in range(size, until, -1):
        newest = nodes[left]
        for k in range(left):
            link = _least_time(table, k, left) + tolls[k] + tolls[left]
            parents[k] = newest if link < links[k] else parents[k]
            links[k] = min(link, links[k])
        best, least = 0, math.inf
        for k in range(left):
            if links[k] < least:
                best, least = k, links[k]
        total += least
        degrees[nodes[best]] += 1
        degrees[parents[best]] += 1
        for row in range(len(table)):
            table[row, best], table[row, left - 1] = table[row, left - 1], table[row, best]
        nodes[best], nodes[left - 1], parents[best] = (
            nodes[left - 1],
            nodes[best],
            parents[left - 1],
        )
    return total


def tree_bounds(problem: Problem, order: Nodes) -> Iterator[float]:
    """Rising bounds on the seconds of any order of these nodes, by Held and Karp's ascent.

    A path is a spanning tree, so the least tree bounds it, whatever tolls the nodes charge. Each
    value costs a few milliseconds at most.
    """
    size, tether = len(order), problem.tether
    fixed = np.zeros((10, size))
    fixed[_X:_BASE_X] = (
        np.vstack([problem.points.T, problem.radii])[:, order] / tether.vehicle_speed
    )
    if not problem.fixed_base:
        discs = np.vstack([problem.centres.T, problem.reaches + problem.radii])
        fixed[_BASE_X:_DWELL] = discs[:, order] / tether.base_speed
    fixed[_DWELL], fixed[_LINK] = problem.dwells[order] / 2, math.inf
    goal, rounding = _path_time(fixed), 1e-14 * size * np.abs(fixed[:_TOLL]).max()
    stride, wanted = max(1, LINKS_PER_SLICE // size), np.full(size, 2)
    wanted[[0, -1]] = 1
    tolls, drift, boldness, stalled = np.zeros(size), np.zeros(size), 1.0, 0
    best = float(least_shares(problem, order)[order].sum())
    for _ in range(_MOST_ASCENTS):
        table, nodes, tree = fixed.copy(), np.arange(size, dtype=np.int64), 0.0
        table[_TOLL] = tolls
        parents, degrees = np.zeros((2, size), np.int64)
        for left in range(size - 1, 0, -stride):
            tree += _grow_tree(table, nodes, parents, degrees, left, max(left - stride, 0))
            if left > stride:
                yield best
        length = float(tree - tolls @ wanted - rounding - 1e-12 * np.abs(tolls).sum())
        best, stalled = (length, 0) if length > best else (best, stalled + 1)
        yield best
        excess = degrees - wanted
        if not excess.any() or boldness < 1e-3:
            return
        if stalled == _PATIENCE:
            boldness, stalled = boldness / 2, 0
        drift = 0.7 * excess + 0.3 * drift
        tolls = tolls + boldness * (goal - length) / (excess @ excess) * drift


def least_shares(problem: Problem, nodes: Nodes) -> Array:
    """Seconds for each node, such that no order of ``nodes`` is quicker than the sum of its own.

    A target's share is its dwell and half of the flight to its two nearest neighbours.
    """
    points, radii = problem.points[nodes], problem.radii[nodes]
    apart = cKDTree(points).query(points, [2, 3])[0] - (radii + radii.max())[:, None]
    apart[nodes >= problem.start, 1] = 0.0
    shares = problem.dwells.copy()
    shares[nodes] += np.maximum(apart, 0.0).sum(axis=1) / (2 * problem.tether.vehicle_speed)
    return shares * (1 - 1e-12)


def fractional_knapsack(rewards: Array, seconds: Array, room: float) -> float:
    """The most reward if a share of a target's seconds earned that share of its reward."""
    seconds = np.maximum(seconds, 1e-100)
    ranked = np.argsort(-rewards / seconds)
    before = np.append(0.0, np.cumsum(seconds[ranked]))[:-1]
    return float(rewards[ranked] @ np.clip((max(room, 0.0) - before) / seconds[ranked], 0.0, 1.0))
