"""The position in a table's row: from two columns, or with more for minutes and hemispheres."""

import re
from collections.abc import Sequence
from typing import Any

from orienteering_planner.formats.field.angles import degrees, hemisphere_in, packed_digits
from orienteering_planner.formats.field.attributes import column_named, is_blank
from orienteering_planner.formats.field.vocabulary import words_in
from orienteering_planner.model.errors import InputError

_SIDES = {"lat": "NS", "lon": "EW"}
_HEMISPHERE = re.compile(
    r"^(n ?s|s ?n|e ?w|w ?e|e ?o|north south|east west|n or s|e or w)\b|\bhem(i|is|isphere)?s?\b"
    r"|(lat|latitude|lon|long|lng|longitude) ?(dir|direction|ref|sign|card|cardinal|ns|ew|h)$"
)


class AngleColumns:
    """Reads a latitude and a longitude from all the columns that share in them."""

    def __init__(
        self, names: list[str], columns: dict[str, int], rows: Sequence[list[Any]]
    ) -> None:
        self._names = names
        self._parts = {
            axis: [columns[key] for key in (axis, f"{axis}_min", f"{axis}_sec") if key in columns]
            for axis in _SIDES
        }
        for part in self._parts.values():
            # Beside decimal degrees, lat_min is a least value.
            if any(re.search(r"[.,]\d*[1-9]", str(row[part[0]])) for row in rows):
                del part[1:]
        self._letters = self._hemisphere_columns(rows)
        self.used = {k for part in self._parts.values() for k in part} | set(self._letters)

    def _hemisphere_columns(self, rows: Sequence[list[Any]]) -> list[int]:
        unknown = [k for k, name in enumerate(self._names) if not column_named(name)]
        named = [k for k in unknown if _HEMISPHERE.search(words_in(self._names[k][:100]))]

        def holds_letters(column: int, axis: str) -> bool:
            cells = {str(row[column]) for row in rows if not is_blank(row[column])}
            return bool(cells) and all((hemisphere_in(c) or "?") in _SIDES[axis] for c in cells)

        # Under any header or none, a letter after each of the two numbers is its hemisphere.
        beside = [(part[-1] + 1, axis) for axis, part in self._parts.items()]
        if all(k in unknown and holds_letters(k, axis) for k, axis in beside):
            return sorted({*named, *(k for k, _ in beside)})
        # Columns headed "ns" or "lat_ref" may hold something else altogether.
        return [k for k in named if any(_is_letter(row[k]) for row in rows)]

    def position(self, cells: list[Any]) -> tuple[float, float]:
        """Longitude and latitude."""
        letters = ""
        for k in self._letters:
            if not (own := _letters_in(cells[k])):
                raise InputError(f"{self._names[k]!r:.40}: {cells[k]!r:.20} should be N, S, E or W")
            letters += own
        lon, lat = (self._text(axis, cells, letters) for axis in ("lon", "lat"))
        # A spreadsheet drops leading zeros, and 12400 may then be 1°24'00" or 124°00'.
        widths = packed_digits(str(lat)), packed_digits(str(lon))
        if any(widths) and widths[1] - widths[0] not in (0, 1):
            raise InputError(
                f"{lat!r:.20} and {lon!r:.20} are not packed alike; "
                "write their leading zeros, as in 521800N and 0102400E"
            )
        return degrees(lon, "EW"), degrees(lat, "NS")

    def _text(self, axis: str, cells: list[Any], letters: str) -> Any:
        first, *rest = self._parts[axis]
        value, name, sides = cells[first], self._names[first], _SIDES[axis]
        if parts := [str(cells[k]) for k in rest if not is_blank(cells[k])]:
            value = " ".join([str(value), *parts])
        column = column_named(name)
        stated = set(letters + sides[1] * bool(column and column.scale < 0)) & set(sides)
        if not stated:
            return value
        letter, text = stated.pop(), str(value).strip()
        is_signed = text.startswith(("-", "\u2212")) or re.search(r"(?i)^[NSEW]|[NSEW]$", text)
        if stated or (is_signed and (degrees(text, sides) < 0) != (letter == sides[1])):
            raise InputError(f"{name!r:.40}: {value!r:.40} contradicts its hemisphere; remove one")
        return text if is_signed else f"{text.lstrip('+')} {letter}"


def _is_letter(cell: Any) -> bool:
    return bool(_letters_in(cell) or re.fullmatch(r"[^\W\d]", str(cell).strip()))


def _letters_in(cell: Any) -> str:
    """One hemisphere, or one for each axis: "SW"."""
    text = str(cell).strip().upper()
    both = re.fullmatch(r"([NS])[ /,]*([EW])", text)
    return "".join(both.groups()) if both else hemisphere_in(text) or ""
