"""KML. Links to other files are never followed."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.layer import Layer, Point, Shape, too_many_shapes
from orienteering_planner.formats.field.xml_text import text_at
from orienteering_planner.formats.files import counted, naming, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS

_UNUSED = {
    "networklink": "network link",
    "groundoverlay": "overlay",
    "screenoverlay": "overlay",
    "photooverlay": "overlay",
    "model": "3-D model",
    "track": "track",
}
_GEOMETRIES = ("point", "linestring", "linearring", "polygon")


def read(root: Element) -> Layer:
    layer = Layer()
    layer.unused.update(_UNUSED[element.tag] for element in root.iter() if element.tag in _UNUSED)
    if sum(_corner_count(e.text or "") for e in root.iter("coordinates")) > MAX_CORNERS:
        raise too_many_shapes()
    over_terrain = 0
    for number, placemark in enumerate(root.iter("placemark"), start=1):
        where = f"placemark {number}"
        pairs = [(data.get("name", ""), text_at(data, "value")) for data in placemark.iter("data")]
        pairs += [(data.get("name", ""), data.text or "") for data in placemark.iter("simpledata")]
        pairs.insert(0, ("name", text_at(placemark, "name")))
        geometries = list(_geometries(placemark))
        if not geometries and not any(element.tag in _UNUSED for element in placemark.iter()):
            layer.unused["placemark without a geometry"] += 1
        for geometry in geometries:
            with naming(where):
                over_terrain += _add(layer, geometry, where, pairs)
    if over_terrain:
        warn(
            f"{counted(over_terrain, 'height')} above the terrain: the ground is taken to be level"
        )
    return layer


def _geometries(parent: Element) -> Iterator[Element]:
    for child in parent:
        if child.tag == "multigeometry":
            yield from _geometries(child)
        elif child.tag in _GEOMETRIES:
            yield child


def _add(layer: Layer, geometry: Element, where: str, pairs: list[tuple[str, str]]) -> bool:
    """Returns whether it gave a point a flight height."""
    if geometry.tag == "polygon":
        outer = geometry.findall("outerboundaryis/linearring")
        if len(outer) != 1:
            raise InputError("a Polygon should have one outerBoundaryIs, with a LinearRing")
        parts = [*outer, *geometry.findall("innerboundaryis/linearring")]
    else:
        parts = [geometry]
    rings = [_coordinates(text_at(part, "coordinates")) for part in parts]
    top = max(float(ring[:, 2].max()) for ring in rings)
    # The other modes ignore the altitude, or measure it from sea level.
    is_height = top > 0 and text_at(geometry, "altitudemode").lower() == "relativetoground"
    if geometry.tag == "point":
        if len(rings[0]) > 1:
            raise InputError("a Point should have one position; check for decimal commas")
        lon, lat, _ = rings[0][0].tolist()
        attributes = Attributes([*pairs, ("agl", top if is_height else None)])
        layer.add_point(Point(where, lon, lat, attributes))
        return is_height
    # A shape that is not extruded floats at its altitude, and says nothing of what is above it.
    is_solid = is_height and text_at(geometry, "extrude").lower() in ("1", "true")
    attributes = Attributes([*pairs, ("height", top if is_solid else None)])
    flat = [ring[:, :2] for ring in rings]
    layer.add_shape(
        Shape(where, "line" if geometry.tag == "linestring" else "polygon", flat, attributes)
    )
    return False


def _corner_count(text: str) -> int:
    """Without reading them, and less the one that closes a ring."""
    first = _tuples(text.lstrip()[:200])[:1]
    return text.count(",") // max("".join(first).count(","), 1) - 1


def _tuples(text: str) -> list[str]:
    return re.sub(r" ?, ?", ",", " ".join(text.split())).split()


def _coordinates(text: str) -> NDArray[np.float64]:
    """Shape (n, 3)."""
    rows = [part.split(",") for part in _tuples(text)]
    try:
        if rows and all(len(row) in (2, 3) for row in rows):
            table = np.array([[float(cell) for cell in (*row, "0")[:3]] for row in rows])
            if np.isfinite(table).all():
                return table
    except ValueError:
        pass
    raise InputError("coordinates: should be numbers longitude,latitude or with ,altitude")
