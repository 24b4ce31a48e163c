"""What the columns of a table, and the properties of a feature, are taken to mean."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from orienteering_planner.formats.field.numbers import number
from orienteering_planner.model.errors import InputError

# Where a file has several names for one meaning, the first listed is used. Left out on purpose:
# "priority", where 1 may be best, and "altitude", which may be above sea level.
_NAMES = {
    "lat": "lat latitude breite breitengrad latitud",
    "lon": "lon longitude lng long länge längengrad longitud",
    "x": "x east easting",
    "y": "y north northing",
    "wkt": "wkt geometry",
    "id": "id targetid pointid waypointid",
    "name": "name label title target waypoint point pointname code site",
    "role": "role type kind",
    "reward": "reward score prize points profit value weight",
    "radius": "radius sensingradius",
    "dwell": "dwell dwelltime hold holdtime hover hovertime",
    "required": "required mandatory",
    "flight_height": "flightheight agl heightagl altagl altitudeagl relalt relativealt "
    "relativealtitude heightaboveground",
    "z": "z",
    "height": "height buildingheight",
    "levels": "buildinglevels levels floors storeys stories",
    "roof_levels": "rooflevels",
}
_MEANINGS = {
    name: (meaning, rank)
    for meaning, names in _NAMES.items()
    for rank, name in enumerate(names.split())
}
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "'"), 0.3048),
    "km": 1000.0,
    "cm": 0.01,
}
_SECONDS = {**dict.fromkeys(("s", "sec", "seconds"), 1.0), "min": 60.0, "minutes": 60.0}
_UNITS = {
    **dict.fromkeys(("x", "y", "z", "radius", "flight_height", "height"), _METRES),
    "dwell": _SECONDS,
}
_FILLERS = frozenset(["gps", "wgs84", "wgs", "84", "dd", "deg", "degrees", "decimal", "dms"])
_YES = dict.fromkeys(["1", "true", "yes", "y", "x", "ja", "oui", "wahr", "vrai"], True)
_ANSWERS = _YES | dict.fromkeys(["0", "false", "no", "n", "nein", "non", "falsch", "faux"], False)


class Column(NamedTuple):
    meaning: str
    rank: int
    scale: float
    """Metres or seconds for each of its units."""


@lru_cache(maxsize=1024)
def column_named(header: str) -> Column | None:
    header = unicodedata.normalize("NFKC", header[:100].replace("º", "°")).casefold()
    words = [word for word in re.findall(r"[^\W_]+", header) if word not in _FILLERS]
    if known := _MEANINGS.get("".join(words)):
        return Column(*known, 1.0)
    if known := _MEANINGS.get("".join(words[:-1])):
        units = {"lat": {"n": 1.0}, "lon": {"e": 1.0}, **_UNITS}.get(known[0], {})
        if words[-1] in units:
            return Column(*known, units[words[-1]])
    # A remark in brackets cannot change these, as an unknown unit would change a length.
    known = _MEANINGS.get(re.split(r"[(\[]", header)[0].strip())
    return Column(*known, 1.0) if known and known[0] in ("id", "name", "reward") else None


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


class Attributes:
    """The values of one row or feature, by meaning. A blank one counts as absent."""

    def __init__(self, pairs: Iterable[tuple[str, Any]] = (), mark: str = ".") -> None:
        self.headers: list[str] = []
        """Those that have a value."""
        self._mark = mark
        self._chosen: dict[str, tuple[Column, str, Any]] = {}
        for header, value in pairs:
            if is_blank(value):
                continue
            self.headers.append(header)
            if column := column_named(header):
                rival = self._chosen.get(column.meaning)
                if rival is None or column.rank < rival[0].rank:
                    self._chosen[column.meaning] = column, header, value

    def __contains__(self, meaning: str) -> bool:
        return meaning in self._chosen

    def header(self, meaning: str) -> str:
        return self._chosen[meaning][1]

    def text(self, meaning: str) -> str:
        """On one line, and short enough for a name."""
        value = self._chosen[meaning][2] if meaning in self else ""
        if not isinstance(value, str | int | float):
            return ""
        words = unicodedata.normalize("NFC", str(value)[:400])[:180].split()
        return "".join(filter(str.isprintable, " ".join(words))).strip()

    def number(self, meaning: str) -> float | None:
        """In metres or seconds, whatever unit the header or the value states."""
        if meaning not in self:
            return None
        column, header, value = self._chosen[meaning]
        scale, units = column.scale, _UNITS.get(meaning, {})
        unit = isinstance(value, str) and re.search(r"([a-z]+|')$", value.strip()[-20:].lower())
        if unit and unit[1] in units:
            value, scale = value.strip()[: -len(unit[1])], units[unit[1]]
        try:
            return number(value, self._mark) * scale
        except InputError as error:
            raise InputError(f"{header!r:.40}: {error}") from None

    def flag(self, meaning: str) -> bool | None:
        if meaning not in self:
            return None
        if (answer := self.text(meaning).lower()) not in _ANSWERS:
            raise InputError(f"{self.header(meaning)!r:.40}: {answer!r:.40} should be yes or no")
        return _ANSWERS[answer]

    def says(self, words: Iterable[str]) -> bool:
        """Whether the role, the name or the id is one of these, in any case and spacing."""
        labels = (self.text(meaning) for meaning in ("role", "name", "id"))
        return any(re.sub(r"[\W_]", "", label.lower()) in words for label in labels if label)
