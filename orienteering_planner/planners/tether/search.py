"""The phases of a search, and the two searches made of them: least time and most reward."""

import math
import time

import numpy as np

from orienteering_planner.model.tether import OPTIMALITY_GAP
from orienteering_planner.planners.tether import annealing, tour
from orienteering_planner.planners.tether.assembly import fits_limit
from orienteering_planner.planners.tether.bounds import LINKS_PER_SLICE, tree_bounds
from orienteering_planner.planners.tether.branching import RewardTree, TimeTree
from orienteering_planner.planners.tether.chain import pace_of
from orienteering_planner.planners.tether.cone import solve_order
from orienteering_planner.planners.tether.effort import Effort
from orienteering_planner.planners.tether.problem import Nodes, Problem, Schedule, norms
from orienteering_planner.routing.threads import Worker

_KICKS_PER_TARGET = 6
_KICKS_PER_SLICE, _STEPS_PER_KICK = 10, 20
# A tour that has stalled may lose this share of a usual leg in a kick, for a part of a round.
_TOUR_HEAT, _WARM_SHARE = 1.0, 0.8
_LITTLE_WAITING = 0.02
_MOVES_PER_SLICE = 200
_FIRST_MOVES_PER_TARGET = 100
_HOTTEST, _COLDEST = 0.3, 0.005
_MOST_MOVES_PER_TARGET = 3000
# A tree can finish up to about this many targets. Past it, a few branches still raise the bound.
_SMALL = 30
_LEAST_BRANCH_STEPS = 2000


class ScheduleSearch:
    """Holds the best schedule so far. ``bound`` is on the time of any order of its targets."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        self.best: Schedule
        self.bound = 0.0
        self._tree: TimeTree | None = None

    @property
    def proved(self) -> bool:
        return self.bound >= self.best.duration * (1 - OPTIMALITY_GAP)

    def adopt(self, schedule: Schedule) -> None:
        """Carry on from this schedule, whatever its targets."""
        self._keep(schedule)
        only_order = self.problem.fixed_order or len(schedule.order) <= 3
        self.bound, self._tree = schedule.bound if only_order else 0.0, None

    def start_from_tour(self, targets: Nodes, share: float) -> None:
        """The paper's heuristic: the vehicle's shortest path, and then the cone program."""
        problem, order = self.problem, self.problem.order_of(targets)
        if not problem.fixed_order and len(targets) > 1:
            tour.go_to_nearest(problem.points, order)
            order = self._shorten(order, _KICKS_PER_TARGET * len(targets), share)
        self.adopt(self._solve(order))

    def raise_bound(self, share: float) -> None:
        """By spanning trees. It finds a bound even when no time is left."""

        def work(worker: Worker) -> float:
            size = len(self.best.order)
            for bound in tree_bounds(self.problem, self.best.order):
                worker.clock.steps += 10 + min(size * size, LINKS_PER_SLICE) // 2000
                if worker.clock.used() >= 1 or bound >= self.best.duration * (1 - 1e-9):
                    break
            return bound

        if not self.proved:
            self.bound = max(self.bound, *self.effort.run(work, share, threads=1))

    def branch(self, share: float, improve: bool = True, most_steps: float = math.inf) -> None:
        """Work on the proof, from where it last stopped."""
        if self.proved:
            return
        tree = self._tree = self._tree or TimeTree(self.problem, self.best)
        tree.best = min(tree.best, self.best, key=lambda schedule: schedule.duration)
        self._grow(tree, share, most_steps)
        self.bound = max(self.bound, tree.bound)
        if improve:
            self._keep(tree.best)

    def improve(self, share: float) -> None:
        """Look for a quicker order of the same targets, and for a proof."""
        size = len(self.best.order) - 2
        with self.effort.portion(share):
            if size <= _SMALL:
                self._reorder(_FIRST_MOVES_PER_TARGET * size, 0.3)
                self.branch(0.5)
            else:
                self.branch(0.03, most_steps=_LEAST_BRANCH_STEPS * size)
            moves = 10 * _FIRST_MOVES_PER_TARGET * size
            while not (self.proved or self.effort.spent or self.problem.fixed_order or size < 2):
                self._reorder(moves, 1.0)
                moves *= 2

    def select(self, targets: Nodes, share: float) -> RewardTree:
        """Add to ``best`` those of ``targets`` that earn most in the time limit."""
        problem = self.problem
        assert problem.tether.time_limit is not None
        tree = RewardTree(problem, targets, self.best)
        neighbours = tour.neighbours_of(problem.points, problem.order_of(targets))
        moves = _FIRST_MOVES_PER_TARGET * len(targets)
        with self.effort.portion(share):
            while not tree.finished:
                self._anneal(targets, neighbours, problem.tether.time_limit, moves, 0.9)
                self.choose_exactly(tree, 0.3, moves if len(targets) <= _SMALL else 1)
                moves = min(2 * moves, _MOST_MOVES_PER_TARGET * len(targets))
                if self.effort.spent:
                    break
        return tree

    def choose_exactly(self, tree: RewardTree, share: float, most_steps: float = math.inf) -> None:
        tree.best = self.best
        self._grow(tree, share, most_steps)
        self.adopt(tree.best)

    def _keep(self, schedule: Schedule) -> None:
        self.best = schedule
        if fits_limit(self.problem, schedule):
            self.effort.reward = self.problem.reward_of(schedule.order)
            self.effort.duration = schedule.duration

    def _solve(self, order: Nodes) -> Schedule:
        started = time.perf_counter()
        schedule = solve_order(self.problem, order)
        self.effort.reserve_seconds = 2 * (time.perf_counter() - started)
        return schedule

    def _offer(self, order: Nodes) -> None:
        problem, best = self.problem, self.best
        if np.array_equal(order, best.order):
            return
        schedule = self._solve(order)
        gain = problem.reward_of(order) - problem.reward_of(best.order)
        quicker = gain >= 0 and schedule.duration < best.duration
        if quicker or (gain > 0 and fits_limit(problem, schedule)):
            self._keep(schedule)

    def _grow(self, tree: TimeTree | RewardTree, share: float, most_steps: float) -> None:
        def work(worker: Worker) -> None:
            clock = worker.clock
            while not tree.finished and clock.steps < most_steps and clock.used() < 1:
                best = tree.best
                clock.steps += tree.step()
                if tree.best is not best:
                    self.effort.reward = self.problem.reward_of(tree.best.order)
                    self.effort.duration = tree.best.duration

        self.effort.run(work, share, threads=1)

    def _reorder(self, moves: int, share: float) -> None:
        problem, best = self.problem, self.best
        if self.proved or problem.fixed_order or len(best.order) < 4:
            return
        flying = problem.flying_time(best)
        waiting = best.duration - problem.dwells[best.order].sum() - flying
        if waiting < _LITTLE_WAITING * flying and len(best.order) > _SMALL:
            # The base holds little up, so a shorter flight is the likeliest gain.
            kicks = moves // _STEPS_PER_KICK
            self._offer(self._shorten(best.order, kicks, 0.8 * share, _TOUR_HEAT))
            moves //= 2
        neighbours = tour.neighbours_of(problem.points, best.order)
        self._anneal(best.order[1:-1].copy(), neighbours, math.inf, moves, share)

    def _shorten(self, order: Nodes, kicks: int, share: float, heat: float = 0.0) -> Nodes:
        points = self.problem.points
        neighbours = tour.neighbours_of(points, order)
        loss = heat * float(norms(np.diff(points[order], axis=0)).mean())

        def work(worker: Worker) -> Nodes:
            path, clock = tour.new_tour(points, neighbours, order), worker.clock
            tour.descend(path)
            while (done := max(clock.steps / (kicks * _STEPS_PER_KICK), clock.used())) < 1:
                allowance = loss * max(1 - done / _WARM_SHARE, 0.0)
                tour.kick(path, worker.random.random((_KICKS_PER_SLICE, 4)), allowance)
                clock.steps += _KICKS_PER_SLICE * _STEPS_PER_KICK
            return path.order

        orders = self.effort.run(work, share)
        return min(orders, key=lambda found: float(norms(np.diff(points[found], axis=0)).sum()))

    def _anneal(
        self, targets: Nodes, neighbours: Nodes, limit: float, moves: int, share: float
    ) -> None:
        problem = self.problem

        def work(worker: Worker) -> annealing.Walk:
            walk = annealing.new_walk(problem, self.best, targets, neighbours, limit)
            # Some walks should only polish, and some should wander far.
            hottest = _HOTTEST * 3 ** worker.random.uniform(-1, 0.5)
            clock, done = worker.clock, 0.0
            while done < 1:
                uniform = worker.random.random((_MOVES_PER_SLICE, annealing.RANDOMS_PER_STEP))
                annealing.anneal(walk, uniform, hottest * (_COLDEST / hottest) ** done)
                clock.steps += _MOVES_PER_SLICE
                done = max(clock.steps / moves, clock.used())
                if limit == math.inf and problem.tether.time_limit is None:
                    seconds = walk.best_cost / pace_of(problem)
                    self.effort.duration = min(self.effort.duration or math.inf, seconds)
            return walk

        walks = self.effort.run(work, share)
        best = max(walks, key=lambda walk: (problem.reward_of(walk.best_order), -walk.best_cost))
        self._offer(best.best_order)
