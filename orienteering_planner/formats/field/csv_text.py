"""Tables in text, as spreadsheets, GIS programs and people save them."""

import csv
import io
import re
from typing import Any

from orienteering_planner.formats.field import table
from orienteering_planner.formats.field.layer import MAX_POINTS, Layer, too_many_points
from orienteering_planner.formats.files import matches_over
from orienteering_planner.formats.rows import refuse_too_many_lines
from orienteering_planner.model.errors import InputError

_SEPARATORS = ",;\t|"
_SEARCHED_CHARACTERS = 100_000


def find_header(text: str) -> table.Header | None:
    """The first line that names both coordinates. Whatever is above it is a title."""
    lines = text[:_SEARCHED_CHARACTERS].split("\n")[: table.SEARCHED_ROWS]
    # Spaces come last, or a title such as "x and y of the masts" would be taken for the header.
    for separators in (_SEPARATORS, " "):
        for number, line in enumerate(lines, start=1):
            for separator in separators:
                if separator != " " or not set(line) & set(_SEPARATORS + ":"):
                    names: list[str] = next(_reader(line.strip(" "), separator), [])
                    if header := table.header_of(number, names, separator):
                        return header
    return None


def first_cells(head: str) -> list[str]:
    """Of a text whose first two lines have the same number of cells. Otherwise none."""
    lines = [line for line in head.split("\n") if line.strip()][:2]
    for separator in _SEPARATORS if len(lines) == 2 else "":
        first, second = (next(_reader(line, separator)) for line in lines)
        if len(first) == len(second) > 1 and not re.search(r"^\s*[#\[{]|:(\s|$)", lines[0]):
            return list(first)
    return []


def read(text: str, header: table.Header, given: str | None) -> Layer:
    refuse_too_many_lines(text)
    if matches_over(10 * MAX_POINTS, r"[0-9].*", text):  # a cell may have several lines
        raise too_many_points()
    *titles, body = (text + "\n").split("\n", header.line)
    rows = {n: [title.strip(header.separator + ' "')] for n, title in enumerate(titles, start=1)}
    # Strictly, as an unclosed quote would swallow the rows below it. Spaces may follow a quote.
    ends = re.escape(header.separator) + r"|\n|\Z"
    reader = _reader(re.sub(f'" +(?={ends})', '"', body), header.separator, strict=True)
    line = header.line + 1
    try:
        for cells in reader:
            if "".join(cells).strip() and [cell.strip() for cell in cells] != header.names:
                rows[line] = cells
            if len(rows) > table.MOST_ROWS + header.line:
                raise too_many_points()
            line = header.line + 1 + reader.line_num
    except csv.Error as error:
        raise InputError(f"line {line}: is not valid CSV ({error}); check its quotes") from None
    return table.read_rows(rows, header, (), given)


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)
