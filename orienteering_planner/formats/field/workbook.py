"""Excel workbooks in .xlsx, read by openpyxl. Each sheet is a table."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from orienteering_planner.formats.field import crs, table
from orienteering_planner.formats.field.archive import Archive
from orienteering_planner.formats.field.attributes import Attributes, is_blank
from orienteering_planner.formats.field.labels import Group
from orienteering_planner.formats.field.layer import Layer
from orienteering_planner.formats.field.xml_text import refuse_too_many_tags
from orienteering_planner.formats.files import counted, naming, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_COLUMNS, MAX_FILES, MAX_JSON_VALUES, MAX_LINES

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
# A formula that a script wrote has no value until a spreadsheet program has saved it.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)


class _Sheet(NamedTuple):
    name: str
    is_hidden: bool
    rows: dict[int, list[Any]]
    """By number, without the blank ones."""


def read(archive: Archive, given: str | None) -> Layer:
    """Every sheet with a table of positions. A hidden one gives only its keep-outs."""
    sheets = [sheet for sheet in _sheets(_checked_copy(archive)) if sheet.rows]
    headers = [table.header_among(sheet.rows) for sheet in sheets]
    if not any(headers):
        raise table.no_header(next(iter(sheets[0].rows.values())) if sheets else [])
    whole, shown = Layer(), 0
    for sheet, header in zip(sheets, headers, strict=True):
        title = f"sheet {sheet.name!r:.40}"
        groups = (Group(sheet.name, is_file=len(sheets) == 1),)
        with naming(title):
            if header is None:
                whole.groups = groups
                whole.skip("sheet without positions", Attributes())
                continue
            layer = table.read_rows(sheet.rows, header, groups, given)
            crs.apply_given(layer, given)
            whole.merge(layer, title if len(sheets) > 1 else "", only_keep_outs=sheet.is_hidden)
        whole.unused["hidden sheet"] += sheet.is_hidden
        shown += not sheet.is_hidden
    if shown > 1:
        warn(f"{counted(shown, 'sheet')} hold positions, and all are read")
    return whole


def _checked_copy(archive: Archive) -> io.BytesIO:
    """Its XML parts, uncompressed. openpyxl would inflate and parse them whatever their size."""
    copy, tags = io.BytesIO(), 0
    with zipfile.ZipFile(copy, "w") as parts:
        for name in archive.names(".xml", ".rels"):
            content = archive.read(name)
            refuse_too_many_tags(tags := tags + content.count(b"<"))
            if b"<!DOCTYPE" in content.replace(b"\0", b""):
                raise InputError("declares XML entities, which are not read; save it again")
            parts.writestr(archive.spelling(name), content)
    return copy


def _sheets(content: io.BytesIO) -> list[_Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            if len(book.worksheets) > MAX_FILES:
                raise InputError(f"has over {MAX_FILES} sheets; remove some")
            sheets, cells = [], 0
            for sheet in book.worksheets:
                rows = {}
                sheet.reset_dimensions()  # some programs state them wrongly
                for number, row in zip(count(1), sheet.iter_rows(values_only=True)):
                    if number > MAX_LINES or (cells := cells + len(row) + 1) > MAX_JSON_VALUES:
                        raise InputError(
                            "has too many rows and columns; copy the table to a new one"
                        )
                    if not all(map(is_blank, row)):
                        rows[number] = list(_trimmed(row))
                # Read-only sheets do not tell of merged cells or missing results.
                with sheet._get_source() as source:
                    _complete(rows, source.read())
                sheets.append(_Sheet(str(sheet.title), sheet.sheet_state != "visible", rows))
            return sheets
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its parsing runs into
        raise InputError("is a damaged workbook; save it again as .xlsx or CSV") from None


def _trimmed(row: tuple[Any, ...]) -> Iterator[Any]:
    width = max(k for k, cell in enumerate(row) if not is_blank(cell)) + 1
    if width > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS:,} columns; remove some")
    for cell in row[:width]:
        # Numbers stay numbers, so that no decimal mark is in doubt.
        yield cell if type(cell) in (int, float) else "" if cell is None else str(cell)


def _complete(rows: dict[int, list[Any]], xml: bytes) -> None:
    """Give each row the value of a cell that is merged down over it, such as a shared type."""
    from openpyxl.utils import column_index_from_string

    def put(number: int, column: int, value: Any) -> None:
        if (row := rows.get(number)) is not None and column < MAX_COLUMNS:
            row += [""] * (column + 1 - len(row))
            row[column] = value

    for letters, number in _UNCALCULATED.findall(xml):
        put(int(number), column_index_from_string(letters.decode()) - 1, table.UNCALCULATED)
    spanned = 0
    for letters, first, last in _MERGED.findall(xml):
        column = column_index_from_string(letters.decode()) - 1
        below = range(int(first) + 1, int(last) + 1)
        if (spanned := spanned + len(below)) > MAX_LINES:
            raise InputError("has too many merged cells; unmerge them")
        for value in rows.get(int(first), [])[column : column + 1]:
            for number in below:
                put(number, column, value)
