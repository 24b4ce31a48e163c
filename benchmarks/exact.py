"""How often and how quickly the exact solver proves optimality, and how tight its bounds are.

python benchmarks/exact.py tsiligirides chao-small      # proofs, from no starting solution
python benchmarks/exact.py chao-large oplib --seconds 10      # bounds
"""

import argparse
import csv
import math
import statistics
import sys
import time
from pathlib import Path

import numpy as np

from orienteering_planner import Mission, load
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.routing.exact import load_kernels, solve_exact
from orienteering_planner.routing.problem import RoutingProblem

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The files of each set, its table of published values, and that table's column.
SETS = {
    "tsiligirides": ("dop/op/tsiligirides*.txt", "dop/op_published.csv", "reference"),
    "chao-single": ("dop/op/chao*.txt", "dop/op_published.csv", "reference"),
    "chao-small": ("top/chao/p[1-3].*.txt", "top/best_known.csv", "best_known"),
    "chao-large": ("top/chao/p[4-7].*.txt", "top/best_known.csv", "best_known"),
    "dang": ("top/dang/*.txt", "top/dang_best_known.csv", "best_known"),
    "oplib": ("oplib/*.oplib", "oplib/best_known.csv", "best_known"),
}
# The table has 75, 215 and 170, which these files do not allow: listing every route gives these.
CORRECTIONS = {"p1.3.h": 70.0, "p1.3.o": 205.0, "p2.3.h": 165.0}


def routing_problem(mission: Mission) -> RoutingProblem:
    vehicles, targets = mission.vehicles, mission.targets
    if isinstance(mission, MatrixMission):
        ends = zip(mission.start_nodes, mission.end_nodes, strict=True)
        nodes = [*mission.target_nodes, *(node for pair in ends for node in pair)]
        costs = mission.costs[np.ix_(nodes, nodes)]
    else:
        bases = [point for vehicle in vehicles for point in (vehicle.start, vehicle.end_position)]
        points = np.array([*(target.position for target in targets), *bases])
        costs = np.linalg.norm(points[:, None] - points, axis=2)
    return RoutingProblem(
        costs=costs,
        rewards=np.array([target.reward for target in targets]),
        dwells=np.zeros(len(targets)),
        required=np.zeros(len(targets), bool),
        max_length=np.array([vehicle.max_length for vehicle in vehicles]),
        max_range=np.full(len(vehicles), np.inf),
        speeds=np.ones(len(vehicles)),
    )


def run_set(name: str, data: Path, seconds: float, every: int) -> int:
    """Print a row for each instance, and return how many bounds lie below a published reward."""
    pattern, table, column = SETS[name]
    with (data / table).open() as file:
        published = {row["instance"]: float(row[column] or "nan") for row in csv.DictReader(file)}
    published |= CORRECTIONS
    times, excesses, proofs, contradictions = [], [], 0, 0
    for path in sorted(data.glob(pattern))[::every]:
        problem, known = routing_problem(load(path)), published.get(path.stem, math.nan)
        started = time.perf_counter()
        result = solve_exact(problem, None, seconds, None)
        times.append(time.perf_counter() - started)
        proofs += result.proved
        verdict = "infeasible" if result.bound < 0 else "proved" if result.proved else "bound"
        if known > max(result.bound, 0):
            contradictions += 1
            verdict += ", BELOW THE PUBLISHED VALUE"
        if known > 0 and not result.proved:
            excesses.append(100 * (result.bound / known - 1))
        print(f"{path.stem:36} {known:8g} {result.bound:8g} {times[-1]:7.2f} s  {verdict}")
    print(
        f"{name}: {proofs} of {len(times)} proved; median {statistics.median(times):.2f} s, "
        f"mean {statistics.mean(times):.2f} s, longest {max(times):.2f} s"
    )
    if excesses:
        print(f"{name}: the other bounds lie {statistics.mean(excesses):.1f}% above the best known")
    return contradictions


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="+", choices=SETS)
    parser.add_argument("--seconds", type=float, default=60, help="limit for each instance")
    parser.add_argument("--every", type=int, default=1, help="run only every Nth instance")
    parser.add_argument("--data", type=Path, default=DATA)
    options = parser.parse_args()
    if not options.data.is_dir():
        parser.error(f"no benchmark files at {options.data}; name their folder with --data")
    load_kernels()
    print(f"{'instance':36} {'known':>8} {'bound':>8} {'time':>9}")
    counts = [run_set(name, options.data, options.seconds, options.every) for name in options.sets]
    return 1 if any(counts) else 0


if __name__ == "__main__":
    sys.exit(main())
