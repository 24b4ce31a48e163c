"""GPX 1.0 and 1.1. An elevation is above sea level, so it is never a flight height."""

from xml.etree.ElementTree import Element

from orienteering_planner.formats.field.attributes import Attributes, column_named
from orienteering_planner.formats.field.layer import Layer, Point
from orienteering_planner.formats.field.numbers import degrees
from orienteering_planner.formats.field.xml_text import text_at
from orienteering_planner.formats.files import naming

_EXTENSIONS = ("reward", "radius", "dwell", "required", "flight_height")


def read(root: Element) -> Layer:
    """The waypoints, and the points of routes that are not among them."""
    layer = Layer()
    seen = set()
    for tag, noun in (("wpt", "waypoint"), ("rtept", "route point")):
        for number, element in enumerate(root.iter(tag), start=1):
            point = _point(element, f"{noun} {number}")
            if tag == "rtept" and (point.x, point.y) in seen:
                layer.unused["repeated route point"] += 1
            else:
                layer.add_point(point)
                seen.add((point.x, point.y))
    layer.unused.update("track" for _ in root.iter("trk"))
    return layer


def _point(element: Element, where: str) -> Point:
    with naming(where):
        lat, lon = degrees(element.get("lat", ""), "NS"), degrees(element.get("lon", ""), "EW")
    pairs = [(tag, text_at(element, tag)) for tag in ("name", "type", "ele")]
    for extension in element.iterfind("extensions//*"):
        if (column := column_named(extension.tag)) and column.meaning in _EXTENSIONS:
            pairs.append((extension.tag, extension.text or ""))
    return Point(where, lon, lat, Attributes(pairs))
