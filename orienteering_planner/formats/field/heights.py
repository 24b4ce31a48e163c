"""The top of an obstacle, from a stated height or from OpenStreetMap's levels and roof."""

from orienteering_planner.formats.field.attributes import Attributes
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAGNITUDE


def top_of(attributes: Attributes, level_height: float) -> tuple[float | None, str]:
    """None if it is never flown over. With it comes what was assumed, if anything."""
    if "height" not in attributes and "levels" not in attributes:
        return None, ""
    try:
        height = (
            _stated(attributes) if "height" in attributes else _estimate(attributes, level_height)
        )
    except InputError:
        height = 0.0
    if not 0 < height <= MAX_MAGNITUDE:
        return None, "the height is not a number above 0, so never flown over"
    if "height" in attributes:
        return height, ""
    note = f"the height is estimated, at {level_height:g} m for each level and for the roof"
    return height, note + ", or its roof:height if that is more" * ("roof_height" in attributes)


def _stated(attributes: Attributes) -> float:
    """A height includes the roof. One that is less than the roof must be that of the eaves."""
    height, roof = (attributes.number(key) or 0.0 for key in ("height", "roof_height"))
    return height + roof if 0 < height < roof else height


def _estimate(attributes: Attributes, level_height: float) -> float:
    keys = ("levels", "roof_levels", "roof_height")
    levels, roof_levels, roof_height = (attributes.number(key) or 0.0 for key in keys)
    roof = max(max(roof_levels, 1) * level_height, roof_height)
    return levels * level_height + roof if levels > 0 else 0.0
