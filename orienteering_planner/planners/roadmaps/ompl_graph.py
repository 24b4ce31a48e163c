"""A roadmap whose nodes are states of a user's OMPL space."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from orienteering_planner.planners.roadmaps.network import Network
from orienteering_planner.planners.roadmaps.ompl_motion import Motions, Trace
from orienteering_planner.planners.roadmaps.ompl_prm import neighbours
from orienteering_planner.planners.roadmaps.ompl_space import State
from orienteering_planner.planners.roadmaps.roadmap import Checkpoint

_CHECKS_AT_ONCE, _MOST_BATCHES = 100, 50
_NEIGHBOURS, _CANDIDATES = 12, 36


class StateGraph:
    """Edges are checked roughly when they are made, and traced only when a route wants them."""

    def __init__(
        self, motions: Motions, samples: int, random: np.random.Generator, checkpoint: Checkpoint
    ) -> None:
        self.motions, self._checkpoint = motions, checkpoint
        self.states: list[State] = []
        self._numbers: dict[State, int] = {}
        self._lengths: dict[tuple[int, int], float] = {}
        self._traces: dict[tuple[int, int], Trace | None] = {}
        self._network: Network | None = None
        self._is_symmetric = bool(motions.space.hasSymmetricInterpolate())
        self._milestones = self.number(self.draw(samples, random))
        """What new states link with. The many states of one target would only find each other."""
        tails, heads = neighbours(motions.space, list(self.states), checkpoint)
        self.link(zip(tails.tolist(), heads.tolist(), strict=True))

    def draw(self, count: int, random: np.random.Generator) -> NDArray[np.float64]:
        """Valid states from all over the space; fewer if they are very rare."""
        motions = self.motions
        batches: list[NDArray[np.float64]] = []
        while sum(map(len, batches)) < count and len(batches) < _MOST_BATCHES * (1 + count // 100):
            self._checkpoint()
            states = motions.layout.uniform(100, random)
            if motions.free is not None and motions.layout.dimensions == 3:
                states[:, 2] = random.uniform(
                    motions.free.body.floor, motions.free.body.ceiling, 100
                )
            batches.append(states[motions.valid(states)])
        return np.vstack(batches)[:count]

    def number(self, states: NDArray[np.float64]) -> list[int]:
        """Of these valid states, which become nodes if they are not yet."""
        keys = [tuple(state) for state in states.tolist()]
        for key in keys:
            if self._numbers.setdefault(key, len(self.states)) == len(self.states):
                self.states.append(key)
                self._network = None
        return [self._numbers[key] for key in keys]

    def add(self, states: NDArray[np.float64], as_milestones: bool) -> list[int]:
        """Number valid states, and link the new ones with the nearest milestones."""
        first, numbers = len(self.states), self.number(states)
        new, estimate = range(first, len(self.states)), self.motions.estimate
        if as_milestones:
            self._milestones += new
        if not (new and self._milestones):
            return numbers
        milestones = np.array(self._milestones)
        points = self.motions.points(np.array(self.states))
        count = min(len(milestones), _CANDIDATES)
        found = KDTree(points[milestones]).query(points[first:], count)[1].reshape(len(new), -1)
        for node, near in zip(new, milestones[found].tolist(), strict=True):
            for pairs in ([(node, n) for n in near], [(n, node) for n in near]):
                pairs.sort(key=lambda pair: estimate(self.states[pair[0]], self.states[pair[1]]))
                self.link(pairs[:_NEIGHBOURS])
                if self._is_symmetric:
                    break
        return numbers

    def link(self, pairs: Iterable[tuple[int, int]]) -> None:
        if self._is_symmetric:
            pairs = ((min(pair), max(pair)) for pair in pairs)
        new = [p for p in dict.fromkeys(pairs) if p[0] != p[1] and p not in self._lengths]
        for first in range(0, len(new), _CHECKS_AT_ONCE):
            self._checkpoint()
            batch = new[first : first + _CHECKS_AT_ONCE]
            ends = [(self.states[tail], self.states[head]) for tail, head in batch]
            for pair, length in zip(batch, self.motions.rough_lengths(ends).tolist(), strict=True):
                self._lengths[pair], self._network = length, None
                if self._is_symmetric:
                    self._lengths.setdefault(pair[::-1], length)

    def add_path(self, traces: list[Trace]) -> list[int]:
        """Keep motions that follow one another. Returns the numbers of their ends."""
        ends = [traces[0].states[0], *(trace.states[-1] for trace in traces)]
        numbers = self.add(np.array(ends), as_milestones=True)
        for pair, trace in zip(itertools.pairwise(numbers), traces, strict=True):
            self._traces[pair], self._lengths[pair], self._network = trace, trace.length, None
        return numbers

    @property
    def network(self) -> Network:
        if self._network is None:
            pairs = np.fromiter(itertools.chain.from_iterable(self._lengths), np.int64)
            lengths = np.fromiter(self._lengths.values(), float)
            free = np.isfinite(lengths)
            edges = pairs[::2][free], pairs[1::2][free], lengths[free]
            self._network = Network(len(self.states), [edges])
        return self._network

    def path(self, source: int, goal: int) -> list[Trace] | None:
        """A shortest path, traced. Edges that turn out to be blocked are dropped on the way."""
        while True:
            self._checkpoint()
            length = self.network.distances(np.array([source]), np.array([goal]), np.inf)[0, 0]
            if np.isinf(length):
                return None
            nodes = self.network.path(source, goal, length) if source != goal else [source, goal]
            found = [self._trace(pair) for pair in itertools.pairwise(nodes)]
            traces = [trace for trace in found if trace is not None]
            if len(traces) == len(found):
                return traces
            self._network = None

    def _trace(self, pair: tuple[int, int]) -> Trace | None:
        if pair not in self._traces:
            trace = self.motions.trace(self.states[pair[0]], self.states[pair[1]])
            self._traces[pair] = trace
            self._lengths[pair] = np.inf if trace is None else trace.length
        return self._traces[pair]
