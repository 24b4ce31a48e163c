"""Simulated annealing on the mission's true time, and on the choice of targets under a limit.

A move is a list of pieces of the present order. Only a window at each end of a piece is solved
again. The inside of a long piece stands as one step between two pinned points, whose floor is what
that inside costs now, so a move takes the same time however long the order is.
"""

import math
from typing import NamedTuple

import numpy as np

from orienteering_planner.compiled import kernel, subkernel
from orienteering_planner.planners.tether.chain import (
    CENTRE_X,
    CENTRE_Y,
    DWELL,
    FLOOR,
    PULL_X,
    PULL_Y,
    REACH,
    SITE_REACH,
    X,
    Y,
    copy_points,
    join,
    lay_out,
    leg,
    new_chain,
    pace_of,
    put_node,
    settle,
    sites_at,
    step_cost,
)
from orienteering_planner.planners.tether.moves import NEW, reorder, reselect
from orienteering_planner.planners.tether.problem import Array, Nodes, Problem, Schedule, norms

RANDOMS_PER_STEP = 8
_WINDOW = 6
_MOST_PIECES = 4
_ROUNDS = 10
# What time is worth beside reward while within the limit, where 1 is the going rate.
_THRIFT = 0.3
# The entries of ``Walk.values`` and ``Walk.counts``.
_COST, _REWARD, _BEST_COST, _BEST_REWARD, _PENALTY = range(5)
_COUNT, _BEST_COUNT = range(2)


class Walk(NamedTuple):
    sites: Array
    neighbours: Nodes
    targets: Nodes
    """Those that may be served."""
    rewards: Array
    """In units of cost, at the going rate."""
    required: Nodes
    orders: Nodes
    """Three rows: the present order, the best, and room to build the next."""
    places: Nodes
    """Of each node in the present order, or -1."""
    chain: Array
    spare: Array
    trial: Array
    slots: Nodes
    """Where each point of the trial belongs in the whole chain."""
    spent: Array
    """The cost up to each point."""
    pieces: Nodes
    values: Array
    counts: Nodes
    limit: float
    stride: float
    travel_unit: float
    visit_unit: float
    reorder_share: float

    @property
    def best_order(self) -> Nodes:
        return self.orders[1, : self.counts[_BEST_COUNT]].copy()

    @property
    def best_cost(self) -> float:
        return float(self.values[_BEST_COST])


def new_walk(
    problem: Problem, start: Schedule, targets: Nodes, neighbours: Nodes, limit: float
) -> Walk:
    """With an infinite ``limit``, in seconds, it only reorders the targets of ``start``."""
    size, order, count, pace = len(problem.points), start.order, len(start.order), pace_of(problem)
    spots = problem.safe_spots.copy()
    spots[order] = start.spots
    sites, chain = sites_at(problem, spots), new_chain(size)
    lay_out(sites, order, count, chain)
    hop = float(norms(sites[targets, :3] - sites[neighbours[targets, 1], :3]).mean())
    stride = float(sites[targets, SITE_REACH].mean()) + 1e-3 * hop + 1e-100
    chain[X : Y + 1, : 2 * count] = start.base.T
    cost = start.duration * pace
    settle(chain, 2 * count, stride, math.inf, 1e-4 * cost, 50)

    places = np.full(size, -1, np.int64)
    places[order] = np.arange(count)
    travel_unit = max((cost - problem.dwells[order].sum() * pace) / count, hop / 2)
    visit_unit = travel_unit + sites[targets, DWELL].mean()
    rewards, reorder_share = np.zeros(size), 1.0
    if limit < math.inf:
        reorder_share = 0.0 if problem.fixed_order else 0.4
        usual = problem.reward_of(order) / max(count - 2, 1) or problem.rewards[targets].mean()
        rewards = problem.rewards / usual * visit_unit
    reward, trial_nodes = rewards[order].sum(), _MOST_PIECES * (_WINDOW + 2)
    return Walk(
        sites,
        neighbours,
        targets,
        rewards,
        problem.required.astype(np.int64),
        np.tile(np.resize(order, size), (3, 1)),
        places,
        chain,
        new_chain(size),
        new_chain(trial_nodes),
        np.zeros(2 * trial_nodes, np.int64),
        np.zeros(2 * size),
        np.zeros((_MOST_PIECES, 3), np.int64),
        np.array([cost, reward, cost, reward, 1.0]),
        np.array([count, count], np.int64),
        float(limit * pace),
        stride,
        float(travel_unit),
        float(visit_unit),
        reorder_share,
    )


@subkernel
def _gather(walk: Walk, pieces: int, window: int, out: Array) -> int:
    """Lay the pieces end to end, leaving out what is over ``window`` points from a cut."""
    chain, order, slots = walk.chain, walk.orders[0], walk.slots
    k = slot = previous = 0
    for piece in range(pieces):
        first, last, way = walk.pieces[piece, 0], walk.pieces[piece, 1], walk.pieces[piece, 2]
        begun, size = k, 2 * (abs(last - first) + 1)
        if way == NEW:
            put_node(walk.sites, first, out, k, out[X, k - 1], out[Y, k - 1])
            if window:
                slots[k], slots[k + 1] = slot, slot + 1
            k += 2
        else:
            source, offset = 2 * first + (way < 0), 0
            # The two ends of the whole order are not cuts.
            head, tail = window if piece else 0, window if piece < pieces - 1 else 0
            while offset < size:
                point = source + way * offset
                step = max(point - (way < 0), 0)
                for row in range(FLOOR):
                    out[row, k] = chain[row, point]
                out[FLOOR, k] = chain[FLOOR, step]
                out[PULL_X, k], out[PULL_Y, k] = (
                    way * chain[PULL_X, step],
                    way * chain[PULL_Y, step],
                )
                if window:
                    slots[k] = slot + offset
                    resume = size - 1 - tail
                    if head + 1 < resume and offset in (head, resume):
                        out[CENTRE_X, k], out[CENTRE_Y, k], out[REACH, k] = out[X, k], out[Y, k], 0
                        if offset == head:
                            out[FLOOR, k] = abs(
                                walk.spent[source + way * resume] - walk.spent[point]
                            )
                            out[PULL_X, k] = out[PULL_Y, k] = 0.0
                            slots[k], offset = -1, resume - 1
                k, offset = k + 1, offset + 1
        if piece:
            join(out, begun - 1, leg(walk.sites, previous, first if way == NEW else order[first]))
        slot, previous = slot + size, last if way == NEW else order[last]
    return k


@subkernel
def _account(walk: Walk) -> None:
    """Total the present order afresh, and keep it if it is the best."""
    values, count, reward = walk.values, walk.counts[_COUNT], 0.0
    for k in range(2 * count - 1):
        walk.spent[k + 1] = walk.spent[k] + step_cost(walk.chain, k)
    for place in range(count):
        reward += walk.rewards[walk.orders[0, place]]
    cost = walk.spent[2 * count - 1]
    values[_COST], values[_REWARD] = cost, reward
    richer = reward > values[_BEST_REWARD] * (1 + 1e-13)
    quicker = reward >= values[_BEST_REWARD] * (1 - 1e-13) and cost < values[_BEST_COST]
    if cost <= walk.limit and (richer or quicker):
        values[_BEST_COST], values[_BEST_REWARD], walk.counts[_BEST_COUNT] = cost, reward, count
        for place in range(count):
            walk.orders[1, place] = walk.orders[0, place]


@subkernel
def _accept(walk: Walk, pieces: int, trial_points: int) -> None:
    points = _gather(walk, pieces, 0, walk.spare)
    copy_points(walk.spare, 0, points, walk.chain, 0)
    for k in range(trial_points):
        if walk.slots[k] >= 0:
            for row in (X, Y, PULL_X, PULL_Y):
                walk.chain[row, walk.slots[k]] = walk.trial[row, k]
    orders, count = walk.orders, 0
    for piece in range(pieces):
        first, last, way = walk.pieces[piece, 0], walk.pieces[piece, 1], walk.pieces[piece, 2]
        for offset in range(abs(last - first) + 1):
            orders[2, count] = first if way == NEW else orders[0, first + way * offset]
            count += 1
    for place in range(walk.counts[_COUNT]):
        walk.places[orders[0, place]] = -1
    for place in range(count):
        orders[0, place], walk.places[orders[2, place]] = orders[2, place], place
    walk.counts[_COUNT] = count
    _account(walk)


@subkernel
def _affordable(walk: Walk, gain: float) -> float:
    """The cost at which the time taken, and the penalty past the limit, cancel ``gain``."""
    cost, penalty = walk.values[_COST], walk.values[_PENALTY]
    level = _THRIFT * (cost - walk.limit) + penalty * max(cost - walk.limit, 0.0) + gain
    return walk.limit + level / (_THRIFT + penalty if level > 0 else _THRIFT)


@kernel
def anneal(walk: Walk, uniform: Array, heat: float) -> None:
    """Try one move for each row of random numbers. ``heat`` is a share of a usual leg's cost."""
    values, order = walk.values, walk.orders[0]
    settle(walk.chain, 2 * walk.counts[_COUNT], walk.stride, math.inf, 0.0, 2)
    _account(walk)
    for row in range(len(uniform)):
        random, count = uniform[row], walk.counts[_COUNT]
        luck = -heat * math.log(1 - random[6])
        if random[7] < walk.reorder_share:
            pieces = reorder(order, count, walk.places, walk.neighbours, random, walk.pieces)
            cutoff = values[_COST] + luck * walk.travel_unit
        else:
            pieces, gain = reselect(
                walk.sites,
                order,
                count,
                walk.places,
                walk.neighbours,
                walk.targets,
                walk.rewards,
                walk.required,
                walk.reorder_share == 0,
                random,
                walk.pieces,
            )
            cutoff = _affordable(walk, gain + 2 * luck * walk.visit_unit)
            cutoff = max(cutoff, walk.limit) if gain > 0 else cutoff
            # The penalty settles where the walk is over the limit half of the time.
            factor = 1.005 if values[_COST] > walk.limit else 1 / 1.005
            values[_PENALTY] = min(max(values[_PENALTY] * factor, 0.05), 1e3)
        if pieces:
            points = _gather(walk, pieces, _WINDOW, walk.trial)
            gap = 0.1 * heat * walk.travel_unit
            bound, cost = settle(walk.trial, points, walk.stride, cutoff, gap, _ROUNDS)
            if max(bound, cost) < cutoff:
                _accept(walk, pieces, points)
