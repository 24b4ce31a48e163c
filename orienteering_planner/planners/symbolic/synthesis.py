"""The whole algorithm: shrink the targets, order them, and solve each tour from its end."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orienteering_planner.model.controller import Controller, Leg, Overview, Table
from orienteering_planner.model.dynamics import Floats
from orienteering_planner.model.errors import BlockedError, NoPlanError, RequiredTargetError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.planners.symbolic.costs import NEVER, Costs, Ticks
from orienteering_planner.planners.symbolic.job import SynthesisJob
from orienteering_planner.planners.symbolic.ordering import Tour, order_team
from orienteering_planner.planners.symbolic.regions import Flags, goal_of
from orienteering_planner.planners.symbolic.solves import Answer, Task

Item = TypeVar("Item")
Result = TypeVar("Result")

_DEPOT = 0
# Once the depot and two targets agree, the other targets seldom shrink anything.
_SOLVED_ALONE = 3
_FINER = "a finer grid, a larger set or a smaller disturbance may help"


@dataclass(frozen=True, eq=False)
class Chain:
    """The legs from some point of a tour to its end."""

    legs: tuple[Leg, ...] = ()
    answer: Answer | None = None
    """Of the first leg. Its values are short of the truth by ``offset``."""
    offset: int = 0


class Synthesis:
    """Goal 0 is the depot, if there is one. Goals from 1 on are the targets."""

    def __init__(self, mission: Mission, blocked: Flags, job: SynthesisJob) -> None:
        section = mission.symbolic
        assert section is not None
        self._mission, self._section, self._job = mission, section, job
        self._tick = Costs(section, job.check).tick
        start = StateGrid(section.axes).cell_of(section.start_state.tolist())
        if start is None or blocked[start]:
            raise BlockedError(
                "symbolic.start: its cell touches an obstacle, a forbidden set or the grid's end; "
                "move it, or use a finer grid"
            )
        self._goals = {n: goal_of(mission, t) for n, t in enumerate(mission.targets, start=1)}
        if section.depot is not None:
            self._goals = {_DEPOT: goal_of(mission, None), **self._goals}
        probes, count = [np.array([start])], 1
        self._rows = {}
        """For each goal, the rows of the probes that are still part of it."""
        for node, goal in self._goals.items():
            job.check()
            cells = goal.cells()
            if goal.is_outside:
                raise self._fault(node, f"{goal.name} lies outside the grid; widen symbolic.grid")
            if not len(cells):
                raise self._fault(
                    node,
                    f"{goal.name} holds no whole cell of the grid; enlarge it, or use a finer grid",
                )
            if not len(cells := cells[~blocked[cells]]):
                raise self._fault(
                    node,
                    f"every cell of {goal.name} touches an obstacle or a forbidden set; "
                    "move it, or use a finer grid",
                )
            self._rows[node] = count + np.arange(len(cells))
            probes.append(cells)
            count += len(cells)
        self._probes = np.concatenate(probes)
        self._sizes = {node: len(rows) for node, rows in self._rows.items()}
        self._plain: dict[int, Answer] = {}
        """Of reaching each goal with no thought of what follows."""

    def controller(self) -> Controller:
        self.shrink_targets()
        tours = order_team(self.leg_costs(), self._section.vehicles, self._job.check)
        chains = self._each(self._chain, tours)
        first = chains[0].answer
        assert first is not None
        overview = Overview(
            ((first["least"] + chains[0].offset) * self._tick).astype(np.float32),
            first["share"].astype(np.float32),
        )
        costs = [self.guaranteed_cost(chain) for chain in chains]
        legs = [chain.legs for chain in chains]
        return Controller(self._mission, legs, costs, int(first["winning"]), overview)

    def _each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        if self._job.threads == 1 or len(items) == 1:
            return list(map(function, items))
        with ThreadPoolExecutor(self._job.threads) as pool:
            return list(pool.map(self._job.failing_fast(function), items))

    def _is_last(self, node: int) -> bool:
        """Whether every tour that has this goal ends there."""
        return node == _DEPOT or len(self._goals) == 1

    def shrink_targets(self) -> None:
        """Keep of each target the cells from which every other goal is sure to be reached."""
        pending = list(self._goals)
        alone = pending[:_SOLVED_ALONE]
        later_legs = sum(not self._is_last(node) for node in pending)
        while pending:
            self._job.expect(len(pending) + later_legs)
            batch = [node for node in pending if node in alone][:1] or pending
            pending = [node for node in pending if node not in batch]
            self._plain.update(zip(batch, self._each(self._solve_plainly, batch), strict=True))
            # What the start cannot reach is at fault, whatever else fails because of it.
            for node in batch:
                if self._plain[node]["values"][0] == NEVER:
                    raise self._out_of_reach(node)
            for node in batch:
                pending += [shrunk for shrunk in self._shrink_to(node) if shrunk not in pending]

    def _solve_plainly(self, node: int) -> Answer:
        goal, last = self._probes[self._rows[node]], self._is_last(node)
        return self._job.answer(Task(goal, np.zeros(len(goal), np.int32), self._probes, last, last))

    def _shrink_to(self, node: int) -> list[int]:
        shrunk = []
        for other, rows in self._rows.items():
            if other != _DEPOT and not (wins := self._plain[node]["values"][rows] < NEVER).all():
                if not wins.any():
                    raise RequiredTargetError(
                        f"{self._goals[other].name} is cut off: no controller is sure to reach "
                        f"{self._goals[node].name} from it; {_FINER}"
                    )
                self._rows[other] = rows[wins]
                shrunk.append(other)
        return shrunk

    def _out_of_reach(self, node: int) -> NoPlanError:
        name = self._goals[node].name
        onward = ", and to go on from there" if len(self._rows[node]) < self._sizes[node] else ""
        return self._fault(
            node, f"no controller is sure to reach {name} from the start{onward}; {_FINER}"
        )

    @staticmethod
    def _fault(node: int, message: str) -> NoPlanError:
        return (BlockedError if node == _DEPOT else RequiredTargetError)(message)

    def leg_costs(self) -> Floats:
        """From the best cell of each target, since the look-ahead will aim for a good one."""
        costs = np.zeros((len(self._mission.targets) + 1,) * 2)
        for node, answer in self._plain.items():
            costs[:, node] = self.least_costs(Chain(answer=answer))
        return costs

    def least_costs(self, chain: Chain) -> Floats:
        """Of flying a chain from the start, and from the best cell of each target."""
        assert chain.answer is not None
        values = chain.answer["values"]
        least = [values[rows].min() for node, rows in self._rows.items() if node != _DEPOT]
        return (np.array([values[0], *least], float) + chain.offset) * self._tick

    def _chain(self, tour: Tour) -> Chain:
        chain = self.homeward()
        for place in reversed(range(len(tour))):
            chain = self.extended(chain, tour[place], is_first=not place)
        return chain

    def homeward(self) -> Chain:
        if _DEPOT not in self._plain:
            return Chain()
        return Chain((self._leg(_DEPOT, self._plain[_DEPOT]),), self._plain[_DEPOT])

    def extended(self, chain: Chain, node: int, is_first: bool) -> Chain:
        """With a leg in front, which ends wherever in its target the rest costs least."""
        if self._is_last(node):
            return Chain((self._leg(node, self._plain[node]),), self._plain[node])
        rows = self._rows[node]
        rest: Ticks = np.zeros(len(rows), np.int32)
        if chain.answer is not None:
            rest = chain.answer["values"][rows]
        rows, rest = rows[rest < NEVER], rest[rest < NEVER]
        if len(rest):
            least = int(rest.min())
            answer = self._job.answer(
                Task(self._probes[rows], rest - least, self._probes, True, is_first)
            )
            if answer["values"][0] < NEVER:
                return Chain((self._leg(node, answer), *chain.legs), answer, chain.offset + least)
        raise NoPlanError("symbolic.cost: one leg's cost overflows; make its weights more alike")

    def _leg(self, node: int, answer: Answer) -> Leg:
        return Leg(self._goals[node].target, Table.of(answer["table"].tobytes()))

    def guaranteed_cost(self, chain: Chain) -> float:
        ticks = 0 if chain.answer is None else int(chain.answer["values"][0]) + chain.offset
        # A little more, for the rounding of each step's cost and of this product.
        return ticks * self._tick * (1 + 1e-12)
