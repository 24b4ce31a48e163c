"""Kernels that bracket the time of an order in microseconds, for the searches.

With the vehicle's spots fixed, the base's problem is a chain: put point k in its disc so that the
sum of max(floor k, |point k + 1 - point k|) is least. A floor is how far the base could go while
the vehicle flies or dwells, so cost is time multiplied by ``pace``. Each node has two points.

The primal-dual iteration of Chambolle and Pock solves it. Every iterate is a real schedule and its
multipliers give a real bound, so it starts from any guess and ends once a question is answered.
"""

import math

import numpy as np

from orienteering_planner.compiled import inlined, kernel, subkernel
from orienteering_planner.planners.tether.problem import Array, Nodes, Problem

# Columns of a table of sites. The first three are the vehicle's spot, scaled so that distances
# are costs. SLACK is what a sensing radius could take off each leg.
SITE_X, SITE_Y, SITE_REACH, DWELL, SLACK = 3, 4, 5, 6, 7
# Rows of a chain. FLOOR and the multiplier PULL belong to the step that leaves the point.
CENTRE_X, CENTRE_Y, REACH, X, Y, FLOOR, PULL_X, PULL_Y, _AHEAD_X, _AHEAD_Y = range(10)
_SWEEPS = 8


def pace_of(problem: Problem) -> float:
    return problem.tether.base_speed or problem.tether.vehicle_speed


def sites_at(problem: Problem, spots: Array) -> Array:
    """For a vehicle that hovers at these spots, one for each node. Costs can be achieved."""
    sites, pace = np.zeros((len(spots), 8)), pace_of(problem)
    sites[:, :3] = spots * (pace / problem.tether.vehicle_speed)
    sites[:, DWELL] = problem.dwells * pace
    if not problem.fixed_base:
        sites[:, SITE_X : SITE_Y + 1] = problem.centres + (spots - problem.points)[:, :2]
        sites[:, SITE_REACH] = problem.reaches
    return sites


def relaxed_sites(problem: Problem) -> Array:
    """Each sensing radius helps every leg at once. Costs are bounds."""
    sites = sites_at(problem, problem.points)
    sites[:, SITE_REACH] += problem.radii
    sites[:, SLACK] = problem.radii * (pace_of(problem) / problem.tether.vehicle_speed)
    return sites


def new_chain(nodes: int) -> Array:
    return np.zeros((10, 2 * nodes))


@inlined
def length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@inlined
def leg(sites: Array, a: int, b: int) -> float:
    x, y, z = sites[a, 0] - sites[b, 0], sites[a, 1] - sites[b, 1], sites[a, 2] - sites[b, 2]
    return max(math.sqrt(x * x + y * y + z * z) - sites[a, SLACK] - sites[b, SLACK], 0.0)


@inlined
def step_cost(chain: Array, k: int) -> float:
    return max(
        chain[FLOOR, k], length(chain[X, k + 1] - chain[X, k], chain[Y, k + 1] - chain[Y, k])
    )


@subkernel
def put_node(sites: Array, node: int, chain: Array, k: int, x: float, y: float) -> None:
    """Make points k and k + 1 those of ``node``, as near to (x, y) as they can be."""
    centre_x, centre_y, reach = sites[node, SITE_X], sites[node, SITE_Y], sites[node, SITE_REACH]
    share = min(1.0, reach / (length(x - centre_x, y - centre_y) + 1e-200))
    for point in range(k, k + 2):
        chain[CENTRE_X, point], chain[CENTRE_Y, point] = centre_x, centre_y
        chain[REACH, point] = reach
        chain[X, point] = centre_x + share * (x - centre_x)
        chain[Y, point] = centre_y + share * (y - centre_y)
        chain[PULL_X, point] = chain[PULL_Y, point] = 0.0
    chain[FLOOR, k] = sites[node, DWELL]


@subkernel
def join(chain: Array, k: int, floor: float) -> None:
    """Make step k a new leg, and guess its multiplier."""
    x, y = chain[X, k + 1] - chain[X, k], chain[Y, k + 1] - chain[Y, k]
    size = length(x, y)
    pull = 1 / size if size > floor else 0.0
    chain[FLOOR, k], chain[PULL_X, k], chain[PULL_Y, k] = floor, pull * x, pull * y


@subkernel
def copy_points(source: Array, first: int, count: int, chain: Array, k: int) -> None:
    for row in range(_AHEAD_X):
        for offset in range(count):
            chain[row, k + offset] = source[row, first + offset]


@subkernel
def _sweep(chain: Array, points: int, stride: float) -> None:
    # Rows as arrays of their own, and indices that cannot be negative, let LLVM vectorise.
    ahead_x, ahead_y, pull_x, pull_y = (
        chain[_AHEAD_X],
        chain[_AHEAD_Y],
        chain[PULL_X],
        chain[PULL_Y],
    )
    floors, xs, ys = chain[FLOOR], chain[X], chain[Y]
    centre_x, centre_y, reaches = chain[CENTRE_X], chain[CENTRE_Y], chain[REACH]
    rate = 0.25 / stride
    for _ in range(_SWEEPS):
        for k in range(points - 1):
            x = pull_x[k] + rate * (ahead_x[k + 1] - ahead_x[k])
            y = pull_y[k] + rate * (ahead_y[k + 1] - ahead_y[k])
            size = length(x, y)
            share = min(max(size - rate * floors[k], 0.0), 1.0) / (size + 1e-200)
            pull_x[k], pull_y[k] = share * x, share * y
        for before in range(points - 2):
            k = before + 1
            x = xs[k] + stride * (pull_x[k] - pull_x[before]) - centre_x[k]
            y = ys[k] + stride * (pull_y[k] - pull_y[before]) - centre_y[k]
            share = min(reaches[k] / (length(x, y) + 1e-200), 1.0)
            x, y = centre_x[k] + share * x, centre_y[k] + share * y
            ahead_x[k], ahead_y[k], xs[k], ys[k] = 2 * x - xs[k], 2 * y - ys[k], x, y


@kernel
def settle(
    chain: Array, points: int, stride: float, cutoff: float, gap: float, rounds: int
) -> tuple[float, float]:
    """A bound and the cost, once the bound reaches ``cutoff`` or is within ``gap`` of the cost."""
    for k in range(points):
        chain[_AHEAD_X, k], chain[_AHEAD_Y, k] = chain[X, k], chain[Y, k]
    bound = 0.0
    while True:
        dual = cost = pull_x = pull_y = 0.0
        for k in range(points - 1):
            x, y = chain[PULL_X, k], chain[PULL_Y, k]
            dual += (
                chain[FLOOR, k] * (1 - length(x, y))
                + x * (chain[CENTRE_X, k + 1] - chain[CENTRE_X, k])
                + y * (chain[CENTRE_Y, k + 1] - chain[CENTRE_Y, k])
                - chain[REACH, k] * length(x - pull_x, y - pull_y)
            )
            pull_x, pull_y = x, y
            cost += step_cost(chain, k)
        bound = max(bound, dual)
        if bound >= cutoff or cost - bound <= gap or rounds == 0:
            return bound, cost
        rounds -= 1
        _sweep(chain, points, stride)


@kernel
def lay_out(sites: Array, order: Nodes, count: int, chain: Array) -> float:
    """Start a chain for the first ``count`` nodes of an order. Returns a stride that suits it."""
    x = y = stride = 0.0
    for place in range(count):
        put_node(sites, order[place], chain, 2 * place, x, y)
        x, y = chain[X, 2 * place], chain[Y, 2 * place]
        if place:
            join(chain, 2 * place - 1, leg(sites, order[place - 1], order[place]))
            stride += chain[REACH, 2 * place] + 1e-3 * step_cost(chain, 2 * place - 1)
    return stride / count + 1e-100
