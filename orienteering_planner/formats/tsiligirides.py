"""Tsiligirides's layout: ``budget vehicles``, then the start, the end and the targets."""

from orienteering_planner.formats.rows import (
    first_line_matches,
    mission_of_points,
    read_vehicle_count,
    split_point_rows,
)
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission


def recognises(text: str) -> bool:
    return first_line_matches(r"[-+]?[\d.][-+\d.,e]*(?:[^\S\n]|;)+\d+(\.0*)?", text)


def read(text: str) -> Mission:
    header, *points = split_point_rows(text)
    if len(points) < 2:
        raise InputError("ends early; a Tsiligirides file lists a start and an end after line 1")
    return mission_of_points(points, 1, header.number(0), read_vehicle_count(header))
