"""Tells the field formats apart by content."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from orienteering_planner.formats.confinement import permitted
from orienteering_planner.formats.field import (
    corner_list,
    crs,
    csv_text,
    geojson,
    mavlink,
    shapefiles,
    zones,
)
from orienteering_planner.formats.field.labels import Group
from orienteering_planner.formats.field.layer import Layer
from orienteering_planner.formats.files import as_text, naming, read_bytes
from orienteering_planner.formats.json_text import parse_json
from orienteering_planner.model.errors import InputError

FORMATS = (
    "CSV with lat and lon or x and y in its header, .xlsx, GeoJSON, a shapefile, a GeoPackage, "
    "KML, GPX, .plan, WPL or IOF XML"
)
_MISSION_KEY = re.compile(r"^[ {]*(vehicles|targets|tether|course|world|origin) *:", re.MULTILINE)
_JSON_KEYS = ("fileType", "features", "geometry", "coordinates")
HEAD_CHARACTERS = 100_000


def layer_or_text(path: Path, given: str | None, course: str | None = None) -> Layer | str:
    """The layer of a binary format, or else the file's text. ``given`` is the user's CRS."""
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel workbook; save it as CSV, or as plain .xlsx")
    if content.startswith(b"PK\3\4"):
        from orienteering_planner.formats.field import zipped

        layer = zipped.read(content, given)
    elif content.startswith(b"SQLite format"):
        from orienteering_planner.formats.field import geopackage

        if _beside(path, f"{path.suffix}-wal"):
            raise InputError("has edits in a -wal file beside it; close it in your GIS program")
        layer = geopackage.read(content, given)
    elif path.suffix.lower() in (".shx", ".dbf", ".prj") and b"\0" in content:
        raise InputError("is one part of a shapefile; give the .shp file")
    elif content.startswith(shapefiles.MAGIC):
        layer = shapefiles.read(content, partial(_beside, path), Group(path.stem, True), given)
    else:
        return as_text(content)
    _refuse_course(course)
    return layer


def _beside(path: Path, ending: str) -> bytes | None:
    for sibling in (path.with_name(path.stem + end) for end in (ending, ending.upper())):
        with naming(sibling.name), suppress(OSError):
            if permitted(sibling).is_file():
                return read_bytes(sibling)
    return None


def layer_in(text: str, given: str | None, course: str | None = None) -> Layer | None:
    """None if the text is in no field format. ``course`` chooses one in an IOF file."""
    layer = _text_layer(text, given, course)
    if layer is not None:
        crs.apply_given(layer, given)
    return layer


def _text_layer(text: str, given: str | None, course: str | None) -> Layer | None:
    head = text[:HEAD_CHARACTERS].lstrip()
    if re.match(r"<[?!\w]", head):
        return _xml_layer(text, given, course)
    _refuse_course(course)
    if re.match(r"\{|\[\s*\{", head):
        return _json_layer(text)
    if mavlink.is_wpl(head):
        return mavlink.read_wpl(text)
    if corner_list.recognises(head):
        return corner_list.read(text)
    # A comment in a mission may well read "x, y, z".
    if not _MISSION_KEY.search(head) and (header := csv_text.find_header(text)):
        return csv_text.read(text, header, given)
    return None


def columns_found(text: str) -> str:
    """A sentence to follow an error, for a table whose header is not understood."""
    cells = csv_text.first_cells(text[:HEAD_CHARACTERS])
    names = ", ".join(f"{cell.strip()!r:.30}" for cell in cells[:8])
    return f". Its first row is {names}; name the columns of its positions" if cells else ""


def _refuse_course(course: str | None) -> None:
    if course is not None:
        raise InputError("is not IOF course data, so has no course to choose; remove that key")


def _json_layer(text: str) -> Layer | None:
    if not any(f'"{key}"' in text for key in _JSON_KEYS):
        return None
    geojson.refuse_oversize(text)
    mavlink.refuse_oversize(text)
    document = parse_json(text)
    if mavlink.is_plan(document):
        return mavlink.read_plan(document)
    document = zones.as_geojson(document) or document
    return geojson.read(document) if geojson.recognises(document) else None


def _xml_layer(text: str, given: str | None, course: str | None) -> Layer:
    from orienteering_planner.formats.field import gpx, iof, kml, wpml
    from orienteering_planner.formats.field.xml_text import parse_xml

    root = parse_xml(text)
    if root.tag == "coursedata":
        return iof.read(root, course, has_crs=given is not None)
    _refuse_course(course)
    if root.tag in ("kml", "document", "folder", "placemark"):
        return wpml.read(root) if wpml.has_waypoints(root) else kml.read(root)
    if root.tag == "gpx":
        return gpx.read(root)
    raise InputError(f"is XML of type {root.tag!r:.40}; give KML, GPX or IOF CourseData")
