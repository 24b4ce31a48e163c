"""The team planner on the public sets, on one core. ``plan`` verifies every plan.

python -m benchmarks.orienteering            # all of it, about half an hour
python -m benchmarks.orienteering thesis dang --every 3
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.datasets import DATA, best_known, gap_percent, rows, run_parts
from benchmarks.records import keep_if_record
from orienteering_planner import Mission, NoPlanError, Progress, Stop, load, plan

# The SPR DTOPN column of the thesis's Table 3.
THESIS = {"p4.2.b": 259, "p4.3.j": 812, "p4.4.j": 563, "p5.2.n": 950, "p5.3.n": 840, "p5.4.p": 845}
THESIS |= {
    "p6.2.j": 1164,
    "p6.3.l": 1098,
    "p6.4.j": 462,
    "p7.2.j": 656,
    "p7.3.i": 461,
    "p7.4.i": 311,
}


def chao(name: str, turn_radius: float = 0.0, sensing_radius: float = 0.0) -> Mission:
    mission = load(DATA / f"top/chao/{name}.txt")
    return mission.replace(
        vehicles=[vehicle.replace(turn_radius=turn_radius) for vehicle in mission.vehicles],
        targets=[target.replace(radius=sensing_radius) for target in mission.targets],
    )


def reward(mission: Mission, seconds: float, seed: int = 0) -> float:
    return plan(mission, stop=Stop(seconds=seconds), seed=seed, threads=1).reward


def _gap(file: str, known: float, seconds: float) -> float:
    found = plan(load(DATA / file), stop=Stop(seconds=seconds), threads=1)
    keep_if_record(file, found, known)
    return gap_percent(found.reward, known)


def chao_sets(every: int) -> None:
    known = best_known("top/best_known.csv")
    names = [name for name, value in known.items() if name[1] in "4567" and value > 0][::every]
    _report({name: _gap(f"top/chao/{name}.txt", known[name], 1) for name in names}, "1 s")


def thesis(every: int) -> None:
    ours = {name: reward(chao(name, 0.5, 0.5), 2) for name in list(THESIS)[::every]}
    print(", ".join(f"{name} {value:g} ({THESIS[name]})" for name, value in ours.items()))
    beaten = sum(value > THESIS[name] for name, value in ours.items())
    print(f"2 s: {beaten} of {len(ours)} beaten, mean reward {mean(ours.values()):.1f}")


def dubins(every: int) -> None:
    published = rows("dop/dubins_team_published.csv")
    optima = [row for row in published if row["optimal"] == "1" and float(row["reward"])][::every]
    missed, above = [], 0
    for row in optima:
        optimum = float(row["reward"])
        found = _until_reached(chao(row["instance"], 1.0), int(row["headings"]), optimum)
        above += found > optimum
        if found < optimum:
            missed.append(f"{row['instance']} k={row['headings']} {found:g} of {optimum:g}")
    print(f"1 s: {len(optima) - len(missed)} of {len(optima)} optima reached, {above} exceeded")
    print("missed:", ", ".join(missed) or "none")


def _until_reached(mission: Mission, headings: int, optimum: float) -> float:
    """A run of 1 s on the sampled headings alone, cancelled once it has nothing left to find."""
    seen: list[Progress] = []
    stop = Stop(seconds=1, cancel=lambda: bool(seen) and seen[-1].reward >= optimum)
    try:
        return plan(
            mission, stop=stop, threads=1, headings=headings, refine=False, progress=seen.append
        ).reward
    except NoPlanError:
        return 0.0


def oplib(every: int) -> None:
    known = best_known("oplib/best_known.csv")
    missions = {name: load(DATA / f"oplib/{name}.oplib") for name in list(known)[::every]}
    for seconds, large in ((10, False), (30, True)):
        gaps = {
            name: _gap(f"oplib/{name}.oplib", known[name], seconds)
            for name, mission in missions.items()
            if (len(mission.targets) > 400) == large
        }
        _report(gaps, f"{'above' if large else 'up to'} 400 nodes, {seconds} s")


def dang(every: int) -> None:
    known = best_known("top/dang_best_known.csv")
    names = list(known)[::every]
    _report({name: _gap(f"top/dang/{name}.txt", known[name], 30) for name in names}, "30 s")


def _report(gaps: dict[str, float], label: str) -> None:
    if gaps:
        shortfall = mean(max(0.0, gap) for gap in gaps.values())
        print(f"{label}: {len(gaps)} instances, mean gap {mean(gaps.values()):.3f}%", end="")
        print(f" ({shortfall:.3f}% with wins counted as ties)")
        print(", ".join(f"{name} {gap:+.2f}" for name, gap in gaps.items() if abs(gap) > 1e-9))


def footprint(_every: int) -> None:
    random = np.random.default_rng(0)
    targets = [
        {"position": position, "reward": int(random.integers(1, 10)), "radius": 4}
        for position in (1000 * random.random((1000, 2))).tolist()
    ]
    vehicles = [{"start": [500, 500], "budget": 3000, "turn_radius": 6}] * 3
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder, "large.json")
        large.write_text(json.dumps({"vehicles": vehicles, "targets": targets}))
        example = Path(__file__).resolve().parents[1] / "examples/field.yaml"
        overheads = [run_command(example, 0.5, folder)[0] for _ in range(6)][1:]
        print(f"a warm command adds {median(overheads):.2f} s (median of 5)")
        print(f"1,000 targets with both radii, 30 s: {run_command(large, 30, folder)[1]:.0f} MB")


def run_command(mission: Path, seconds: float, folder: str) -> tuple[float, float]:
    """The seconds that ``orienteer plan`` adds to its solve time, and its peak memory in MB."""
    out, started = Path(folder, "plan.json"), time.perf_counter()
    command = [sys.executable, "-m", "orienteering_planner.cli", "plan", mission, "--out", out]
    command += ["--seconds", str(seconds), "--threads", "1"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise SystemExit(f"planning {mission} failed")
    elapsed = time.perf_counter() - started
    return elapsed - json.loads(out.read_text())["solve_seconds"], usage.ru_maxrss / 1000


if __name__ == "__main__":
    run_parts(__doc__, [chao_sets, thesis, dubins, oplib, dang, footprint])
