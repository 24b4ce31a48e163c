"""The files of Pěnička, Faigl and Saska's Physical Orienteering Problem: maps and buildings."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from orienteering_planner.formats.files import naming, read_bytes
from orienteering_planner.formats.rows import Row, split_rows
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAGNITUDE
from orienteering_planner.model.mission import Mission, Target, Vehicle
from orienteering_planner.model.world import Obstacle, World

_Sections = dict[str, list[list[Row]]]
_MARKER = re.compile(r"start|goal|robot|target\.\d+")
_KNOWN_SECTIONS = (
    *("INFO", "MAP_POINTS", "MAP_BORDER", "MAP_OBSTACLE", "CITY_POINTS", "TARGET_REWARDS"),
    *("MAP_CONVEX_REGION", "MAP_VISIBILITY_GRAPH", "CITY_VISIBILITY"),
)


def recognises(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*\[(INFO|MAP_POINTS)\][ \t;]*$", text) is not None


def read(text: str, folder: Path) -> Mission:
    sections = _split(text)
    info = {}
    for row in _rows(sections, "INFO"):
        key, _, value = " ".join(row.fields).partition("=")
        info[key.strip().upper()] = Row(row.line, [value.strip()])
    budget = _setting(info, "TMAX").number(0)
    if "MAP_FILE" in info:
        return _building(sections, folder / info["MAP_FILE"].fields[0], budget)
    return _map(sections, info, budget)


def _split(text: str) -> _Sections:
    sections: _Sections = defaultdict(list)
    rows: list[Row] = []
    for row in split_rows(text):
        if row.fields[0].startswith("["):
            name = "".join(row.fields).strip("[]").upper()
            if name not in _KNOWN_SECTIONS:  # a misspelt obstacle must not vanish
                raise row.fault(f"unknown section {name!r:.40}; correct or remove it")
            sections[name].append(rows := [])
        elif not row.fields[0].startswith("#"):
            rows.append(row)
    return sections


def _rows(sections: _Sections, name: str) -> list[Row]:
    if name not in sections:
        raise InputError(f"has no section [{name}]; add it")
    return [row for rows in sections[name] for row in rows]


def _setting(info: dict[str, Row], key: str) -> Row:
    if key not in info:
        raise InputError(f"[INFO] has no {key}; add it")
    return info[key]


def _by_id(rows: list[Row], layout: str) -> dict[str, tuple[float, ...]]:
    table = {}
    for row in rows:
        row.expect(layout)
        if row.fields[0] in table:
            raise row.fault(f"{row.fields[0]!r:.40} is listed twice; remove one")
        table[row.fields[0]] = tuple(row.number(k) for k in range(1, len(row.fields)))
    return table


def _look_up(row: Row, table: dict[str, tuple[float, ...]], section: str) -> tuple[float, ...]:
    row.expect("id")
    if row.fields[0] not in table:
        raise row.fault(f"{row.fields[0]!r:.40} should be an id from [{section}]")
    return table[row.fields[0]][:2]


def _map(sections: _Sections, info: dict[str, Row], budget: float) -> Mission:
    points = _by_id(_rows(sections, "MAP_POINTS"), "id x y")
    cities = _by_id(_rows(sections, "CITY_POINTS"), "id x y reward")
    ends = [_setting(info, key) for key in ("START_INDEX", "END_INDEX")]
    start, end = (_look_up(row, cities, "CITY_POINTS") for row in ends)
    fence = [_look_up(row, points, "MAP_POINTS") for row in _rows(sections, "MAP_BORDER")]
    obstacles = []
    for number, rows in enumerate(sections["MAP_OBSTACLE"], start=1):
        corners = [_look_up(row, points, "MAP_POINTS") for row in rows]
        with naming(f"[MAP_OBSTACLE] number {number}"):
            obstacles.append(Obstacle(polygon=corners))
    targets = [
        {"id": name, "position": (x, y), "reward": reward}
        for name, (x, y, reward) in cities.items()
        if reward or name not in (row.fields[0] for row in ends)
    ]
    return Mission(
        vehicles=[Vehicle(start=start, end=end, budget=budget)],
        targets=targets,
        world=World(obstacles=obstacles, fence=fence),
    )


def _building(sections: _Sections, path: Path, budget: float) -> Mission:
    from orienteering_planner.formats.mesh_file import mesh_text, parse_obj

    rewards = _by_id(_rows(sections, "TARGET_REWARDS"), "name reward")
    with naming(f"MAP_FILE: {path}"):
        lines = mesh_text(read_bytes(path)).split("\n")
        markers: dict[str, list[Row]] = defaultdict(list)
        marker = None
        for number, line in enumerate(lines):
            key, *fields = line.split() or [""]
            if key == "o":
                name = " ".join(fields)
                marker = name if name in rewards or _MARKER.fullmatch(name) else None
            elif marker and key == "v":
                markers[marker].append(Row(number + 1, fields))
            elif marker and key == "f":
                lines[number] = ""
        mesh = parse_obj("\n".join(lines))
        boxes = {}
        for name in ("start", "goal", "robot", *rewards):
            if name not in markers:
                raise InputError(f"has no object named {name!r:.40}; add it")
            points = np.array([[row.number(k) for k in range(3)] for row in markers[name]])
            if np.abs(points).max() > MAX_MAGNITUDE:
                raise InputError(f"keep the object {name!r:.40} within {MAX_MAGNITUDE:g} m")
            boxes[name] = np.array([points.min(axis=0), points.max(axis=0)])
    centres = {name: box.mean(axis=0).round(9) for name, box in boxes.items()}
    width, depth, height = np.ptp(boxes["robot"], axis=0).round(9)
    vehicle = Vehicle(
        start=centres["start"],
        end=centres["goal"],
        budget=budget,
        radius=max(width, depth) / 2,
        height=height,
    )
    targets = [Target(id=n, position=centres[n], reward=r) for n, (r,) in rewards.items()]
    return Mission(vehicles=[vehicle], targets=targets, world=World(mesh=mesh))
