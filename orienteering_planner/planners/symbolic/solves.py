"""One reach-avoid solve as a pure function, so that it can run anywhere and be kept on disk."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.controller import ARRIVED, LOSING, pack_table
from orienteering_planner.model.mission import Mission
from orienteering_planner.planners.symbolic.abstraction import Abstraction
from orienteering_planner.planners.symbolic.costs import NEVER, Ticks
from orienteering_planner.planners.symbolic.enclosure import Check
from orienteering_planner.planners.symbolic.regions import Cells, Flags

_MOST_PIXELS_ACROSS = 1000


@dataclass(frozen=True, eq=False)
class Task:
    goal: Cells
    terminal: Ticks
    """What it costs to end in each cell of the goal."""
    probes: Cells
    """The cells whose values are wanted."""
    with_table: bool = False
    with_overview: bool = False


Answer = dict[str, NDArray[Any]]
"""``values`` at the probes; ``table``; and for an overview ``winning``, ``least`` and ``share``."""


class Solver:
    """A mission's abstraction. It is only read, so any number of threads can share it."""

    def __init__(self, mission: Mission, blocked: Flags, check: Check) -> None:
        section = mission.symbolic
        assert section is not None
        self.abstraction: Abstraction
        if isinstance(section.dynamics, str):
            from orienteering_planner.planners.symbolic.stencil_solver import StencilAbstraction

            self.abstraction = StencilAbstraction(section, blocked, check)
        else:
            from orienteering_planner.planners.symbolic.general_solver import GeneralAbstraction

            self.abstraction = GeneralAbstraction(section, blocked, check)

    def digest(self) -> str:
        """Of the game itself, so that it also tells a user's functions apart."""
        game = self.abstraction
        shape = np.array(game.grid.shape)
        return digest_of(shape, game.costs.of_input, game.costs.of_place, *game.contents())

    def answer(self, task: Task, check: Check) -> Answer:
        costs = self.abstraction.costs
        terminal = task.terminal + costs.of_cells(task.goal)
        goal, terminal = task.goal[terminal < NEVER], terminal[terminal < NEVER]
        values, codes = self.abstraction.solve(goal, terminal, task.with_table, check)
        found = values[np.unravel_index(task.probes, values.shape)]
        answer = {"values": np.where(found < NEVER, found - costs.of_cells(task.probes), found)}
        if codes is not None:
            codes[goal] = ARRIVED
            answer["table"] = np.frombuffer(pack_table(codes, check), np.uint8)
        if codes is not None and task.with_overview:
            least, wins = np.full(values.shape[1:], NEVER), np.zeros(values.shape[1:], np.int64)
            for layer, layer_codes in zip(values, codes.reshape(values.shape), strict=True):
                check()
                np.minimum(least, layer, out=least)
                wins += layer_codes != LOSING
            step = -(-max(least.shape) // _MOST_PIXELS_ACROSS)
            answer["winning"] = np.array(wins.sum())
            answer["least"] = np.where(least < NEVER, least - costs.of_place, np.inf)[
                ::step, ::step
            ]
            answer["share"] = wins[::step, ::step] / len(values)
        return answer


def digest_of(*arrays: NDArray[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
