"""Geometries in well-known text or binary, read by shapely and given as GeoJSON."""

import re
from typing import Any

import numpy as np

from orienteering_planner.formats.field.layer import too_many_shapes
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS, MAX_NESTING

# GEOS reads collections by recursion, so their depth is checked first.
_NESTED_BINARY = re.compile(
    rb"(?:\x01[^\x00-\x03]...[^\0]\0\0\0|\0\0\0..\0\0\0[^\0]){%d}" % MAX_NESTING, re.DOTALL
)
_LONGEST_CORNER_BYTES = 32


def as_geojson(content: str | bytes) -> dict[str, Any] | None:
    """None for an empty geometry."""
    import shapely
    from shapely.errors import ShapelyError

    if isinstance(content, str):
        content = " ".join(content.split())
        is_deep = content.upper().count("COLLECTION") > MAX_NESTING
    elif len(content) > _LONGEST_CORNER_BYTES * MAX_CORNERS:
        raise too_many_shapes()
    else:
        is_deep = _NESTED_BINARY.search(content) is not None
    if is_deep:
        raise InputError("is nested too deeply; is it the right file?")
    read = shapely.from_wkt if isinstance(content, str) else shapely.from_wkb
    try:
        with np.errstate(all="ignore"):  # NaN is refused later, with the feature's place
            geometry = read(content, on_invalid="fix")
        if geometry is not None:
            if shapely.get_num_coordinates(geometry) > 2 * MAX_CORNERS:
                raise too_many_shapes()
            return None if geometry.is_empty else dict(geometry.__geo_interface__)
    except (ShapelyError, NotImplementedError, AttributeError, UnicodeError):
        pass
    raise InputError(
        "its geometry is damaged, or not points, lines or polygons; convert any curves to lines"
    )
