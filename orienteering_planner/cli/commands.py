"""The commands of orienteer. numba and matplotlib are imported only once they are needed."""

import time
from typing import Annotated

import typer

from orienteering_planner import __version__, api
from orienteering_planner.cli import options, symbolic
from orienteering_planner.cli.examples import examples
from orienteering_planner.cli.export import export, schema
from orienteering_planner.cli.flag_groups import with_flag_groups
from orienteering_planner.cli.gazebo import gazebo
from orienteering_planner.cli.simulate import simulate
from orienteering_planner.cli.steps import check_outputs, read_mission, solve_and_save
from orienteering_planner.cli.summary import plan_summary
from orienteering_planner.cli.terminal import compiling
from orienteering_planner.formats.plan_json import load_plan
from orienteering_planner.model.errors import (
    InputError,
    InvalidPlanError,
    PlannerError,
)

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
    mission = read_mission(file, overrides)
    check_outputs((file, *overrides.files), mission, out, plot)
    result = solve_and_save(file, mission, search, flyable, out)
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
    mission = read_mission(file, overrides)
    claimed = load_plan(plan_file)
    try:
        symbolic.verify_with_controller(mission, claimed, plan_file)
    except InvalidPlanError as error:
        if len(error.problems) > 1:
            print(*error.problems, sep="\n", flush=True)
        raise PlannerError(f"{plan_file} is not valid for {file}: {error}") from None
    earned = f"reward {claimed.reward:.12g}"
    if claimed.guaranteed_cost is not None:
        earned = f"a guaranteed cost of {claimed.guaranteed_cost:.10g}"
    elif claimed.kind != "orienteering":
        earned += f" in {claimed.duration:.10g} s"
    print(f"{plan_file} is valid for {file}, with {earned}.", flush=True)


for command in (simulate, export, gazebo, schema, examples):
    app.command()(command)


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
