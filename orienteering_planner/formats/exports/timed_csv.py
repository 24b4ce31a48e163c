"""A row for each point of each path."""

import csv
import io
import unicodedata
from collections import defaultdict

import numpy as np

from orienteering_planner.formats.exports.job import Job
from orienteering_planner.waypoints.site import distances_along, visit_rows


def write(job: Job) -> list[str]:
    text = io.StringIO()
    degrees = ["lat", "lon"] if job.origin else []
    header = ["vehicle", "time_s", "x_m", "y_m", "z_m", *degrees, "distance_m", "target"]
    csv.writer(text).writerow(header)
    # Quoted, a name stays one cell also in a spreadsheet that splits at semicolons.
    table = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for route in job.plan.routes:
        visits = defaultdict(list)
        for row, visit in zip(visit_rows(route), route.visits, strict=True):
            visits[row].append(as_text(visit.target))
        columns = [route.times.round(6), route.path.round(6)]
        if job.origin:
            columns.append(job.degrees(route.path))
        columns.append(distances_along(route.path).round(3))
        name = as_text(route.vehicle)
        for row, numbers in enumerate((np.column_stack(columns) + 0.0).tolist()):
            table.writerows([name, *numbers, target] for target in visits.get(row, [""]))
    job.notes.append(job.height_reference)
    job.notes += job.clock_notes
    return [for_spreadsheets(text.getvalue())]


def for_spreadsheets(content: str) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which some scripts trip over."""
    return content if content.isascii() else f"\ufeff{content}"


def as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running the name as a formula."""
    is_formula = unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name
