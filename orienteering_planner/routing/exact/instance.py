"""What the exact searches share: the problem cut down to what can be reached, and its best routes.

They minimise *loss*, the reward left uncollected, so that one huge reward that is collected anyway
does not drown the others. It is counted in units that make the rewards integers where possible.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.routing.problem import RoutingProblem

Result = TypeVar("Result")
Work = Generator[float, None, Result]
"""Yields every few milliseconds with an estimate of the seconds used, so that it can be stopped."""

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Covers the order in which a length is summed. Relaxations allow twice as much.
_ROUNDING = 1e-12
LENIENCE = 1 + 2 * _ROUNDING
_BLOCK_ENTRIES = 500_000
_MAX_SHORTEST_PATH_ENTRIES = 50_000_000


class ExactInstance:
    def __init__(self, problem: RoutingProblem, incumbent: list[list[int]] | None) -> None:
        self.problem = problem
        self._original_numbers = np.arange(problem.target_count)
        self.vehicle_count = problem.vehicle_count
        self.best_routes: list[list[int]] | None = None
        """In the caller's numbering of the targets."""
        self.least_loss = 0.0
        self.fleets = _identical_vehicles(problem)
        self._reach: dict[int, tuple[Floats, Floats]] = {}
        self.usable = np.zeros((0, 0), bool)
        """The arcs that some vehicle could fly; set by ``reduce``."""
        self._count_rewards()
        if incumbent is not None:
            self.offer(incumbent, BUDGET_TOLERANCE)
        self.offer([[] for _ in range(self.vehicle_count)])

    @property
    def target_count(self) -> int:
        return self.problem.target_count

    def _count_rewards(self) -> None:
        self._unit, self._is_integral = _reward_unit(self.problem.rewards)
        rewards = self.problem.rewards / self._unit
        self.rewards = np.round(rewards) if self._is_integral else rewards
        self.total = math.fsum(self.rewards)
        self.best_loss = 2 * self.total + 1
        if self.best_routes is not None:
            visited = [target for route in self.best_routes for target in route]
            self.best_loss = math.fsum(self.rewards[~np.isin(self._original_numbers, visited)])

    def round_up(self, loss: float) -> float:
        """The least loss that a solution can have, given that it is at least ``loss``."""
        return float(np.ceil(loss - 1e-6)) if self._is_integral else loss

    def is_hopeless(self, loss: float) -> bool:
        """Whether a solution that loses at least this much cannot be a new best one."""
        if self.best_routes is None:
            return loss > self.total * (1 + 1e-9) + 1e-6
        tolerance = 0 if self._is_integral else 1e-6 + _ROUNDING * self.best_loss
        return self.round_up(loss) >= self.best_loss - tolerance

    def reward_at(self, loss: float) -> float:
        return (self.total - self.round_up(loss)) * self._unit + (
            0 if self._unit.is_integer() and self._is_integral else 1e-13 * self.total * self._unit
        )

    def needed(self) -> Flags:
        """The targets that every better solution visits."""
        return self.problem.required | (self.rewards >= self.best_loss)

    def fits(self, vehicle: int, route: Sequence[int], tolerance: float = _ROUNDING) -> bool:
        problem, start = self.problem, self.target_count + 2 * vehicle
        length = math.fsum(problem.costs[[start, *route], [*route, start + 1]])
        hovering = problem.speeds[vehicle] * math.fsum(problem.dwells[list(route)])
        return bool(
            length <= problem.max_length[vehicle] * (1 + tolerance)
            and length + hovering <= problem.max_range[vehicle] * (1 + tolerance)
        )

    def offer(self, routes: Sequence[Sequence[int]], tolerance: float = _ROUNDING) -> None:
        """Keep the routes if they are feasible and the best so far."""
        visits = np.array([target for route in routes for target in route], dtype=np.int64)
        counts = np.bincount(visits, minlength=self.target_count)
        loss = math.fsum(self.rewards[counts == 0])
        if (
            loss < self.best_loss
            and len(routes) == self.vehicle_count
            and ((self.problem.required <= counts) & (counts <= 1)).all()
            and all(self.fits(vehicle, route, tolerance) for vehicle, route in enumerate(routes))
        ):
            self.best_routes = [self._original_numbers[list(route)].tolist() for route in routes]
            self.best_loss = loss

    def own_best_routes(self) -> list[list[int]]:
        """The best routes in this instance's numbering of the targets."""
        routes = self.best_routes or []
        return [np.searchsorted(self._original_numbers, route).tolist() for route in routes]

    def reduce(self) -> Work[None]:
        """Drop the targets and arcs that no vehicle can afford, and find a first bound."""
        problem, count = self.problem, self.target_count
        groups = self.fleets
        if len(groups) * count**2 > _MAX_SHORTEST_PATH_ENTRIES:
            groups = [list(range(self.vehicle_count))]
        reachable = np.zeros(count, bool)
        reachable[[target for route in self.best_routes or [] for target in route]] = True
        for group in groups:
            starts = count + 2 * np.array(group)
            outward = yield from _shortest_paths(problem.costs, starts, count)
            inward = yield from _shortest_paths(problem.costs.T, starts + 1, count)
            self._reach[group[0]] = outward, inward
            reachable |= self._affords(group, (outward + inward)[:count], problem.dwells)
        if (problem.required & ~reachable).any():
            self.least_loss = math.inf
            return
        if not reachable.all():
            self._keep(np.flatnonzero(reachable))
        size = len(self.problem.costs)
        self.usable = np.zeros((size, size), bool)
        for rows in row_blocks(size):
            for group in groups:
                self.usable[rows] |= self.usable_by(group, rows)
                yield 0.0
        np.fill_diagonal(self.usable, False)
        yield from self._order_twins()
        self.least_loss = yield from self._knapsack_loss()

    def _keep(self, targets: Integers) -> None:
        problem = self.problem
        nodes = np.append(targets, np.arange(self.target_count, len(problem.costs)))
        self.problem = replace(
            problem,
            costs=problem.costs[np.ix_(nodes, nodes)],
            rewards=problem.rewards[targets],
            dwells=problem.dwells[targets],
            required=problem.required[targets],
        )
        self._original_numbers = targets
        self._reach = {key: (out[nodes], back[nodes]) for key, (out, back) in self._reach.items()}
        self._count_rewards()

    def reach(self, group: Sequence[int]) -> tuple[Floats, Floats]:
        """For each node, lower bounds on the way there from the start, and on to the end."""
        return self._reach.get(group[0], self._reach[0])

    def usable_by(self, group: list[int], rows: slice) -> Flags:
        outward, inward = self.reach(group)
        dwells = np.append(self.problem.dwells, np.zeros(2 * self.vehicle_count))
        lengths = outward[rows, None] + self.problem.costs[rows] + inward
        return self._affords(group, lengths, dwells[rows, None] + dwells)

    def _affords(self, group: list[int], lengths: Floats, dwells: Floats) -> Flags:
        problem = self.problem
        ranges = lengths + problem.speeds[group].min() * dwells
        return (lengths <= problem.max_length[group].max() * LENIENCE) & (
            ranges <= problem.max_range[group].max() * LENIENCE
        )

    def _order_twins(self) -> Work[None]:
        """Allow only one order among targets at one spot, which rules out loops of no length."""
        costs, count = self.problem.costs, self.target_count
        twins: dict[int, list[int]] = {}
        for target in range(count):
            for first in np.flatnonzero(costs[target, :target] == 0)[:8].tolist():
                if (
                    costs[first, first] == 0
                    and np.array_equal(costs[first], costs[target])
                    and np.array_equal(costs[:, first], costs[:, target])
                ):
                    earlier = twins.setdefault(first, [first])
                    self.usable[target, earlier] = False
                    earlier.append(target)
                    break
            if target % 64 == 63:
                yield 0.0

    def _knapsack_loss(self) -> Work[float]:
        """Each visit takes at least half of its cheapest arc in and half of its cheapest out."""
        problem, size = self.problem, len(self.usable)
        cheapest_in, cheapest_out = np.full(size, np.inf), np.empty(size)
        for rows in row_blocks(size):
            costs = np.where(self.usable[rows], problem.costs[rows], np.inf)
            cheapest_out[rows] = costs.min(axis=1)
            np.minimum(cheapest_in, costs.min(axis=0), out=cheapest_in)
            yield 0.0
        weights = (cheapest_in + cheapest_out)[: self.target_count] / 2
        weights[np.isinf(weights)] = 0
        hovering = problem.speeds.min() * problem.dwells
        return max(
            _fractional_loss(self.rewards, weights, problem.max_length.sum() * LENIENCE),
            _fractional_loss(self.rewards, weights + hovering, problem.max_range.sum() * LENIENCE),
        )


def row_blocks(size: int) -> Iterator[slice]:
    """Slices of a square matrix, small enough to bound both memory and the wait for a cancel."""
    height = max(1, _BLOCK_ENTRIES // size)
    return (slice(first, min(first + height, size)) for first in range(0, size, height))


def _fractional_loss(rewards: Floats, weights: Floats, capacity: float) -> float:
    rewards, weights = rewards[weights > 0], weights[weights > 0]
    order = np.argsort(-rewards / weights)
    left_out = np.clip((np.cumsum(weights[order]) - capacity) / weights[order], 0, 1)
    return float(left_out @ rewards[order]) * (1 - 1e-9)


def _shortest_paths(costs: Floats, sources: Integers, count: int) -> Work[Floats]:
    """Dijkstra through the targets, since a detour can be shorter than the direct leg."""
    distances = np.full(len(costs), np.inf)
    distances[sources] = 0
    distances[:count] = costs[sources, :count].min(axis=0)
    settled = np.zeros(count)
    for step in range(count):
        nearest = (distances[:count] + settled).argmin()
        settled[nearest] = np.inf
        through = distances[nearest] + costs[nearest, :count]
        np.minimum(distances[:count], through, out=distances[:count])
        if step % 128 == 127:
            yield 0.0
    return distances


def _identical_vehicles(problem: RoutingProblem) -> list[list[int]]:
    count, costs = problem.target_count, problem.costs
    fleets: dict[tuple[object, ...], list[int]] = {}
    for vehicle in range(problem.vehicle_count):
        start, end = count + 2 * vehicle, count + 2 * vehicle + 1
        legs = costs[start, :count].tobytes(), costs[:count, end].tobytes(), costs[start, end]
        limits = problem.max_length[vehicle], problem.max_range[vehicle], problem.speeds[vehicle]
        fleets.setdefault((*legs, *limits), []).append(vehicle)
    return list(fleets.values())


def _reward_unit(rewards: Floats) -> tuple[float, bool]:
    """The largest unit that every reward is a multiple of, or else about the smallest reward."""
    values = np.unique(rewards[rewards > 0])
    if not values.size:
        return 1.0, True
    if values[-1] > 1e12 * values[0]:
        return float(values[-1] / 1e12), False
    divisors = np.arange(1, 10_001)
    divisors = divisors[divisors * (values[-1] / values[0]) <= 1e12]
    for value in values[1:]:
        multiples = value / values[0] * divisors
        divisors = divisors[np.abs(multiples - np.round(multiples)) <= 2e-15 * multiples]
        if not divisors.size:
            return float(values[0]), False
    return float(values[0] / divisors[0]), True
