"""The order of the targets, and who takes which, from a table of estimated costs.

Node 0 is the start in its row and the end in its column. Targets are nodes 1 and up.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise, permutations

import numpy as np

from orienteering_planner.model.dynamics import Floats
from orienteering_planner.planners.symbolic.enclosure import Check

Tour = list[int]

_MOST_TO_ENUMERATE = 6
# Limits on work and not on time, so that every machine finds the same tour.
_MOST_CUT_ROUNDS, _MOST_BRANCHES = 60, 2000


def tour_cost(costs: Floats, tour: Sequence[int]) -> float:
    return float(sum(costs[leg] for leg in pairwise([0, *tour, 0])))


def order_team(costs: Floats, vehicles: int, check: Check) -> list[Tour]:
    """Tours that share the targets so that the dearest is cheap. The idle come last."""
    whole = shortest_tour(costs, range(1, len(costs)), check)
    if vehicles == 1:
        return [whole]
    tours = _split(costs, whole, vehicles, check)
    for _ in range(2):
        while _exchange(costs, tours, check):
            pass
        tours = [shortest_tour(costs, tour, check) for tour in tours]
    return sorted(tours, key=lambda tour: not tour)


def shortest_tour(costs: Floats, targets: Sequence[int], check: Check) -> Tour:
    """Exact, unless the limits on work are reached; the cycles found so far are then joined."""
    if len(targets) <= _MOST_TO_ENUMERATE:
        return list(min(permutations(targets), key=lambda tour: tour_cost(costs, tour)))
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp

    nodes = np.array([0, *targets])
    table, count = costs[np.ix_(nodes, nodes)], len(nodes)
    barred = np.eye(count, dtype=bool)
    following = linear_sum_assignment(np.where(barred, np.inf, table))[1]
    ones, each = np.ones((1, count)), sparse.identity(count)
    rules = [
        LinearConstraint(sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each)]), 1, 1)
    ]
    for _ in range(_MOST_CUT_ROUNDS):
        check()
        if len(cycles := _cycles(following)) == 1:
            break
        members = [np.isin(np.arange(count), cycle) for cycle in cycles]
        inner = sparse.csr_matrix([np.outer(member, member).ravel() for member in members])
        rules.append(LinearConstraint(inner.astype(float), ub=[len(c) - 1 for c in cycles]))
        result = milp(
            table.ravel() / (table.max() or 1.0),
            integrality=np.ones(count * count),
            bounds=Bounds(0, ~barred.ravel()),
            constraints=rules,
            options={"node_limit": _MOST_BRANCHES, "mip_rel_gap": 1e-7},
        )
        if result.x is None:
            break
        following = result.x.reshape(count, count).argmax(axis=1)
    while len(cycles := _cycles(following)) > 1:
        here, there = np.array(cycles[0])[:, None], np.concatenate(cycles[1:])
        extra = table[here, following[there]] + table[there, following[here]]
        extra -= table[here, following[here]] + table[there, following[there]]
        row, column = np.unravel_index(extra.argmin(), extra.shape)
        pair = [here[row, 0], there[column]]
        following[pair] = following[pair[::-1]]
    return [int(node) for node in nodes[cycles[0][1:]]]


def _cycles(following: Sequence[int] | np.ndarray) -> list[Tour]:
    """The first begins with node 0."""
    cycles, left = [], set(range(len(following)))
    while left:
        cycle = [min(left)]
        while following[cycle[-1]] != cycle[0]:
            cycle.append(int(following[cycle[-1]]))
        left -= set(cycle)
        cycles.append(cycle)
    return cycles


def _split(costs: Floats, whole: Tour, vehicles: int, check: Check) -> list[Tour]:
    """The best cuts of one tour into stretches, by dynamic programming."""
    nodes = np.array(whole, dtype=int)
    along = np.append(0, np.cumsum(costs[nodes[:-1], nodes[1:]]))[: len(nodes)]
    stretch = np.full((len(nodes) + 1,) * 2, np.inf)  # [first, one past the last]
    stretch[:-1, 1:] = (costs[0, nodes] - along)[:, None] + along + costs[nodes, 0]
    stretch[np.tril_indices(len(stretch))] = np.inf
    np.fill_diagonal(stretch, 0)
    dearest, firsts = stretch[0], []
    for _ in range(vehicles - 1):
        check()
        options = np.maximum(dearest[:, None], stretch)
        dearest = options.min(axis=0)
        firsts.append(options.argmin(axis=0))
    cuts = [len(nodes)]
    for first in reversed(firsts):
        cuts.append(int(first[cuts[-1]]))
    return [whole[start:stop] for start, stop in pairwise([0, *reversed(cuts)])]


def _exchange(costs: Floats, tours: list[Tour], check: Check) -> bool:
    """Improve pairs of tours: first the dearer of the two, then the other."""
    improved = False
    for one, other in combinations(range(len(tours)), 2):

        def rank(pair: Sequence[Tour]) -> list[float]:
            check()
            return sorted((tour_cost(costs, tour) for tour in pair), reverse=True)

        present = tours[one], tours[other]
        best = min(_neighbours(costs, *present), key=rank, default=present)
        if rank(best) < rank(present):
            tours[one], tours[other] = best
            improved = True
    return improved


def _neighbours(costs: Floats, one: Tour, other: Tour) -> Iterator[tuple[Tour, Tour]]:
    """Move a target, swap two, or swap the ends of the tours."""

    def with_target(tour: Tour, target: int) -> Tour:
        before, after = [0, *tour], [*tour, 0]
        place = int((costs[before, target] + costs[target, after] - costs[before, after]).argmin())
        return [*tour[:place], target, *tour[place:]]

    for j, second in enumerate(other):
        yield with_target(one, second), other[:j] + other[j + 1 :]
    for i, first in enumerate(one):
        rest = one[:i] + one[i + 1 :]
        yield rest, with_target(other, first)
        for j, second in enumerate(other):
            yield with_target(rest, second), with_target(other[:j] + other[j + 1 :], first)
            yield one[:i] + other[j:], other[:j] + one[i:]
