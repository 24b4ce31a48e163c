"""A short path for the vehicle alone, by chained Lin-Kernighan. The two ends never move."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.planners.tether.problem import Array, Nodes

_NEAREST, _CONSIDERED, _NEIGHBOURS = 5, 40, 9
_DEPTH, _BREADTH = 12, 5
_LONGEST_KICK = 50
_JOURNAL = 4096


def neighbours_of(points: Array, nodes: Nodes) -> Nodes:
    """For each of ``nodes``, some others, nearest first. Other rows of the table are unused.

    The nearest in each quadrant is among them, since that joins clusters.
    """
    own = points[nodes]
    count = min(_CONSIDERED, len(nodes) - 1)
    near = cKDTree(own).query(own, count + 1)[1]
    itself = near == np.arange(len(nodes))[:, None]
    near = np.take_along_axis(near, itself.argsort(axis=1, kind="stable")[:, :count], axis=1)
    quadrants = (own[near, :2] > own[:, None, :2]) @ np.array([1, 2])
    wanted = np.tile(np.arange(count) < _NEAREST, (len(nodes), 1))
    for quadrant in range(4):
        wanted[np.arange(len(nodes)), (quadrants == quadrant).argmax(axis=1)] = True
    ranks = np.sort((~wanted).argsort(axis=1, kind="stable")[:, :_NEIGHBOURS], axis=1)
    table = np.zeros((len(points), ranks.shape[1]), np.int64)
    table[nodes] = nodes[np.take_along_axis(near, ranks, axis=1)]
    return table


class Tour(NamedTuple):
    points: Array
    neighbours: Nodes
    order: Nodes
    places: Nodes
    journal: Nodes
    """The reversals since the last kick, so that they can be undone."""
    pending: Nodes
    """A stack of nodes to improve from."""
    is_pending: Nodes
    added: Nodes
    """The nodes of the edges that the move in hand has added and removed."""
    counts: Nodes
    """Of the journal and the stack."""


def new_tour(points: Array, neighbours: Nodes, order: Nodes) -> Tour:
    places, is_pending = np.zeros((2, len(points)), np.int64)
    places[order], is_pending[order] = np.arange(len(order)), 1
    journal, added = np.zeros((_JOURNAL, 2), np.int64), np.zeros((_DEPTH, 3), np.int64)
    counts = np.array([0, len(order)], np.int64)
    return Tour(
        points, neighbours, order.copy(), places, journal, order.copy(), is_pending, added, counts
    )


@inlined
def _distance(points: Array, a: int, b: int) -> float:
    x, y, z = points[a, 0] - points[b, 0], points[a, 1] - points[b, 1], points[a, 2] - points[b, 2]
    return math.sqrt(x * x + y * y + z * z)


@kernel
def go_to_nearest(points: Array, order: Nodes) -> None:
    for place in range(1, len(order) - 2):
        best, least = place, math.inf
        for other in range(place, len(order) - 1):
            distance = _distance(points, order[place - 1], order[other])
            if distance < least:
                best, least = other, distance
        order[place], order[best] = order[best], order[place]


@subkernel
def _flip(order: Nodes, places: Nodes, first: int, last: int) -> None:
    while first < last:
        a, b = order[first], order[last]
        order[first], order[last], places[b], places[a] = b, a, first, last
        first, last = first + 1, last - 1


@subkernel
def _reverse(tour: Tour, first: int, last: int) -> None:
    _flip(tour.order, tour.places, first, last)
    tour.journal[tour.counts[0], 0], tour.journal[tour.counts[0], 1] = first, last
    tour.counts[0] += 1


@subkernel
def _undo(tour: Tour, kept: int) -> None:
    for entry in range(tour.counts[0] - 1, kept - 1, -1):
        _flip(tour.order, tour.places, tour.journal[entry, 0], tour.journal[entry, 1])
    tour.counts[0] = kept


@subkernel
def _wake(tour: Tour, node: int) -> None:
    if not tour.is_pending[node]:
        tour.is_pending[node], tour.pending[tour.counts[1]] = 1, node
        tour.counts[1] += 1


@subkernel
def _exchange(tour: Tour, anchor: int, loose: int, first_rank: int) -> float:
    """Cut anchor-loose, rejoin by a chain of reversals, and keep its best part. Gives the gain."""
    points, order, places, added = tour.points, tour.order, tour.places, tour.added
    gain = _distance(points, anchor, loose)
    noise, best_gain, best_depth, before = 1e-10 * gain, 0.0, 0, tour.counts[0]
    for depth in range(_DEPTH):
        side = places[loose] - places[anchor]
        joined, freed, most = -1, -1, -math.inf
        ranks = (0, tour.neighbours.shape[1]) if depth else (first_rank, first_rank + 1)
        for rank in range(ranks[0], ranks[1]):
            near = tour.neighbours[loose, rank]
            left = gain - _distance(points, loose, near)
            if left <= best_gain + noise:
                break
            place = places[near] - side
            if near == anchor or not 0 <= place < len(order) or order[place] == loose:
                continue
            other = order[place]
            left += _distance(points, near, other)
            for step in range(depth):
                a, b = added[step, 0], added[step, 1]
                if (a == near and b == other) or (a == other and b == near):
                    left = -math.inf
            if left > most:
                joined, freed, most = near, other, left
        if joined < 0:
            break
        one, two = min(places[anchor], places[loose]), min(places[joined], places[freed])
        _reverse(tour, min(one, two) + 1, max(one, two))
        added[depth, 0], added[depth, 1], added[depth, 2] = loose, joined, freed
        gain, loose = most, freed
        closed = gain - _distance(points, anchor, loose)
        if closed > best_gain + noise + 1e-10 * gain:
            best_gain, best_depth = closed, depth + 1
    _undo(tour, before + best_depth)
    for step in range(best_depth):
        _wake(tour, anchor)
        for end in range(3):
            _wake(tour, added[step, end])
    return best_gain


@kernel
def _descend(tour: Tour) -> float:
    """Improve from pending nodes until none is left, or the journal is full. Gives the gain."""
    total = 0.0
    while tour.counts[1] and tour.counts[0] + _DEPTH < _JOURNAL:
        tour.counts[1] -= 1
        anchor = tour.pending[tour.counts[1]]
        tour.is_pending[anchor] = 0
        for attempt in range(2 * min(_BREADTH, tour.neighbours.shape[1])):
            place = tour.places[anchor] + 2 * (attempt % 2) - 1
            if 0 <= place < len(tour.order):
                gain = _exchange(tour, anchor, tour.order[place], attempt // 2)
                if gain > 0:
                    total += gain
                    break
    return total


def descend(tour: Tour) -> None:
    while tour.counts[1]:
        tour.counts[0] = 0
        _descend(tour)


@kernel
def kick(tour: Tour, uniform: Array, allowance: float) -> None:
    """For each four random numbers: a double bridge, a descent, and no loss over ``allowance``."""
    points, order = tour.points, tour.order
    inner = len(order) - 2
    longest = min(_LONGEST_KICK, inner // 3)
    for row in range(len(uniform) if longest else 0):
        one, two = 1 + int(uniform[row, 0] * longest), 1 + int(uniform[row, 1] * longest)
        three = 1 + int(uniform[row, 2] * longest)
        a = 1 + int(uniform[row, 3] * (inner - one - two - three + 1))
        b, c, d = a + one, a + one + two, a + one + two + three
        tour.counts[0], gain = 0, 0.0
        for cut in (a, b, c, d):
            gain += _distance(points, order[cut - 1], order[cut])
            _wake(tour, order[cut - 1])
            _wake(tour, order[cut])
        for first, beyond in ((a, b), (b, c), (c, d), (a, d)):
            _reverse(tour, first, beyond - 1)
        for cut in (a, a + three, a + three + two, d):
            gain -= _distance(points, order[cut - 1], order[cut])
        if gain + _descend(tour) < -allowance:
            _undo(tour, 0)
