"""GRASP with path relinking: construct, search locally, relink with an elite, update the pool."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orienteering_planner.routing.search import Indices, Search, Solution, P

_MAX_AGE = 10


@dataclass
class _Elite:
    solution: Solution
    age: int = 0


def similarity(one: Solution, other: Solution) -> float:
    """The share of their visits that two solutions have in common."""
    ours, theirs = one.visited, other.visited
    return 2 * len(np.intersect1d(ours, theirs, True)) / max(1, len(ours) + len(theirs))


class ElitePool:
    def __init__(self) -> None:
        self.members: list[_Elite] = []

    def guide(self, random: np.random.Generator) -> Solution:
        """An elite to relink with. One that has guided often retires, unless it is the best."""
        elite = self.members[int(len(self.members) * random.random() ** P.get("bias", 1.0))]
        elite.age += 1
        if elite.age >= P.get("age", _MAX_AGE) and elite is not self.members[0]:
            self.members.remove(elite)
        return elite.solution

    def admit(self, solution: Solution) -> None:
        """Of solutions that are nearly the same, only the best stays."""
        twins = [e for e in self.members if similarity(e.solution, solution) > P.get("sim", 0.95)]
        if all(twin.solution.rank < solution.rank for twin in twins):
            self.members = [e for e in self.members if not any(e is twin for twin in twins)]
            self.members.append(_Elite(solution))
            self.members.sort(key=lambda elite: elite.solution.rank, reverse=True)
            del self.members[int(P["pool"]) :]


def construct(search: Search) -> None:
    """Insert in random order the targets above a random threshold of reward for distance."""
    graph, random = search.graph, search.random
    problem, useful = graph.problem, graph.useful
    start = problem.target_count + 2 * int(random.integers(problem.vehicle_count))
    trips = graph.costs[start, useful] + graph.costs[useful, start + 1]
    worth = problem.rewards[useful] / np.maximum(trips, 1e-9 * trips.max() + 1e-100)
    below_threshold = worth < np.quantile(worth, random.random())
    order = np.lexsort((random.random(len(useful)), below_threshold, ~problem.required[useful]))
    search.load([useful[:0]] * problem.vehicle_count)
    search.fill(useful[order])


def relink(search: Search, start: Solution, guide: Solution) -> None:
    """Move from one solution part of the way to another."""
    random = search.random
    routes = list(start.routes)
    if len(routes) > 1 and random.random() < P.get("adopt", 0.5):
        donor = int(random.integers(len(routes)))
        adopted = guide.routes[donor]
        kept = [route[~np.isin(route, adopted)] for route in routes]
        shared = [len(old) - len(new) for old, new in zip(routes, kept, strict=True)]
        replaced = int(np.argmax(shared + random.random(len(routes))))
        kept[replaced] = adopted
        search.load(kept)
        search.force(kept[replaced][:0])
        search.fill(random.permutation(start.visited))
        search.force(np.flatnonzero(search.graph.problem.required))
        return
    missing = guide.visited[~np.isin(guide.visited, start.visited)]
    first = int(random.integers(len(missing) + 1))
    search.load(routes)
    search.force(np.roll(missing, -first)[: 1 + int(len(missing) * random.uniform(0.3, 0.8))])


def grasp(search: Search, until: float, patience: int | None, report: Callable[[Solution], None]) -> list[Solution]:
    clock, random, size = search.clock, search.random, len(search.graph.useful)
    pool = ElitePool()
    search.forget_best()
    construct(search)
    search.calibrate(search.best())
    search.anneal(3 * size, 0.1, 0.05, until)
    best = search.best()
    pool.admit(best)
    effort, rounds = P["first"], 0
    while clock.used() < until:
        search.calibrate(best)
        search.forget_best()
        steps = int(effort * size * max(1, size / 100) ** P.get("pw", 1.0))
        effort = min(P["cap"], effort * P["grow"])
        rounds += 1
        if rounds > P.get("warm", 4) and random.random() < P["relink"]:
            relink(search, pool.guide(random), pool.guide(random))
            search.forget_best()
            search.anneal(int(steps * P.get("rsteps", 0.5)), P["t0r"], P["t1"], until)
        else:
            construct(search)
            search.anneal(steps, P["t0"], P["t1"], until)
        found = search.best()
        pool.admit(found)
        if found.rank > best.rank:
            best = found
    return [best] + [elite.solution for elite in pool.members[1:]]
