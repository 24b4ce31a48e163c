"""Litchi's waypoint CSV, one for each vehicle."""

import numpy as np

from orienteering_planner.formats.exports.dji import Limits, leg_speeds, waylines
from orienteering_planner.formats.exports.job import DEGREE_DECIMALS, Job
from orienteering_planner.waypoints.sortie import Sortie, whole_seconds

_ACTIONS, _LONGEST_STAY_S = 15, 32
_STAY, _NO_ACTION = 0, -1
_WAYPOINTS_AT_ONCE = 99
_SMALLEST_CURVE_M = 0.2
_LIMITS = Limits(
    "Litchi",
    most_waypoints=10_000,
    slowest_m_s=0.1,  # 0 means the cruising speed
    heights_m=(-200, 500),
    longest_leg_m=1_980,  # 1,999 m, also when measured on a sphere
    longest_route_m=30_000,
    longest_hold_s=_ACTIONS * _LONGEST_STAY_S,
)


def write(job: Job) -> list[str | None]:
    tables = [_table(job, sortie) if sortie else None for sortie in waylines(job, _LIMITS)]
    job.warn(
        "the file cannot say what happens if the radio link is lost; check that setting in Litchi, "
        "and the height of a return to home"
    )
    return tables


def _table(job: Job, sortie: Sortie) -> str:
    name, count = sortie.route.vehicle, len(sortie.points)
    job.warn(
        f"{name}: the file cannot hold the mission's settings; in Litchi set Path Mode to Straight "
        f"Lines, Cruising Speed to {sortie.speeds.min():g} m/s and Finish Action to "
        f"{'None' if sortie.end_z is None else 'Land'}"
    )
    if count > _WAYPOINTS_AT_ONCE:
        job.warn(
            f"{name}: has {count} waypoints; Litchi sends {_WAYPOINTS_AT_ONCE} at a time, so the "
            "aircraft must stay within radio range, and releases before 4.24 take no more"
        )
    east, north = np.diff(sortie.points[:, :2], axis=0).T
    headings = (np.degrees(np.arctan2(east, north)).round().astype(int) % 360).tolist()
    rows = [
        _row(lat, lon, height, heading, speed, whole_seconds(hold))
        for (lat, lon), height, heading, speed, hold in zip(
            job.degrees(sortie.points).tolist(),
            sortie.heights.round(3) + 0.0,
            [*headings, headings[-1]],
            leg_speeds(sortie),
            sortie.holds,
            strict=True,
        )
    ]
    return "".join(",".join(map(str, cells)) + "\n" for cells in (rows[0], *map(dict.values, rows)))


def _row(
    lat: float, lon: float, height: float, heading: int, speed: float, hold_s: int
) -> dict[str, object]:
    actions = {}
    for number in range(1, _ACTIONS + 1):
        stay_s = min(max(hold_s - (number - 1) * _LONGEST_STAY_S, 0), _LONGEST_STAY_S)
        actions[f"actiontype{number}"] = _STAY if stay_s else _NO_ACTION
        actions[f"actionparam{number}"] = 1000 * stay_s
    return {
        "latitude": f"{lat:.{DEGREE_DECIMALS}f}",
        "longitude": f"{lon:.{DEGREE_DECIMALS}f}",
        "altitude(m)": f"{height:.3f}",
        "heading(deg)": heading,
        "curvesize(m)": _SMALLEST_CURVE_M,
        "rotationdir": 0,
        "gimbalmode": 0,  # left to the pilot
        "gimbalpitchangle": 0,
        **actions,
        "altitudemode": 0,  # above the take-off point
        "speed(m/s)": speed,
        **dict.fromkeys(
            ("poi_latitude", "poi_longitude", "poi_altitude(m)", "poi_altitudemode"), 0
        ),
        **dict.fromkeys(("photo_timeinterval", "photo_distinterval"), -1),
    }
