"""The symbolic planner on its three examples, and on the grids of Weber and Knoll's paper.

python -m benchmarks.symbolic [--quick | --paper | CASE...]

One thread. Each case has a process of its own, so that its peak memory is its own. Times are CPU
time for plan(), with verification and without compilation. --quick runs only the maze, and
--paper only the two cases of the paper's size, which take many minutes.
"""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np

from orienteering_planner import Mission, Plan, api, load, load_controller, plan, save_controller
from orienteering_planner.planners.symbolic.job import SynthesisJob
from orienteering_planner.planners.symbolic.memory import estimate
from orienteering_planner.planners.symbolic.planner import Options, prepared
from orienteering_planner.planners.symbolic.work_folder import WorkFolder
from orienteering_planner.verification.symbolic import trial_problems

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
LOOKUPS = 20_000


def example(name: str, cells: dict[str, int] | None = None, **changes) -> Mission:
    mission = load(EXAMPLES / f"{name}.yaml")
    grid = mission.symbolic.grid | changes.pop("grid", {})
    grid |= {axis: grid[axis].replace(cells=count) for axis, count in (cells or {}).items()}
    return mission.replace(symbolic=mission.symbolic.replace(grid=grid, **changes))


def paper_parcel() -> Mission:
    return example(
        "parcel",
        {"x": 150, "y": 57, "heading": 62},
        grid={"speed": {"range": (0, 18), "cells": 50}},
        period=0.1,
        inputs={
            "acceleration": {"range": (-6, 4), "count": 8},
            "steering": {"range": (-0.5, 0.5), "count": 10},
        },
    )


CASES = {
    "maze": (lambda: example("maze"), "48,158 cells in 0.3 s"),
    "reconnaissance": (lambda: example("reconnaissance"), "120 s"),
    "parcel": (lambda: example("parcel"), "none"),
    "paper-reconnaissance": (
        lambda: example("reconnaissance", {"x": 791, "y": 696}),
        "900 s, 4 GB",
    ),
    "paper-parcel": (paper_parcel, "600 s, 4 GB"),
}


def measure(name: str, folder: Path) -> None:
    make, goal = CASES[name]
    mission = make()
    work_folder = folder / "work" if name.endswith("parcel") else None
    api.warm_up(mission)
    started = time.process_time()
    result = plan(mission, threads=1, work_folder=work_folder)
    seconds = time.process_time() - started
    save_controller(result.controller, folder / "plan.controller")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"{name}: {seconds:.2f} s and {peak / 1e9:.2f} GB at the peak (goal: {goal}; estimated "
        f"{sum(vars(estimate(mission)).values()) / 1e9:.2f} GB). {result.winning_cells:,} of "
        f"{result.controller.grid.count:,} cells win; guaranteed cost "
        f"{result.guaranteed_cost:.1f}; the nominal run takes {result.duration:.1f} s.",
        flush=True,
    )
    measure_file(mission, folder / "plan.controller")
    if work_folder is not None:
        compare_tours(mission, result, work_folder)


def measure_file(mission: Mission, path: Path) -> None:
    started = time.process_time()
    controller = load_controller(path)
    opening = time.process_time() - started
    grid, random = controller.grid, np.random.default_rng(0)
    states = random.uniform(grid.low, grid.high, (LOOKUPS, len(grid.shape))).tolist()
    legs = random.integers(len(controller.legs[0]), size=LOOKUPS).tolist()
    started = time.process_time()
    for state, leg in zip(states, legs, strict=True):
        controller.control(state, leg)
    lookup = (time.process_time() - started) / LOOKUPS
    if problems := "; ".join(trial_problems(mission, controller)):
        raise SystemExit(f"closed-loop trials failed: {problems}")
    print(
        f"  The file has {path.stat().st_size / 1e6:.2f} MB and opens in {opening * 1e3:.0f} ms. "
        f"A random look-up takes {lookup * 1e6:.1f} us (goal: 50). Closed-loop trials passed.",
        flush=True,
    )


def compare_tours(mission: Mission, result: Plan, work_folder: Path) -> None:
    """Every order is solved from its end, until a lower bound shows it to cost more than ours."""
    job = SynthesisJob(WorkFolder(work_folder))
    targets = range(1, len(mission.targets) + 1)
    with prepared(mission, Options(), job) as synthesis:
        synthesis.shrink_targets()
        legs, chains, rows = synthesis.leg_costs(), {(): synthesis.homeward()}, []
        for order in permutations(targets):
            for place in reversed(range(len(order) + 1)):
                if order[place:] not in chains:
                    rest = chains[order[place + 1 :]]
                    chains[order[place:]] = synthesis.extended(rest, order[place], not place)
                before = (0, *order[:place])
                bound = synthesis.least_costs(chains[order[place:]])[before[-1]]
                bound += sum(legs[leg] for leg in pairwise(before))
                if bound > result.guaranteed_cost:
                    break
            rows.append((bound, place == 0, order))
    better = sum(cost < result.guaranteed_cost * (1 - 1e-9) for cost, _, _ in rows)
    print(f"  {better} of the {math.factorial(len(targets))} orders have a lower guaranteed cost:")
    for cost, exact, order in sorted(rows):
        names = tuple(mission.targets[node - 1].id for node in order)
        chosen = "  (ours)" if names == result.controller.tours[0] else ""
        print(f"    {'  ' if exact else '>='} {cost:.1f}  {', '.join(names)}{chosen}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--paper", action="store_true")
    arguments = parser.parse_args()
    usual = [name for name in CASES if name.startswith("paper") == arguments.paper]
    names = arguments.cases or (["maze"] if arguments.quick else usual)
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown case {min(unknown)!r}")
    if len(names) == 1:
        with tempfile.TemporaryDirectory() as folder:
            measure(names[0], Path(folder))
        return
    for name in names:
        command = [sys.executable, "-m", "benchmarks.symbolic", name]
        subprocess.run(command, cwd=EXAMPLES.parent, check=True)


if __name__ == "__main__":
    main()
