"""GeoJSON. A third coordinate is a height above the ellipsoid, so it is never used."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.layer import Layer, Point, Shape, too_many_shapes
from orienteering_planner.formats.files import naming, warn
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS, MAX_NESTING, MAX_OBSTACLES

_GEOMETRIES = ("point", "linestring", "polygon")
_TYPES = (
    *("featurecollection", "feature", "geometrycollection"),
    *_GEOMETRIES,
    *(f"multi{name}" for name in _GEOMETRIES),
)


def recognises(document: Any) -> bool:
    return _type_of(document) in _TYPES


def refuse_oversize(text: str) -> None:
    """From the text alone, before it is parsed."""
    features, lists = text.count('"Feature"'), text.count("[")
    if lists > MAX_CORNERS:
        # Neither a list of lists, the corner that closes it, nor a feature's bbox is a corner.
        lists -= 2 * len(re.findall(r"\[(?=\s*\[)", text)) + features
    if features > MAX_OBSTACLES or lists > MAX_CORNERS:
        raise too_many_shapes()


def read(document: dict[str, Any]) -> Layer:
    layer = Layer()
    is_collection = _type_of(document) == "featurecollection"
    features = _list(document.get("features"), "features") if is_collection else [document]
    for number, feature in enumerate(features, start=1):
        where = f"feature {number}"
        with naming(where):
            if not recognises(feature):
                raise InputError("should be an object of type Feature")
            geometry = feature.get("geometry") if _type_of(feature) == "feature" else feature
            _add(layer, geometry, where, _attributes(feature), 0)
    if document.get("crs") is not None:
        with naming("crs"):
            _to_wgs84(layer, document["crs"])
    return layer


def _type_of(value: Any) -> str:
    kind = value.get("type") if isinstance(value, dict) else None
    return kind.lower() if isinstance(kind, str) else ""


def _list(value: Any, key: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{key}: should be a list")
    return value


def _attributes(feature: dict[str, Any]) -> Attributes:
    properties = feature.get("properties") or {}
    if not isinstance(properties, dict):
        raise InputError("properties: should be an object")
    tags = properties.get("tags")  # where older OpenStreetMap converters keep them
    pairs = [*properties.items(), *(tags.items() if isinstance(tags, dict) else ())]
    own = Attributes(pairs)
    # A feature's own id is mostly a serial number, so any name comes first.
    return own if "id" in own or "name" in own else Attributes([*pairs, ("id", feature.get("id"))])


def _add(layer: Layer, geometry: Any, where: str, attributes: Attributes, depth: int) -> None:
    kind = _type_of(geometry)
    if kind == "geometrycollection":
        if depth > MAX_NESTING:
            raise InputError("is nested too deeply; is it the right file?")
        for part in _list(geometry.get("geometries"), "geometries"):
            _add(layer, part, where, attributes, depth + 1)
        return
    if geometry is None or (kind and geometry.get("coordinates") == []):
        layer.unused["feature without a geometry"] += 1
        return
    form = kind.removeprefix("multi")
    if form not in _GEOMETRIES:
        raise InputError("geometry: should be a Point, a LineString, a Polygon or several of them")
    coordinates = _list(geometry.get("coordinates"), "coordinates")
    for part in [coordinates] if form == kind else coordinates:
        if form == "point":
            lon, lat = _positions([part])[0].tolist()
            layer.add_point(Point(where, lon, lat, attributes))
        elif form == "linestring":
            layer.add_shape(Shape(where, "line", [_positions(part)], attributes))
        else:
            rings = [_positions(ring) for ring in _list(part, "coordinates") or [None]]
            layer.add_shape(Shape(where, "polygon", rings, attributes))


def _positions(value: Any) -> NDArray[np.float64]:
    try:
        table = np.array([position[:2] for position in value if isinstance(position, list)])
        if table.shape == (len(value), 2) and table.dtype.kind in "iufU":
            return table.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(
        "coordinates: should be numbers [longitude, latitude], nested as the type says"
    )


def _to_wgs84(layer: Layer, crs: Any) -> None:
    """GIS programs still write the ``crs`` member of the format's 2008 version."""
    about = crs.get("properties") if isinstance(crs, dict) else None
    name = str(about.get("name") if isinstance(about, dict) else crs)[:200]
    if re.search(r"(CRS:?84|:4326)$", name, re.IGNORECASE):
        return
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    refusal = InputError(f"{name!r:.60} is not known; export the layer in WGS 84 (EPSG:4326)")
    if not (code := re.search(r"EPSG.*[:/]([0-9]{4,6})$", name, re.IGNORECASE)):
        raise refusal
    try:
        convert = Transformer.from_crs(int(code[1]), 4326, always_xy=True).transform
        for point in layer.points:
            point.x, point.y = convert(point.x, point.y)
        for shape in layer.shapes:
            shape.rings = [np.column_stack(convert(*ring.T.tolist())) for ring in shape.rings]
    except ProjError:
        raise refusal from None
    warn(f"converted from EPSG:{code[1]} to WGS 84; a change of datum can be metres out")
