"""Finds sets of targets that a flow serves with loops of their own.

Whatever visits a target of a set must enter the set, so the flow inside it is at most the visits
to its other targets. A cut is such a set, with that one target first.
"""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from orienteering_planner.routing.exact.instance import Floats, Integers, Work

Cut = tuple[int, ...]

_VIOLATION = 1e-3
_CAPACITY_UNITS = 1_000_000


def violated_cuts(
    tails: Integers, heads: Integers, flows: Floats, visits: Floats
) -> Work[list[Cut]]:
    inside = (tails < len(visits)) & (heads < len(visits))
    cuts = _by_merging(tails[inside], heads[inside], flows[inside], visits)
    yield 5e-6 * len(flows)
    if not cuts:
        cuts = yield from _by_minimum_cuts(tails, heads, flows, visits)
    return list(dict.fromkeys(cuts))


def _cut(members: list[int], visits: Floats) -> Cut:
    ordered = sorted(members)
    leader = ordered.pop(int(visits[ordered].argmax()))
    return (leader, *ordered)


def _by_merging(tails: Integers, heads: Integers, flows: Floats, visits: Floats) -> list[Cut]:
    """Join targets along the strongest flows first, and test every set that forms. Quick."""
    count = len(visits)
    between: list[dict[int, float]] = [{} for _ in range(count)]
    for tail, head, flow in zip(tails.tolist(), heads.tolist(), flows.tolist(), strict=True):
        between[tail][head] = between[head][tail] = between[tail].get(head, 0.0) + flow
    edges = [(f, a, b) for a in range(count) for b, f in between[a].items() if a < b]
    entering, peak = visits.tolist(), visits.tolist()
    cuts = [_cut([a, b], visits) for f, a, b in edges if f > min(peak[a], peak[b]) + _VIOLATION]
    group_of, members = list(range(count)), [[target] for target in range(count)]
    reported = [0.0] * count
    for _, a, b in sorted(edges, reverse=True):
        small, large = sorted((group_of[a], group_of[b]), key=lambda group: len(members[group]))
        if small == large:
            continue
        entering[large] += entering[small] - between[large].pop(small)
        peak[large] = max(peak[large], peak[small])
        for other, flow in between[small].items():
            if other != large:
                del between[other][small]
                between[other][large] = between[large][other] = between[large].get(other, 0) + flow
        for target in members[small]:
            group_of[target] = large
        members[large] += members[small]
        # A set is worth a row only if it is more violated than the sets within it.
        reported[large] = max(reported[large], reported[small])
        if peak[large] - entering[large] > reported[large] + _VIOLATION:
            reported[large] = peak[large] - entering[large]
            cuts.append(_cut(members[large], visits))
    return cuts


def _by_minimum_cuts(
    tails: Integers, heads: Integers, flows: Floats, visits: Floats
) -> Work[list[Cut]]:
    """Push flow backwards from each target to the starts, which are merged into one node."""
    count = len(visits)
    inward = heads < count
    capacities = csr_matrix(
        (
            np.ceil(flows[inward] * _CAPACITY_UNITS).astype(np.int32),
            (heads[inward].astype(np.int32), np.minimum(tails[inward], count).astype(np.int32)),
        ),
        shape=(count + 1, count + 1),
    )
    untested = visits > _VIOLATION
    # A target fed wholly by another one is as well connected as that one.
    untested[heads[inward][flows[inward] >= visits[heads[inward]] - 1e-9]] = False
    cuts = []
    for target in np.argsort(-visits, kind="stable").tolist():
        if not untested[target]:
            continue
        result = maximum_flow(capacities, target, count)
        if result.flow_value < (visits[target] - _VIOLATION) * _CAPACITY_UNITS:
            members = breadth_first_order((capacities - result.flow) > 0, target)[0]
            cuts.append(_cut(members.tolist(), visits))
            untested[members] = False
        yield 3e-4 + 1e-6 * count
    return cuts
