"""The tether planner on the paper's instances: a 400 km square, a 40 km tether, 24 and 60 km/h.

python -m benchmarks.tether [--quick]

One thread. Times are the plans' own solve_seconds, which include verification, beside CPU time.
"""

import argparse
import csv
import os
import statistics
import time
from pathlib import Path

import numpy as np

from orienteering_planner import Mission, Plan, Stop, api, plan, verify
from orienteering_planner.flight.sim.simulation import simulate
from orienteering_planner.formats.files import read_text
from orienteering_planner.formats.tsplib import read_points

TSPLIB = Path(__file__).resolve().parents[2] / "shared" / "data" / "tsplib"
HOUR = 3600.0


def mission_of(points: np.ndarray, dwell: float = HOUR) -> Mission:
    """The first point is the depot."""
    tether = {"start": points[0], "length": 40e3, "base_speed": 24 / 3.6, "vehicle_speed": 60 / 3.6}
    targets = [{"position": point, "dwell": dwell} for point in points[1:]]
    return Mission(kind="tether", tether=tether, targets=targets)


def random_mission(targets: int, seed: int) -> Mission:
    return mission_of(np.random.default_rng([targets, seed]).uniform(0, 400e3, (targets + 1, 2)))


def run(mission: Mission, **options) -> tuple[Plan, float]:
    """The verified plan and its CPU seconds."""
    started = time.process_time()
    result = plan(mission, threads=1, **options)
    cpu_seconds = time.process_time() - started
    verify(mission, result)
    return result, cpu_seconds


def exact(targets: int, instances: int, goal: str, stop: Stop | None = None) -> list[Plan]:
    runs = [run(random_mission(targets, seed), exact=True, stop=stop) for seed in range(instances)]
    seconds = [result.solve_seconds for result, _ in runs]
    print(
        f"Exact, {targets} targets: proved {sum(r.optimal for r, _ in runs)} of {instances}; "
        f"median {statistics.median(seconds):.3f} s "
        f"(CPU {statistics.median(cpu for _, cpu in runs):.3f} s), worst {max(seconds):.2f} s{goal}"
    )
    return [result for result, _ in runs]


def against_optima(targets: int, optima: list[Plan], goal: str) -> None:
    for method in ("search", "tour"):
        plans = [
            run(random_mission(targets, seed), method=method, stop=Stop(seconds=0.2))[0]
            for seed in range(len(optima))
        ]
        excess = np.array([p.duration for p in plans]) / [p.duration_bound for p in optima] - 1
        print(
            f"Method {method}, {targets} targets, 0.2 s: {np.mean(excess <= 0.01):.0%} of "
            f"{len(plans)} within 1% of optimal; mean {excess.mean():.3%}, "
            f"worst {excess.max():.3%}; "
            f"slowest {max(p.solve_seconds for p in plans):.3f} s"
            + (goal if method == "search" else "")
        )


def tsplib(name: str, seconds: float) -> None:
    """Scaled as by the paper's authors, so that the longer side is 500 km."""
    points = read_points(read_text(TSPLIB / f"{name}.tsp"))
    scale = 500e3 / np.ptp(points, axis=0).max()
    with (TSPLIB / "optima.csv").open() as table:
        optimum = next(int(r["optimum"]) for r in csv.DictReader(table) if r["instance"] == name)
    # With an hour at each of so many targets the ship never holds the vehicle up; without, it does.
    for dwell in (HOUR, 0.0):
        mission, stop = mission_of(points * scale, dwell), Stop(seconds=0.95 * seconds)
        paper, _ = run(mission, method="tour", stop=stop)
        ours, cpu_seconds = run(mission, stop=stop)
        legs = np.linalg.norm(np.diff(paper.routes[1].path, axis=0), axis=1) / scale
        print(
            f"{name}, dwell {dwell / HOUR:g} h: {ours.duration / HOUR:.3f} h in "
            f"{ours.solve_seconds:.2f} s (CPU {cpu_seconds:.2f} s; goal {seconds:g} s), gap to its "
            f"bound {ours.duration_gap:.2%}; {ours.duration / paper.duration - 1:+.3%} against the "
            f"paper's heuristic, {paper.duration / HOUR:.3f} h in {paper.solve_seconds:.2f} s on a "
            f"tour {np.floor(legs + 0.5).sum() / optimum - 1:.2%} over the published optimum"
        )


def flight() -> None:
    tether = {"start": (0, 0), "length": 40e3, "base_speed": 6.7, "vehicle_speed": 16.7}
    targets = [{"position": (90e3, 20e3), "dwell": HOUR}]
    mission = Mission(kind="tether", tether={**tether, "margin": 0.5}, targets=targets)
    result, _ = run(mission)
    for weather in ({}, {"wind": (-3, 0, 0), "gust": 1.0}):
        started = time.process_time()
        report = simulate(mission, result, **weather)
        print(
            f"Flight, {'gusting wind' if weather else 'still air'}: "
            f"{result.duration:.0f} s planned, "
            f"{report.flights[1].duration:.0f} s flown, "
            f"in {time.process_time() - started:.1f} s of CPU; "
            f"greatest distance {report.max_separation:.2f} of 40000 m; "
            f"{len(report.missed)} missed"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="fewer instances, and no pr1002")
    quick = parser.parse_args().quick
    api.warm_up(random_mission(3, 0))
    print(f"Load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    optima = exact(12, 10 if quick else 100, " (goal: median 0.3 s)")
    against_optima(12, optima, " (goal: 99%)")
    against_optima(20, exact(20, 3 if quick else 50, " (goal: median 10 s)"), "")
    if not quick:
        exact(25, 10, " (limit: 10 s)", Stop(seconds=10))
    if TSPLIB.is_dir():
        for name, seconds in (("gil262", 2.0), ("pr1002", 15.0))[: 1 if quick else 2]:
            tsplib(name, seconds)
    else:
        print(f"Skipped gil262 and pr1002: the TSPLIB files are not at {TSPLIB}")
    if not quick:
        flight()
    print(f"Load {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
