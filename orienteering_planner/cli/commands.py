"""The planning commands. numba and matplotlib are imported only once they are needed."""

import math
import os
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from orienteering_planner import __version__, api
from orienteering_planner.cli import options
from orienteering_planner.cli.course import for_flight, with_wall_margin
from orienteering_planner.cli.flag_groups import with_flag_groups
from orienteering_planner.cli.overrides import Overrides, on_the_plane
from orienteering_planner.cli.summary import flight_failure, flight_summary, plan_summary
from orienteering_planner.cli.terminal import compiling, ctrl_c_as_request, note, progress_bar
from orienteering_planner.cli.tether import leash_failure, with_leash_margin
from orienteering_planner.formats.files import naming
from orienteering_planner.formats.plan_json import load_plan, save_plan
from orienteering_planner.model.errors import (
    InputError,
    InputWarning,
    InvalidPlanError,
    NoPlanError,
    PlannerError,
)
from orienteering_planner.model.matrix_mission import MatrixMission
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.plan import Plan
from orienteering_planner.model.stop import Progress, Stop
from orienteering_planner.model.writing import check_writable
from orienteering_planner.plotting.saving import picture_format
from orienteering_planner.verification.verifier import verify

_SIMULATION_MARGIN_M = 0.3

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"orienteer {__version__}")
        raise typer.Exit


@app.callback()
def _orienteer(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan missions for drones with more places worth visiting than battery to visit them."""


@app.command()
@with_flag_groups
def plan(
    file: options.MissionFile,
    *,
    out: options.Out = None,
    plot: options.Plot = None,
    search: options.Search,
    flyable: options.Flyable = False,
    overrides: options.MissionFlags,
) -> None:
    """Choose targets and routes. Ctrl-C ends the search and keeps the best plan so far."""
    mission = _read(file, overrides)
    _check_outputs((file, *overrides.files), out, plot)
    result = _solve(file, mission, search, flyable)
    if out is not None:
        save_plan(result, out)
    if plot is not None:
        from orienteering_planner.plotting.plan_plot import save_plan_plot

        save_plan_plot(mission, result, plot)
    print(*plan_summary(mission, result), sep="\n", flush=True)


@app.command()
@with_flag_groups
def check(
    file: options.MissionFile, plan_file: options.PlanFile, overrides: options.MissionFlags
) -> None:
    """Verify a plan against its mission. Exits with 0 only if the plan is valid."""
    mission = _read(file, overrides)
    claimed = load_plan(plan_file)
    try:
        verify(mission, claimed)
    except InvalidPlanError as error:
        if len(error.problems) > 1:
            print(*error.problems, sep="\n", flush=True)
        raise PlannerError(f"{plan_file} is not valid for {file}: {error}") from None
    took = "" if claimed.kind == "orienteering" else f" in {claimed.duration:.10g} s"
    print(f"{plan_file} is valid for {file}, with reward {claimed.reward:.12g}{took}.", flush=True)


@app.command()
@with_flag_groups
def simulate(
    file: options.MissionFile,
    *,
    out: options.Out = None,
    plot: options.Plot = None,
    wind: options.Wind = "0,0",
    gust: options.Gust = 0.0,
    search: options.Search,
    overrides: options.MissionFlags,
) -> None:
    """Plan, fly the plan in the built-in hexarotor model, and report. Needs no ROS."""
    air = _wind_velocity(wind)
    mission = _read(file, overrides)
    _check_outputs((file, *overrides.files), out, plot)
    mission = with_wall_margin(with_leash_margin(_ready_to_fly(file, mission, air, gust)))
    result = _solve(file, mission, search, flyable=True)
    if out is not None:
        save_plan(result, out)
    print(*plan_summary(mission, result), sep="\n", flush=True)
    with naming(file):
        mission, result = for_flight(mission, result)

    from orienteering_planner.flight import simulation

    with naming(file), progress_bar("Flying") as show:
        report = simulation.simulate(
            mission,
            result,
            wind=air,
            gust=gust,
            seed=search.seed,
            planner=api.replan,
            progress=lambda done: show(done, ""),
        )
    if plot is not None:
        from orienteering_planner.plotting.flight_plot import save_flight_plot

        save_flight_plot(mission, result, report, plot)
    print(*flight_summary(mission, report), sep="\n", flush=True)
    failures = [leash_failure(mission, report), flight_failure(report)]
    if mission.world is not None:
        from orienteering_planner.cli.contact import judge_clearance

        lines, contact = judge_clearance(mission.world, mission.vehicles, report)
        print(*lines, sep="\n", flush=True)
        failures.insert(0, contact)
    if any(failures):
        raise PlannerError(f"{file}: " + "\n".join(filter(None, failures)))


@app.command()
def warmup(kinds: options.Kinds = None) -> None:
    """Compile the planners for this machine now, so that no crew waits for it later."""
    for kind in kinds or ():
        if kind not in api.KINDS:
            raise InputError(f"KIND: should be one of {', '.join(api.KINDS)} (got {kind!r:.40})")
    for kind in kinds or api.KINDS:
        started = time.perf_counter()
        with compiling():
            api.warm_up_kind(kind)
        print(f"{kind}: ready after {time.perf_counter() - started:.1f} s", flush=True)


def _read(file: Path, overrides: Overrides) -> Mission:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        mission = overrides.read(file)
    for warning in caught:
        if warning.category is InputWarning:
            note(f"warning: {warning.message}")
    return mission


def _check_outputs(inputs: Sequence[Path], out: Path | None, plot: Path | None) -> None:
    for flag, path in (("--out", out), ("--plot", plot)):
        if path is not None:
            check_writable(path)
            if path.is_file() and any(map(path.samefile, inputs)):
                raise InputError(f"{flag}: {path} is one of the input files; choose another path")
    if plot is not None:
        picture_format(plot)
        if out is not None and os.path.realpath(out) == os.path.realpath(plot):
            raise InputError(f"--out and --plot are both {out}; give each its own path")


@contextmanager
def _naming_flags() -> Iterator[None]:
    """The library's errors start with a parameter's name, which here is also a flag's."""
    try:
        yield
    except InputError as error:
        search = ("seconds", "iterations", "seed", "threads", "method", "headings", "roadmap")
        if str(error).partition(":")[0] in (*search, "exact", "flyable", "wind", "gust"):
            raise InputError(f"--{error}") from None
        if str(error).startswith("refine:"):
            raise InputError(f"--no-{error}") from None
        raise


def _solve(file: Path, mission: Mission, flags: options.Search, flyable: bool) -> Plan:
    search = flags.keywords()
    with _naming_flags():
        stop = Stop(flags.seconds, flags.iterations)
        with compiling():
            api.warm_up(mission, **search)
        with ctrl_c_as_request() as interrupted, progress_bar("Planning") as show:

            def report(progress: Progress) -> None:
                # A proof follows the search, and nobody knows how long it will take.
                share = None if search["exact"] else progress.fraction
                took = "" if progress.duration is None else f" in {progress.duration:.6g} s"
                show(share, f"reward {progress.reward:.12g}{took}")

            try:
                stop = replace(stop, cancel=interrupted)
                result = api.plan(mission, stop=stop, flyable=flyable, progress=report, **search)
            except NoPlanError as error:
                raise NoPlanError(f"{file}: {error}") from None
            except InvalidPlanError as error:
                raise NoPlanError(
                    f"{file}: the plan failed verification: {error}\n"
                    "This is a fault in the planner; report it, and try another --seed."
                ) from None
    if interrupted():
        note("Interrupted: this is the best plan so far.")
    return result


def _wind_velocity(text: str) -> tuple[float, ...]:
    try:
        parts = [float(part) for part in text.split(",")]
    except ValueError:
        parts = []
    if not (1 <= len(parts) <= 3 and all(map(math.isfinite, parts))):
        raise InputError(f"--wind: should be m/s towards east,north, such as 3,-1 (got {text!r})")
    return (*parts, 0.0, 0.0)[:3]


def _ready_to_fly(file: Path, mission: Mission, wind: tuple[float, ...], gust: float) -> Mission:
    """Refuse what cannot be flown before any time goes into planning it."""
    from orienteering_planner.flight.hexarotor import Hexarotor
    from orienteering_planner.flight.simulation import check_airframe

    with naming(file):
        flown = on_the_plane(mission, "simulate")
        check_airframe(flown)
    with _naming_flags():
        Hexarotor((0, 0, 0), wind=wind, gust=gust)
    if isinstance(mission, MatrixMission):
        note("Planning with true distances, not the file's rounded ones.")
    if "sensing_margin" in flown.model_fields_set:
        return flown
    if any(target.radius for target in flown.targets):
        note(f"The mission sets no sensing_margin; planning with {_SIMULATION_MARGIN_M} m.")
    return flown.replace(sensing_margin=_SIMULATION_MARGIN_M)
