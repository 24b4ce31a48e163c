"""How long a user waits: for the first compile, for an import, for a cancel, and on two threads.

python -m benchmarks.responsiveness          # about five minutes, on an idle machine
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.datasets import run_parts
from orienteering_planner import Mission, NoPlanError, Progress, Stop, api, load, plan
from orienteering_planner.kinds.registry import KINDS

_EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
_FIRST_PLANS = ("minimal", "town", "tether", "city_course", "maze")
_CANCEL_AFTER_SECONDS = (0.02, 0.1, 0.3, 1.0, 2.5)


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_compile(every: int) -> None:
    """Each with an empty cache, so kernels that two planners share count for both."""
    jobs = [["warmup", kind] for kind in KINDS]
    jobs += [["plan", str(_EXAMPLES / f"{name}.yaml"), "--threads", "1"] for name in _FIRST_PLANS]
    for job in jobs[::every]:
        with tempfile.TemporaryDirectory() as cache:
            before = _cpu_seconds_of_children()
            command = [sys.executable, "-m", "orienteering_planner.cli", *job]
            variables = dict(os.environ, NUMBA_CACHE_DIR=cache)
            subprocess.run(command, env=variables, check=True, capture_output=True)
            spent = _cpu_seconds_of_children() - before
        print(f"{job[0]} {Path(job[1]).name}: {spent:.1f} s of CPU", flush=True)


def imports(_every: int) -> None:
    for statement in ("import orienteering_planner", "from orienteering_planner import load, plan"):
        timed = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
        runs = [float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(7)]
        print(f"{statement}: {median(runs):.3f} s (median of 7)")


def _scattered(count: int, radius: float = 0.0, turn_radius: float = 0.0) -> Mission:
    random = np.random.default_rng(0)
    targets = [
        {"position": position, "reward": int(random.integers(1, 10)), "radius": radius}
        for position in (1000 * random.random((count, 2))).tolist()
    ]
    vehicles = [{"start": [500, 500], "budget": 2000, "turn_radius": turn_radius}] * 3
    return Mission(vehicles=vehicles, targets=targets)


def _cancel_delay(mission: Mission, after_seconds: float, **options: object) -> float:
    """Negative if the plan came before the cancel."""
    due = time.perf_counter() + after_seconds
    stop = Stop(seconds=600, cancel=lambda: time.perf_counter() >= due)
    with suppress(NoPlanError):
        plan(mission, stop=stop, threads=1, **options)
    return time.perf_counter() - due


def cancel(every: int) -> None:
    """From the cancel until ``plan`` has returned a verified plan, or given up."""
    examples = ("field", "town", "building", "tether", "city_course", "reconnaissance", "parcel")
    jobs = [(name, load(_EXAMPLES / f"{name}.yaml"), {}) for name in examples]
    jobs += [
        ("100 targets, exact", _scattered(100), {"exact": True}),
        ("1,000 targets", _scattered(1000), {}),
        ("1,000 targets with both radii", _scattered(1000, 4, 6), {}),
    ]
    for name, mission, options in jobs[::every]:
        api.warm_up(mission, **options)
        _cancel_delay(mission, 0, **options)  # the first plan imports its verifier
        delays = [_cancel_delay(mission, after, **options) for after in _CANCEL_AFTER_SECONDS]
        print(f"{name}:", ", ".join(f"{d:.3f}" if d >= 0 else "done" for d in delays), flush=True)


def _work(mission: Mission, threads: int) -> int:
    """Progress counts the slowest thread's iterations, so this is a floor."""
    seen: list[Progress] = []
    plan(mission, stop=Stop(seconds=2), threads=threads, progress=seen.append)
    return threads * seen[-1].iterations


def threads(_every: int) -> None:
    for name, mission in (("points", _scattered(200)), ("both radii", _scattered(200, 4, 6))):
        ratios = [_work(mission, 2) / _work(mission, 1) for _ in range(3)]
        print(f"200 targets, {name}: {median(ratios):.2f} times the work on two (median of 3)")


if __name__ == "__main__":
    run_parts(__doc__, [first_compile, imports, cancel, threads])
