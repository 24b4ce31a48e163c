"""export and schema."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from orienteering_planner.cli import options
from orienteering_planner.cli.terminal import note
from orienteering_planner.model.errors import InputError

_To = Annotated[
    str,
    typer.Option(
        "--to",
        metavar="FORMAT",
        help="qgc (QGroundControl .plan), wpl (.waypoints), wpml (DJI .kmz), litchi, geojson, "
        "kml, gpx, csv, html, or trajectory (CSV at 50 Hz of what the executor would command).",
        show_default=False,
    ),
]
_Out = Annotated[
    str | None,
    typer.Option("--out", metavar="PATH", help="A file or a folder. Default: beside the plan."),
]
Origin = Annotated[
    str | None,
    typer.Option("--origin", metavar="LAT,LON", help="Where x = y = 0 is, if the plan cannot say."),
]
Altitude = Annotated[
    float | None,
    typer.Option(
        "--altitude",
        metavar="M",
        help="The least height above home, for waypoints. "
        "Default: as planned, or 20 m for a plan at ground level.",
    ),
]


def export(
    plan_file: options.PlanFile,
    to: _To,
    out: _Out = None,
    origin: Origin = None,
    altitude: Altitude = None,
) -> None:
    """Write a plan for a ground station, a map tool, a spreadsheet or a browser."""
    from orienteering_planner.formats.exports.exporting import write_export

    with naming_flags(plan_file, ["to", "out", "altitude", *["origin"] * (origin is not None)]):
        paths, job = write_export(plan_file, to, out, degrees(origin), altitude)
    for line in (*job.notes, *(f"warning: {text}" for text in job.warnings)):
        note(line)
    for path in paths:
        # Nothing may follow a file that was itself written to standard output.
        if path.is_file() and path != Path("/dev/stdout"):
            print(path, flush=True)


def schema() -> None:
    """Print the JSON Schema of a mission file, for editors."""
    from orienteering_planner.formats.mission_schema import mission_schema

    print(json.dumps(mission_schema(), indent=2), flush=True)


@contextmanager
def naming_flags(plan_file: Path, names: Sequence[str]) -> Iterator[None]:
    """The library's errors name its parameters, which here are flags."""
    try:
        yield
    except InputError as error:
        text = str(error).removeprefix(f"{plan_file}: ")
        if text.partition(":")[0] in names:
            raise InputError(str(error).removesuffix(text) + f"--{text}") from None
        raise


def degrees(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        lat, lon = map(float, text.replace(",", " ").split())
    except ValueError:
        raise InputError(
            f"origin: should be latitude,longitude in degrees, such as 60.17,24.94 (got {text!r})"
        ) from None
    return lat, lon
