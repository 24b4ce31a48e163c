"""A symbolic mission from mission to plan."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from orienteering_planner.model.dynamics import BUILT_IN
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.writing import FilePath
from orienteering_planner.planners.symbolic.job import SynthesisJob
from orienteering_planner.planners.symbolic.memory import solves_that_fit
from orienteering_planner.planners.symbolic.nominal import nominal_route
from orienteering_planner.planners.symbolic.regions import blocked_cells
from orienteering_planner.planners.symbolic.solves import Solver
from orienteering_planner.planners.symbolic.synthesis import Synthesis
from orienteering_planner.planners.symbolic.work_folder import WorkFolder
from orienteering_planner.planners.symbolic.workers import cluster_worker


@dataclass(frozen=True)
class Options:
    seed: int = 0
    """Nothing here is random, so every seed gives the same controller."""
    threads: int = 1
    work_folder: FilePath | None = None
    cluster: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.work_folder, str | os.PathLike | None) or self.work_folder == "":
            raise InputError("work_folder: should be the path of a folder")


def solve(
    mission: Mission, stop: Stop, options: Options, progress: Callable[[Progress], None] | None
) -> Plan:
    if stop.iterations is not None:
        raise InputError("iterations: does not apply to a symbolic mission; leave it out")

    def work(job: SynthesisJob) -> Plan:
        with prepared(mission, options, job) as synthesis:
            controller = synthesis.controller()
        routes = tuple(nominal_route(controller, n, job.check) for n in range(len(controller.legs)))
        return Plan(
            routes,
            math.fsum(target.reward for target in mission.targets),
            max(route.duration for route in routes),
            kind="symbolic",
            origin=mission.origin,
            winning_cells=controller.winning_cells,
            guaranteed_cost=max(controller.guaranteed_costs),
            controller=controller,
        )

    folder = None if options.work_folder is None else WorkFolder(options.work_folder)
    return SynthesisJob(folder).run(work, stop, progress)


@contextmanager
def prepared(mission: Mission, options: Options, job: SynthesisJob) -> Iterator[Synthesis]:
    """What is quick to refuse is refused before the abstraction is built."""
    threads = solves_that_fit(mission, options.threads if options.cluster is None else 0)
    blocked = blocked_cells(mission, job.check)
    synthesis = Synthesis(mission, blocked, job)
    if options.cluster is None:
        job.employ(Solver(mission, blocked, job.check), threads)
        yield synthesis
        return
    with cluster_worker(options.cluster, mission, job.check) as worker:
        job.employ(worker, worker.capacity)
        yield synthesis


def load_kernels_for(mission: Mission, options: Options) -> None:
    """Compile or load the one solver that this mission needs. On a cluster, the workers do."""
    assert mission.symbolic is not None
    solves_that_fit(mission, 1 if options.cluster is None else 0)
    if options.cluster is None:
        _load_solver(isinstance(mission.symbolic.dynamics, str))


def load_kernels() -> None:
    """Those of the built-in dynamics. Only a call from Python can need the others."""
    _load_solver(True)


@cache
def _load_solver(built_in: bool) -> None:
    """Plan a small mission that calls every kernel of one solver."""
    side = {"range": (0, 8), "cells": 8}
    section = {
        "dynamics": "dubins" if built_in else BUILT_IN["dubins"],
        "period": 1,
        "grid": {"x": side, "y": side, "heading": {"range": (-0.25, 0.25), "cells": 5}},
        "inputs": {
            "speed": {"range": (1.5, 1.5), "count": 1},
            "turn_rate": {"range": (0, 0), "count": 1},
        },
        "start": {"x": 3.5, "y": 4.5, "heading": 0},
        "depot": {"x": (4, 8)},
    }
    solve(
        Mission.model_validate({"kind": "symbolic", "symbolic": section}), Stop(), Options(), None
    )
