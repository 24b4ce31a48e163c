"""Esri shapefiles, read by pyshp: shapes in .shp, their attributes in .dbf, the system in .prj."""

import codecs
import io
import struct
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from orienteering_planner.formats.field import crs
from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.geojson import add_geometry
from orienteering_planner.formats.field.labels import Group
from orienteering_planner.formats.field.layer import Layer, too_many_shapes
from orienteering_planner.formats.files import AS_WINDOWS_1252, as_text, naming
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import (
    MAX_COLUMNS,
    MAX_CORNERS,
    MAX_JSON_VALUES,
    MAX_OBSTACLES,
)

MAGIC = b"\0\0\x27\x0a"
_HEADER_BYTES, _CORNER_BYTES = 100, 16
_MULTIPOINTS, _OUTLINES, _MULTIPATCH = (8, 18, 28), (3, 5, 13, 15, 23, 25), 31
_DAMAGE = "is a shapefile that is cut short or damaged; export it again"


def read(
    content: bytes, sidecar: Callable[[str], bytes | None], group: Group, given: str | None
) -> Layer:
    """``sidecar`` gives the file of the same name with another ending, if there is one."""
    count = _checked_count(content)
    if (table := sidecar(".dbf")) is None:
        raise InputError("has no .dbf beside it, which says what its shapes are; copy that too")
    layer = Layer(groups=(group,))
    features = _features(content, table, _encoding(sidecar(".cpg")), count)
    for number, (geometry, record) in enumerate(features, start=1):
        if record is not None:  # else it was deleted
            with naming(where := f"feature {number}"):
                add_geometry(layer, geometry, where, Attributes(record.items()))
    system = (sidecar(".prj") or b"").strip()
    crs.apply_stated(layer, as_text(system) if system else None, given)
    return layer


def _checked_count(content: bytes) -> int:
    """The number of shapes, from the records' headers, which also tell if they are too large."""
    place, count, corners = _HEADER_BYTES, 0, 0
    try:
        (end,) = struct.unpack_from(">i", content, 24)
        while place < 2 * end:
            (length,) = struct.unpack_from(">I", content, place + 4)
            (kind,) = struct.unpack_from("<i", content, place + 8)
            if kind == _MULTIPATCH:
                raise InputError("holds 3-D multipatches; export their footprints as polygons")
            if kind in _MULTIPOINTS + _OUTLINES:
                first, second = struct.unpack_from("<II", content, place + 44)
                parts, points = (first, second) if kind in _OUTLINES else (0, first)
                if parts > points or points * _CORNER_BYTES > 2 * length:
                    raise InputError(_DAMAGE)
                corners += points - parts
            place, count = place + 8 + 2 * length, count + 1
            if count > MAX_OBSTACLES or corners > MAX_CORNERS:
                raise too_many_shapes()
    except struct.error:
        raise InputError(_DAMAGE) from None
    if place > len(content) or end < _HEADER_BYTES // 2:
        raise InputError(_DAMAGE)
    return count


def _features(content: bytes, table: bytes, encoding: str, count: int) -> list[tuple[Any, Any]]:
    import shapefile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            reader = shapefile.Reader(
                shp=io.BytesIO(content),
                dbf=io.BytesIO(table),
                encoding=encoding,
                encodingErrors=AS_WINDOWS_1252,
            )
            columns = len(reader.fields) - 1
            if columns > MAX_COLUMNS or columns * count > MAX_JSON_VALUES:
                raise InputError("has too many columns; remove those that are not needed")
            if reader.numRecords != count:
                raise InputError(f"has {count:,} shapes, but its .dbf does not; export it again")
            # By number, as iterating skips deleted records and would pair the rest wrongly.
            records = [reader.record(row) for row in range(count)]
            geometries = [s.__geo_interface__ if s.points else None for s in reader.iterShapes()]
        values = [None if record is None else record.as_dict() for record in records]
        return list(zip(geometries, values, strict=True))
    except InputError:
        raise
    except Exception:  # pyshp raises whatever its parsing runs into
        raise InputError(_DAMAGE) from None


def _encoding(code_page: bytes | None) -> str:
    name = (code_page or b"")[:40].decode("ascii", "replace").strip().removeprefix("ANSI ")
    name = f"iso8859-{name[4:]}" if name.startswith("8859") else name
    with suppress(LookupError, ValueError):
        b"a".decode(name, "replace")  # refuses codecs that are not for text
        return codecs.lookup(name).name
    return "utf-8"
