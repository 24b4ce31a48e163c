"""The team planner beside PyVRP and OR-Tools, each on one core. Every answer is verified.

python -m benchmarks.rivals                  # about 15 minutes; draws quality.svg
python -m benchmarks.rivals dang --every 4
"""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import mean, median

import numpy as np

from benchmarks.datasets import DATA, best_known, gap_percent, run_parts
from benchmarks.orders import lengths_of
from benchmarks.peers import installed_peers, peer_reward
from benchmarks.records import keep_if_record
from orienteering_planner import Mission, Stop, load, plan

CHAO_SAMPLE = "p4.2.b p4.3.j p4.4.j p5.2.n p5.3.n p5.4.p p6.2.j p6.3.l p6.4.k p7.2.j p7.3.i p7.4.i p4.2.t p7.2.t"  # noqa: E501
OURS = "orienteering_planner"
_SEEDS = (0, 1, 2)
_SAMPLE_SECONDS = {OURS: (0.01, 0.03, 0.1, 0.5, 1), "PyVRP": (0.1, 1, 5), "OR-Tools": (0.1, 1, 5)}
_PLOT = "quality.svg"
# For the peers, a mean reward is worth this many mean distances to the nearest target. Of 1.5, 2,
# 3, 5 and 10, these suited PyVRP best on a few instances of each set.
_DANG_RATE, _OPLIB_RATE = 10, 3

Solver = Callable[[str, float, int], float]


class Instances:
    def __init__(self, pattern: str, table: str, names: list[str] | None = None) -> None:
        known = best_known(table)
        self.known = {pattern.format(name): known[name] for name in names or known}
        self.missions = {file: load(DATA / file) for file in self.known}

    def solvers(self, rate: Callable[[Mission], float]) -> Iterator[tuple[str, Solver]]:
        def theirs(peer: Callable, file: str, seconds: float, seed: int) -> float:
            mission = self.missions[file]
            return peer_reward(peer, mission, rate(mission), seconds, seed)

        yield OURS, self._ours
        for name, peer in installed_peers().items():
            yield name, partial(theirs, peer)

    def _ours(self, file: str, seconds: float, seed: int) -> float:
        found = plan(self.missions[file], stop=Stop(seconds=seconds), seed=seed, threads=1)
        keep_if_record(file, found, self.known[file])
        return found.reward

    def gaps(
        self, name: str, solver: Solver, files: list[str], seconds: float
    ) -> list[list[float]]:
        """For each seed, of each file."""
        seeds = _SEEDS[:1] if name.startswith("OR-Tools") else _SEEDS
        return [
            [gap_percent(solver(file, seconds, seed), self.known[file]) for file in files]
            for seed in seeds
        ]


def _length_per_reward(rate: float, mission: Mission) -> float:
    lengths = lengths_of(mission)[:-2, :-2]
    nearest = np.where(lengths > 0, lengths, np.inf).min(axis=1).mean()
    return rate * nearest / mean(target.reward for target in mission.targets)


def sample(every: int) -> None:
    chao = Instances("top/chao/{}.txt", "top/best_known.csv", CHAO_SAMPLE.split()[::every])
    curves: dict[str, dict[float, float]] = {}
    for name, solver in chao.solvers(lambda _: 1.0):
        for seconds in _SAMPLE_SECONDS[name.split()[0]]:
            gap = median(map(mean, chao.gaps(name, solver, list(chao.known), seconds)))
            curves.setdefault(name, {})[seconds] = gap
            print(f"{name} at {seconds} s: mean gap {gap:.3f}%", flush=True)
    if every == 1:
        _draw(curves)


def _draw(curves: dict[str, dict[float, float]]) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Time limit (s)", ylabel="Mean gap to the best known (%)")
    for name, curve in curves.items():
        axes.plot(list(curve), list(curve.values()), marker="o", label=name, clip_on=False)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylim(bottom=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(_PLOT, metadata={"Date": None, "Creator": None})
    print(f"saved {_PLOT}")


def _at_equal_time(instances: Instances, files: list[str], rate: float, seconds: float) -> None:
    ours = None
    for name, solver in instances.solvers(partial(_length_per_reward, rate)):
        gaps = np.median(instances.gaps(name, solver, files, seconds), axis=0)
        ours = gaps if ours is None else ours
        print(
            f"{name} at {seconds} s: mean gap {gaps.mean():.3f}%, worst {gaps.max():.2f}%, "
            f"ahead of ours on {np.sum(gaps < ours)} of {len(files)}",
            flush=True,
        )


def dang(every: int) -> None:
    instances = Instances("top/dang/{}.txt", "top/dang_best_known.csv")
    _at_equal_time(instances, list(instances.known)[::every], _DANG_RATE, 2)


def oplib(every: int) -> None:
    instances = Instances("oplib/{}.oplib", "oplib/best_known.csv")
    large = [file for file, mission in instances.missions.items() if len(mission.targets) > 400]
    _at_equal_time(instances, large[::every], _OPLIB_RATE, 5)


if __name__ == "__main__":
    run_parts(__doc__, [sample, dang, oplib])
