"""Tells the field formats apart by content."""

import re

from orienteering_planner.formats.field import geojson, kmz, mavlink, table
from orienteering_planner.formats.field.layer import Layer
from orienteering_planner.formats.files import as_text, read_bytes
from orienteering_planner.formats.json_text import parse_json
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.writing import FilePath

FORMATS = "CSV with lat and lon or x and y in its header, GeoJSON, KML, GPX, .plan, WPL or IOF XML"
_MISSION_KEY = re.compile(r"^[ {]*(vehicles|targets|tether|course|world|origin) *:", re.MULTILINE)
HEAD_CHARACTERS = 100_000


def read_unzipped_text(path: FilePath) -> str:
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an Excel workbook or another Office file; save it as CSV")
    if content.startswith((b"\0\0\x27\x0a", b"SQLite format")):
        raise InputError("is a shapefile or a GeoPackage; export the layer as GeoJSON")
    return as_text(kmz.unzipped(content) if content.startswith(b"PK\3\4") else content)


def layer_in(text: str, course: str | None = None) -> Layer | None:
    """None if the text is in no field format. ``course`` chooses one in an IOF file."""
    head = text[:HEAD_CHARACTERS].lstrip()
    if re.match(r"<[?!\w]", head):
        return _xml_layer(text, course)
    _refuse_course(course)
    if head.startswith("{"):
        return _json_layer(text)
    if mavlink.is_wpl(head):
        return mavlink.read_wpl(text)
    # A comment in a mission may well read "x, y, z".
    if not _MISSION_KEY.search(head) and (header := table.find_header(text)):
        return table.read(text, header)
    return None


def _refuse_course(course: str | None) -> None:
    if course is not None:
        raise InputError("is not IOF course data, so has no course to choose; remove that key")


def _json_layer(text: str) -> Layer | None:
    if not any(f'"{key}"' in text for key in ("fileType", "features", "geometry", "coordinates")):
        return None
    geojson.refuse_oversize(text)
    mavlink.refuse_oversize(text)
    document = parse_json(text)
    if mavlink.is_plan(document):
        return mavlink.read_plan(document)
    return geojson.read(document) if geojson.recognises(document) else None


def _xml_layer(text: str, course: str | None) -> Layer:
    from orienteering_planner.formats.field import gpx, iof, kml
    from orienteering_planner.formats.field.xml_text import parse_xml

    root = parse_xml(text)
    if root.tag == "coursedata":
        return iof.read(root, course)
    _refuse_course(course)
    if root.tag in ("kml", "document", "folder", "placemark"):
        return kml.read(root)
    if root.tag == "gpx":
        return gpx.read(root)
    raise InputError(f"is XML of type {root.tag!r:.40}; give KML, GPX or IOF CourseData")
