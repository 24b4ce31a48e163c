"""The one way in for planning: check the options, run the planner, verify its plan."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_HEADINGS, MAX_THREADS
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.verification.verifier import verify


def plan(
    mission: Mission,
    *,
    stop: Stop | None = None,
    seed: int = 0,
    threads: int | None = None,
    method: str | None = None,
    exact: bool = False,
    headings: int | None = None,
    refine: bool = True,
    roadmap: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Plan a mission. The result has passed ``verify``.

    Parameters
    ----------
    stop
        When to end. Without a limit: 1 s for each 100 targets, at least 1 s and at most 30 s.
    threads
        Independent searches; by default one for each core.
    method
        "grasp" (the default) uses all the time given. "fast" and "slow" also end after 10 and
        300 rounds without improvement, and need no other limit.
    exact
        Try to prove the plan optimal, and otherwise tighten its ``bound``. By default for 60 s.
    headings
        How many evenly spaced headings the search samples at each target.
    refine
        False keeps the sampled headings and points, for comparison with published results.
    roadmap
        How paths round obstacles are found: "visibility", "prm", "ompl", or "auto" for the best
        that applies.

    Raises
    ------
    InputError
        An option is malformed.
    NoPlanError
        A vehicle cannot reach its end, or a required target does not fit.
    """
    from orienteering_planner.planners.orienteering.planner import Options, load_kernels_for, solve

    if not isinstance(mission, Mission):
        raise InputError("mission: should be a Mission; load(path) reads one from a file")
    if not isinstance(stop, Stop | None):
        raise InputError("stop: should be a Stop, such as Stop(seconds=2)")
    _check_integer("seed", seed, 0, 2**64 - 1)
    _check_integer("threads", threads, 1, MAX_THREADS)
    _check_integer("headings", headings, 1, MAX_HEADINGS)
    threads = threads or _core_count()
    options = Options(seed, threads, method or "grasp", exact, headings, refine, roadmap)

    load_kernels_for(mission, options)
    started = time.perf_counter()
    result = solve(mission, stop or Stop(), options, progress)
    verify(mission, result)
    return replace(result, solve_seconds=time.perf_counter() - started)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no time limit pays for it."""
    from orienteering_planner.planners.orienteering.planner import load_kernels

    load_kernels()


def _check_integer(name: str, value: int | None, least: int, most: int) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= value <= most):
        raise InputError(f"{name}: should be an integer from {least} to {most} (got {value!r})")


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
