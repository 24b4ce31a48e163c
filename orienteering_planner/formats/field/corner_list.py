"""The polygons and fences of Mission Planner and MAVProxy: a latitude and a longitude a line."""

import re

import numpy as np

from orienteering_planner.formats.field.angles import degrees
from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.formats.field.layer import Layer, Shape, too_many_shapes
from orienteering_planner.formats.files import matches_over, naming
from orienteering_planner.formats.rows import split_rows
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_CORNERS

_SIGNATURE = re.compile(r"\s*#\s*saved by (Mission|APM) Planner", re.IGNORECASE)
_PAIR = re.compile(r"[-+]?\d{1,3}([.,]\d+)?[ \t]+[-+]?\d{1,3}([.,]\d+)?")
_PRECISE = re.compile(r"[.,]\d{4}")


def recognises(head: str) -> bool:
    lines = [line.strip() for line in head.split("\n")]
    rows = [line for line in lines if line and not line.startswith("#")][:4]
    if not (rows and all(map(_PAIR.fullmatch, rows))):
        return False
    # MAVProxy writes no signature, but more decimals than a list in metres has.
    return bool(_SIGNATURE.match(head)) or (len(rows) > 2 and any(map(_PRECISE.search, rows)))


def read(text: str) -> Layer:
    """One polygon, which does not say whether it keeps in or out."""
    if matches_over(MAX_CORNERS + 2, r"\S.*", text):
        raise too_many_shapes()
    corners, comments = [], []
    for row in split_rows(text):
        if row.fields[0].startswith("#"):
            comments.append(" ".join(row.fields))
            continue
        row.expect("latitude longitude")
        with naming(f"line {row.line}"):
            corners.append((degrees(row.fields[1], "EW"), degrees(row.fields[0], "NS")))
    layer = Layer()
    # A fence file begins with its return point, and then closes its ring on its second line.
    if len(corners) > 2 and corners[1] == corners[-1]:
        layer.unused["return point"] += 1
        del corners[0]
    signature = _SIGNATURE.match(text)
    if corners[0] != corners[-1] and not (signature and signature[1].lower() == "mission"):
        raise InputError(
            "may begin with a return point or with a corner; repeat the first corner at the end"
        )
    attributes = Attributes(remarks=comments[:10])
    layer.add_shape(Shape("its polygon", "polygon", [np.array(corners)], attributes))
    return layer
