"""Tables of points, as spreadsheets, GIS programs and people save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from orienteering_planner.formats.field.attributes import Attributes, column_named, is_blank
from orienteering_planner.formats.field.layer import MAX_POINTS, Layer, Point, too_many_points
from orienteering_planner.formats.field.numbers import decimal_mark, degrees
from orienteering_planner.formats.files import counted, matches_over, naming, warn
from orienteering_planner.formats.geographic import look_like_degrees
from orienteering_planner.formats.rows import refuse_too_many_lines
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_COLUMNS

_SEPARATORS = ",;\t| "
_AXES = (("lon", "lat"), ("wkt",), ("x", "y"))
_NUMERIC = ("x", "y", "z", "reward", "radius", "dwell", "flight_height", "height")
_WKT_POINT = re.compile(r"\s*POINT ?Z? ?\( ?(\S+) ([^\s)]+)[^()]*\)\s*", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum(me)?:?|average:?", re.IGNORECASE)
_UNIT = re.compile(r"[ (\[]*(-|m|°|deg|degrees)[ )\]]*", re.IGNORECASE)
# Further from zero, x and y are UTM or the like, whose z is above sea level.
_NATIONAL_GRID_M = 100_000
_SEARCHED_LINES, _SEARCHED_CHARACTERS = 100, 100_000


class Header(NamedTuple):
    line: int
    """Counted from 0."""
    separator: str
    names: list[str]
    axes: tuple[str, ...]


def find_header(text: str) -> Header | None:
    """The first line that names both coordinates. Whatever is above it is a title."""
    lines = text[:_SEARCHED_CHARACTERS].split("\n")[:_SEARCHED_LINES]
    # Spaces come last, or a title such as "x and y of the masts" would be taken for the header.
    for separators in (_SEPARATORS[:-1], " "):
        for number, line in enumerate(lines):
            for separator in separators:
                if separator != " " or not set(line) & set(_SEPARATORS[:-1] + ":"):
                    names: list[str] = next(_reader(line.strip(" "), separator), [])
                    meanings = {column.meaning for column in map(column_named, names) if column}
                    for axes in _AXES:
                        if meanings.issuperset(axes) and len(names) > 1:
                            return Header(number, separator, [n.strip() for n in names], axes)
    return None


def read(text: str, header: Header) -> Layer:
    refuse_too_many_lines(text)
    if matches_over(10 * MAX_POINTS, r"[0-9].*", text):  # a cell may have several lines
        raise too_many_points()
    layer = Layer(is_geographic=header.axes != ("x", "y"))
    with naming(f"line {header.line + 1}"):
        columns = _columns(header)
    numeric = [columns[meaning] for meaning in _NUMERIC if meaning in columns]
    coordinates = [columns[axis] for axis in header.axes]
    rows = list(_rows(text, header, coordinates))
    angles = (cells[k] for _, cells in rows for k in coordinates if layer.is_geographic)
    mark = decimal_mark((cells[k] for _, cells in rows for k in numeric), angles, header.separator)
    others = [k for k in range(len(header.names)) if k not in coordinates]
    places = []
    for where, cells in rows:
        with naming(where):
            places.append(
                _position(header, [(header.names[k], cells[k]) for k in coordinates], mark)
            )
    names = [name or f"column {k + 1}" for k, name in enumerate(header.names)]
    if "z" in columns and any(math.hypot(*place) > _NATIONAL_GRID_M for place in places):
        names[columns["z"]] += " as an elevation"
    for (where, cells), (x, y) in zip(rows, places, strict=True):
        layer.add_point(
            Point(where, x, y, Attributes(((names[k], cells[k]) for k in others), mark))
        )
    if not layer.is_geographic and look_like_degrees(places):
        raise InputError(
            "x and y are read as metres, but span under half a metre, so they look like degrees; "
            "name the columns lon and lat"
        )
    return layer


def _reader(text: str, separator: str, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _columns(header: Header) -> dict[str, int]:
    """Where each meaning stands."""
    if len(header.names) > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS:,} columns; remove some")
    known = [(column, k) for k, name in enumerate(header.names) if (column := column_named(name))]
    counts = Counter((c.meaning, 0 if c.meaning in header.axes else c.rank) for c, _ in known)
    for (meaning, _), count in counts.items():
        if count > 1:
            raise InputError(f"{count} columns give the {meaning}; rename or remove all but one")
    return {column.meaning: k for column, k in sorted(known, reverse=True)}


def _rows(text: str, header: Header, coordinates: list[int]) -> Iterator[tuple[str, list[str]]]:
    """Those with a position, each as wide as the header."""
    body = "".join(text.split("\n", header.line + 1)[header.line + 1 :])
    width, count, line = len(header.names), 0, header.line + 2
    # Strictly, as an unclosed quote would swallow the rows below it. Spaces may follow a quote.
    ends = re.escape(header.separator) + r"|\n|\Z"
    reader = _reader(re.sub(f'" +(?={ends})', '"', body), header.separator, strict=True)
    remarks = []
    try:
        for cells in reader:
            where, line = f"line {line}", header.line + 2 + reader.line_num
            if not "".join(cells).strip() or [cell.strip() for cell in cells] == header.names:
                continue
            if (count := count + 1) > MAX_POINTS + _SEARCHED_LINES:
                raise too_many_points()
            placed = [cells[k] for k in coordinates if k < len(cells)]
            if _is_remark(cells, placed):
                remarks.append(where)
                continue
            if not all(map(is_blank, cells[width:])):
                raise InputError(
                    f"{where}: has {len(cells)} cells, but the header has {width}; "
                    f"put quotes round any cell with {header.separator!r} in it"
                )
            yield where, cells + [""] * (width - len(cells))
    except csv.Error as error:
        raise InputError(f"line {line}: is not valid CSV ({error}); check its quotes") from None
    if remarks:
        rows = counted(len(remarks), "row without a position")
        warn(f"not used: {rows}, {'on' if len(remarks) == 1 else 'from'} {remarks[0]}")


def _is_remark(cells: list[str], coordinates: list[str]) -> bool:
    """A comment, a row of units, a total or a footer. An id may start with #, too: ``#3``."""
    if _TOTAL.fullmatch(cells[0].strip()) or all(map(_UNIT.fullmatch, coordinates)):
        return True
    if re.match(r"#(\s|#|$)", cells[0]) or all(map(is_blank, coordinates)):
        return True
    return all(map(is_blank, cells[1:])) and re.match(r"#|[^\W\d]{2}", cells[0]) is not None


def _position(header: Header, cells: list[tuple[str, str]], mark: str) -> tuple[float, float]:
    for name, cell in cells:
        if is_blank(cell):
            raise InputError(f"{name!r:.40} is empty; fill it in, or remove the row")
    if header.axes == ("x", "y"):
        both = Attributes(cells, mark)
        return both.number("x") or 0.0, both.number("y") or 0.0
    texts = [cell for _, cell in cells]
    if header.axes == ("wkt",):
        if not (point := _WKT_POINT.fullmatch(texts[0][:200])):
            raise InputError(f"{texts[0]!r:.40} should be a POINT; save shapes as GeoJSON or KML")
        texts = list(point.groups())
    return degrees(texts[0], "EW"), degrees(texts[1], "NS")
