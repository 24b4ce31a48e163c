"""How often and how quickly the exact solver proves optimality, and how tight its bounds are.

python -m benchmarks.exact tsiligirides chao-small      # proofs, from no starting solution
python -m benchmarks.exact chao-large oplib --seconds 10      # bounds
"""

import argparse
import math
import statistics
import sys
import time

from benchmarks.datasets import DATA, best_known
from orienteering_planner import load
from orienteering_planner.planners.orienteering.instance import Instance
from orienteering_planner.planners.orienteering.problems import routing_problem
from orienteering_planner.routing.exact.solver import load_kernels, solve_exact

# The files of each set, its table of published values, and that table's column.
SETS = {
    "tsiligirides": ("dop/op/tsiligirides*.txt", "dop/op_published.csv", "reference"),
    "chao-single": ("dop/op/chao*.txt", "dop/op_published.csv", "reference"),
    "chao-small": ("top/chao/p[1-3].*.txt", "top/best_known.csv", "best_known"),
    "chao-large": ("top/chao/p[4-7].*.txt", "top/best_known.csv", "best_known"),
    "dang": ("top/dang/*.txt", "top/dang_best_known.csv", "best_known"),
    "oplib": ("oplib/*.oplib", "oplib/best_known.csv", "best_known"),
}


def run_set(name: str, seconds: float, every: int) -> int:
    """Print a row for each instance, and return how many bounds lie below a published reward."""
    pattern, table, column = SETS[name]
    published = best_known(table, column)
    times, excesses, proofs, contradictions = [], [], 0, 0
    for path in sorted(DATA.glob(pattern))[::every]:
        problem, known = routing_problem(Instance(load(path))), published.get(path.stem, math.nan)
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
    options = parser.parse_args()
    load_kernels()
    print(f"{'instance':36} {'known':>8} {'bound':>8} {'time':>9}")
    counts = [run_set(name, options.seconds, options.every) for name in options.sets]
    return 1 if any(counts) else 0


if __name__ == "__main__":
    sys.exit(main())
