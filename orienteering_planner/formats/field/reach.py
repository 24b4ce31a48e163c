"""How far a circle or a line reaches. In doubt, a keep-out is larger and a fence smaller."""

import re
from contextlib import suppress

from orienteering_planner.formats.field.attributes import METRES, Attributes, column_named
from orienteering_planner.formats.field.layer import Shape
from orienteering_planner.formats.field.vocabulary import words_in
from orienteering_planner.model.errors import InputError

_UNIT = re.compile(r"(radius ?)?(?:units?|uom)")
_CLEARANCE = re.compile(r"(?:buffer|clearance|stand ?off|setback)(?: dist(?:ance)?)?( \w+)?")


def radius_of(shape: Shape, *, is_fence: bool = False) -> float | None:
    """In metres, from every column that gives one. A line's clearance is its radius too."""
    attributes, safest = shape.attributes, min if is_fence else max
    unit = _unit(attributes, is_fence)
    radii = []
    for header, value in attributes.pairs:
        if (column := column_named(header)) and column.meaning == "radius":
            radius = attributes.only(header, value).number("radius") or 0.0
            has_unit = words_in(f"{header} {value}").rpartition(" ")[2] in METRES
            radii.append(radius if has_unit or column.scale != 1 else radius * unit)
    if shape.form == "line" and (clearance := clearance_of(attributes)):
        radii.append(clearance)
    return safest([radius for radius in radii if radius] or radii, default=None)


def clearance_of(attributes: Attributes) -> float:
    """Metres, from a column such as ``buffer_m``. 0 if there is none."""
    lengths = [0.0]
    for header, value in attributes.pairs:
        if found := _CLEARANCE.fullmatch(words_in(header[:100])):
            with suppress(InputError):  # "clearance: pending" is no length
                own = attributes.only(f"radius{found[1] or ''}", value)
                lengths.append(own.number("radius") or 0.0)
    return max(lengths)


def _unit(attributes: Attributes, is_fence: bool) -> float:
    """Of a radius that states none. A column that is only called "unit" may be the height's."""
    scales = [1.0]
    for header, value in attributes.pairs:
        if found := _UNIT.fullmatch(words_in(header[:100])):
            scale = METRES.get(str(value).strip().lower())
            if found[1] and scale is None:
                raise InputError(f"{header!r:.40}: {value!r:.20} should be m, km, ft or NM")
            if found[1] and scale:
                return scale
            scales.append(scale or 1.0)
    return min(scales) if is_fence else max(scales)
