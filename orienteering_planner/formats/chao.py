"""Team orienteering files of Chao, Golden and Wasil. Dang's differ only in using semicolons."""

from orienteering_planner.formats.rows import (
    first_line_matches,
    mission_of_points,
    read_vehicle_count,
    split_point_rows,
)
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_TARGETS
from orienteering_planner.model.mission import Mission

_HEADER = ("n POINTS", "m VEHICLES", "tmax BUDGET")


def recognises(text: str) -> bool:
    return first_line_matches(r"n[^\S\n]*[;\s][^\S\n]*[-+\d][^\s;]*", text)


def read(text: str) -> Mission:
    rows = split_point_rows(text)
    header, points = rows[:3], rows[3:]
    if len(header) < len(_HEADER):
        raise InputError("ends early; a Chao file starts with the lines n, m and tmax")
    for row, layout in zip(header, _HEADER, strict=True):
        row.expect(layout)
        if row.fields[0].lower() != layout.split()[0]:
            raise row.fault(f"should be '{layout}'")
    count = header[0].integer(1, "n", 2, MAX_TARGETS + 2)
    if len(points) != count:
        raise header[0].fault(f"n is {count}, but {len(points)} points follow; make them agree")
    return mission_of_points(points, count - 1, header[2].number(1), read_vehicle_count(header[1]))
