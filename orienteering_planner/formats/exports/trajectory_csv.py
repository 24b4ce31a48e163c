"""What the executor would command, fifty times a second and at full precision."""

import csv
import io
import math

import numpy as np

from orienteering_planner.formats.exports.job import Job
from orienteering_planner.formats.exports.timed_csv import as_text, for_spreadsheets
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.errors import InputError

_RATE_HZ = 50
# Some 600 MB.
_MOST_ROWS = 4_000_000
_ROWS_A_BATCH = 20_000
_HEADER = (
    *("vehicle", "time_s", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"),
    *("ax_m_s2", "ay_m_s2", "az_m_s2", "yaw_rad"),
)


def write(job: Job) -> list[str]:
    if job.mission is None:
        raise InputError(
            "to: trajectory needs the vehicles' limits, but the plan does not hold its mission; "
            "plan it again from positions, or export it as csv"
        )
    _check_size(sum(route.flight_seconds or 0.0 for route in job.plan.routes))
    trajectories = kind_of(job.mission).trajectories(job.plan)
    _check_size(sum(trajectory.duration for trajectory in trajectories))
    text = io.StringIO()
    csv.writer(text).writerow(_HEADER)
    # Quoted, a name stays one cell also in a spreadsheet that splits at semicolons.
    table = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for route, trajectory in zip(job.plan.routes, trajectories, strict=True):
        # The last row is the first at which the vehicle has come to rest.
        name, count = as_text(route.vehicle), math.ceil(trajectory.duration * _RATE_HZ - 1e-9) + 1
        for first in range(0, count, _ROWS_A_BATCH):
            times = np.arange(first, min(first + _ROWS_A_BATCH, count)) / _RATE_HZ
            rows = np.column_stack([times, trajectory.sample(times)[:, :10]]) + 0.0
            table.writerows([name, *numbers] for numbers in rows.tolist())
    job.notes.append(job.height_reference)
    return [for_spreadsheets(text.getvalue())]


def _check_size(seconds: float) -> None:
    if seconds * _RATE_HZ > _MOST_ROWS:
        raise InputError(
            f"to: trajectory holds at most {_MOST_ROWS / _RATE_HZ / 3600:.0f} hours of flight, and "
            f"this plan has {seconds / 3600:.4g}; split the mission, or export it as csv"
        )
