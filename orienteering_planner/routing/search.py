"""One thread's search: the Python side of the kernels, and the owner of their memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.limits import BUDGET_TOLERANCE
from orienteering_planner.routing import annealing
from orienteering_planner.routing.clock import Clock
from orienteering_planner.routing.pose_tables import ROWS_PER_NODE
from orienteering_planner.routing.problem import RoutingProblem
from orienteering_planner.routing.state import STATE

Indices = NDArray[np.int64]
_NEAR_WIDTH = 160

K = dict(blink=0.01, tried=5, full=70, visit_seed=0.3, rewire=0.1, longest=6, strings=3, distant=0.3,
  each=1, depth=5, near=8, rand=2, by_reward=0.5, by_near=0.15, advance=0.2, generous=0.5, untangle=1.0, trim=0.2,
  plong=0.05, long=20, by_far=0.1, hard=0.1, feas=0.4)
P = dict(t0=0.5, t1=0.02, disc=0.5, adapt=0.003, first=10, grow=1.5, cap=150, relink=0.7, t0r=0.25, short=3, pool=10, polish=0.05, share=0.7, stretch=1.0)


@dataclass(frozen=True)
class Solution:
    routes: tuple[Indices, ...]
    """Each vehicle's targets in order."""
    reward: float
    length: float
    excess: float
    """Metres over budget, summed over the routes: 0 if feasible."""

    @property
    def rank(self) -> tuple[float, float, float]:
        """Greater is better. Rewards that differ only by rounding count as equal."""
        return -self.excess, float(f"{self.reward:.12e}"), -self.length

    @property
    def visited(self) -> Indices:
        return np.concatenate(self.routes)


@dataclass(frozen=True)
class PoseLegs:
    """Leg lengths for nodes that have several poses each, computed when first needed."""

    pose_count: int
    """A multiple of LANES."""
    fill_at: int
    """The address of ``fill(context, profile, tail, head, out)``, which writes the lengths from
    each pose of ``tail`` to each pose of ``head`` as float32, row by row."""
    context: tuple[NDArray[np.generic], ...]
    """``fill`` gets the address of the first array. The others are here to be kept alive."""
    profiles: Indices
    """For each vehicle. Vehicles of one profile share their leg lengths."""
    spread: NDArray[np.float64]
    """For each node: no leg is shorter than the problem's cost less the spread at both ends."""
    idle_lengths: NDArray[np.float64]
    """For each vehicle, of the route without visits."""


class Graph:
    """A problem with the tables that all its searches share."""

    def __init__(self, problem: RoutingProblem, useful: NDArray[np.bool_]) -> None:
        self.problem = problem
        self.useful = np.flatnonzero(useful)
        self.costs = np.ascontiguousarray(problem.costs)
        self.symmetric = np.array_equal(self.costs, self.costs.T)
        self.reversed_costs = self.costs if self.symmetric else np.ascontiguousarray(self.costs.T)
        self.near = self._nearest_useful()
        self.total_reward = float(problem.rewards[self.useful].sum())

    def _nearest_useful(self) -> NDArray[np.uint16]:
        width = min(_NEAR_WIDTH, len(self.useful))
        near = np.zeros((self.problem.target_count, width), np.uint16)
        for first in range(0, len(self.useful), 256):
            rows = self.useful[first : first + 256]
            distances = self.costs[rows][:, self.useful]
            if not self.symmetric:
                distances = np.minimum(distances, self.reversed_costs[rows][:, self.useful])
            chosen = np.sort(np.argpartition(distances, width - 1, axis=1)[:, :width], axis=1)
            order = np.take_along_axis(distances, chosen, axis=1).argsort(axis=1, kind="stable")
            near[rows] = self.useful[np.take_along_axis(chosen, order, axis=1)]
        return near


class Search:
    def __init__(self, graph: Graph, clock: Clock, random: np.random.Generator) -> None:
        self.graph, self.clock, self.random = graph, clock, random
        self._state = np.zeros(1, STATE)
        self._record = s = self._state[0]
        problem, count = graph.problem, graph.problem.target_count
        s["target_count"], s["vehicle_count"] = count, problem.vehicle_count
        s["node_count"], s["symmetric"] = len(graph.costs), graph.symmetric
        s["costs_at"] = graph.costs.ctypes.data
        s["reversed_costs_at"] = graph.reversed_costs.ctypes.data
        s["near_at"], s["near_width"] = graph.near.ctypes.data, graph.near.shape[1]
        s["useful_count"], s["total_reward"] = len(graph.useful), graph.total_reward
        s["pose_count"] = s["shortlist_size"] = 1
        s["random"] = random.integers(2**63)
        self._write("useful", graph.useful)
        self._write("reward", problem.rewards)
        self._write("dwell", problem.dwells)
        self._write("required", problem.required)
        self._write("dwell_rate", np.where(np.isfinite(problem.max_range), problem.speeds, 0))
        self._write("knob", np.array(list(K.values())))
        self.stretch_budgets(1.0)
        self.reward_scale = self.leg_scale = 1.0

    def _write(self, field: str, values: NDArray[np.generic]) -> None:
        self._record[field][: len(values)] = values

    def stretch_budgets(self, factor: float) -> None:
        """Search as if every budget were ``factor`` times as large."""
        factor *= 1 + BUDGET_TOLERANCE / 4
        self._write("max_length", self.graph.problem.max_length * factor)
        self._write("max_range", self.graph.problem.max_range * factor)

    def use_poses(self, legs: PoseLegs, cache_bytes: int) -> None:
        """Measure legs between poses from now on. ``load`` must follow."""
        s, nodes = self._record, len(self.graph.costs)
        pairs = (int(legs.profiles.max()) + 1) * nodes**2
        capacity = min(pairs, max(16, cache_bytes // (4 * legs.pose_count**2)))
        # Pages that are never touched take no memory.
        self._legs = legs
        self._pose_memory = {
            "slots_at": np.zeros(pairs, np.int32),
            "owners_at": np.empty(capacity, np.int32),
            "blocks_at": np.empty((capacity, legs.pose_count**2), np.float32),
            "tables_at": np.zeros((nodes + 1, ROWS_PER_NODE, legs.pose_count), np.float32),
        }
        for field, array in self._pose_memory.items():
            s[field] = array.ctypes.data
        s["pose_count"], s["fill_at"] = legs.pose_count, legs.fill_at
        s["fill_context"] = legs.context[0].ctypes.data
        s["block_capacity"], s["blocks_filled"] = capacity, 0
        s["symmetric"], s["shortlist_size"] = False, P["short"]
        self._write("profile", legs.profiles)
        self._write("spread", legs.spread)
        self._write("idle_length", legs.idle_lengths)

    def load(self, routes: Sequence[Indices]) -> None:
        """Continue from these routes."""
        ends = np.cumsum([len(route) for route in routes], dtype=np.int64)
        annealing.load_routes(self._state, np.concatenate(routes), ends)

    def forget_best(self) -> None:
        self._record["best_excess"] = math.inf

    def _routes(self, best: bool) -> tuple[Indices, ...]:
        visits = np.empty(self.graph.problem.target_count, np.int64)
        ends = np.empty(self.graph.problem.vehicle_count, np.int64)
        annealing.list_routes(self._state, best, visits, ends)
        return tuple(visits[a:b] for a, b in zip([0, *ends], ends, strict=False))

    def best(self) -> Solution:
        s, routes = self._record, self._routes(best=True)
        reward = float(self.graph.problem.rewards[np.concatenate(routes)].sum())
        return Solution(routes, reward, float(s["best_length"]), float(s["best_excess"]))

    def set_prices(self, length: float, excess: float) -> None:
        self._record["length_price"], self._record["excess_price"] = length, excess

    def fill(self, targets: Indices) -> None:
        """Insert, in this order, the required targets and those that fit."""
        scale = self.reward_scale / self.leg_scale
        self.set_prices(1e-30 * scale, 1e30 * scale)
        self._offer(targets, 1.0)

    def force(self, targets: Indices) -> None:
        """Insert all these targets, then drop the poorest visits until the routes fit."""
        scale = self.reward_scale / self.leg_scale
        self.set_prices(scale, scale)
        self._offer(targets, math.inf)

    def _offer(self, targets: Indices, generosity: float) -> None:
        annealing.offer(self._state, targets, generosity, True)

    def calibrate(self, solution: Solution) -> None:
        """Take the scales of reward and length, which set temperatures and prices."""
        rewards = self.graph.problem.rewards
        visited = solution.visited
        typical = rewards[visited if solution.reward > 0 else self.graph.useful].mean()
        self.reward_scale = float(typical) or 1.0
        length = solution.length or float(self.graph.problem.max_length.sum()) or 1.0
        self.leg_scale = length / (len(visited) + len(solution.routes))

    def anneal(self, steps: int, hot: float, cold: float, until: float = 1.0) -> None:
        """Cool from ``hot`` to ``cold``, in typical rewards, by ``steps`` or the clock's ``until``."""
        price = self.reward_scale / self.leg_scale
        self.set_prices(0.0, price)
        for count, progress in self.clock.slices(steps, until):
            temperature = self.reward_scale * hot * (cold / hot) ** progress
            annealing.anneal(self._state, count, temperature, P["disc"], P["adapt"])
            s = self._record
            now = s["length_price"] + s["excess_price"]
            self.set_prices(0.0, min(max(now, 1e-2 * price), 1e4 * price))
