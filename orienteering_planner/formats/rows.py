"""Lines of numbers, and the point lists that the benchmark formats make of them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from orienteering_planner.formats.files import matches_over
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_LINES, MAX_TARGETS, MAX_VEHICLES
from orienteering_planner.model.mission import Mission, Target, Vehicle


class Row(NamedTuple):
    line: int
    fields: list[str]

    def fault(self, message: str) -> InputError:
        return InputError(f"line {self.line}: {message}")

    def number(self, column: int) -> float:
        field = self.fields[column]
        try:
            value = float(field)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            hint = "; use a decimal point and no commas" if "," in field else ""
            raise self.fault(f"{field!r:.40} should be a finite number{hint}")
        return value

    def integer(self, column: int, meaning: str, least: int, most: int) -> int:
        value = self.number(column)
        if not (value.is_integer() and least <= value <= most):
            raise self.fault(f"{meaning} should be an integer from {least} to {most}")
        return int(value)

    def expect(self, layout: str) -> None:
        """Refuse a row without one field for each word of ``layout``."""
        if len(self.fields) != len(layout.split()):
            raise self.fault(f"should be '{layout}', not {' '.join(self.fields)!r:.60}")


def refuse_too_many_lines(text: str) -> None:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has over {MAX_LINES:,} lines; is it the right file?")


def split_point_rows(text: str) -> list[Row]:
    """Of a file with a short header, and then a line for each point."""
    if matches_over(MAX_TARGETS + 5, r"[^\s;].*", text):
        raise InputError(f"has over {MAX_TARGETS:,} targets; remove some")
    return split_rows(text)


def split_rows(text: str) -> list[Row]:
    """The lines that are not blank, split at white space or semicolons."""
    refuse_too_many_lines(text)
    lines = enumerate(text.replace(";", " ").split("\n"), start=1)
    return [Row(number, fields) for number, line in lines if (fields := line.split())]


def first_line_matches(pattern: str, text: str) -> bool:
    return re.match(rf"[\s;]*(?:{pattern})[ \t;]*(\n|$)", text, re.IGNORECASE) is not None


def read_vehicle_count(row: Row) -> int:
    return row.integer(1, "the number of vehicles", 1, MAX_VEHICLES)


def mission_of_points(rows: Sequence[Row], end_row: int, budget: float, vehicles: int) -> Mission:
    """From rows of ``x y reward``, the first of them the start. Ids count the rows from 0."""
    points = [_read_point(row, str(index)) for index, row in enumerate(rows)]
    vehicle = Vehicle(start=points[0].position, end=points[end_row].position, budget=budget)
    targets = (p for index, p in enumerate(points) if p.reward or index not in (0, end_row))
    return Mission(vehicles=(vehicle,) * vehicles, targets=tuple(targets))


def _read_point(row: Row, name: str) -> Target:
    row.expect("x y reward")
    x, y, reward = (row.number(column) for column in range(3))
    try:
        return Target(id=name, position=(x, y, 0.0), reward=reward)
    except InputError as error:
        raise row.fault(str(error)) from None
