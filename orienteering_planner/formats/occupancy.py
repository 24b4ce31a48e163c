"""Maps in map_server's format, a YAML file and an image, read as Nav2 reads them."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from orienteering_planner.formats.files import naming, read_bytes, read_text, warn
from orienteering_planner.formats.images import opened_image
from orienteering_planner.formats.yaml_text import parse_yaml
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAP_CELLS
from orienteering_planner.model.schema import Number, Rate, Record, Signed
from orienteering_planner.model.world import OccupancyMap

# Percentages between which map_saver, by default, calls a cell unknown.
_FREE_PERCENT, _OCCUPIED_PERCENT = 25, 65
_UNEXPLORED_GREY = 205
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")


class MapSource(Record):
    """How a mission names its map."""

    file: str
    unknown: Literal["blocked", "free"] = "blocked"


class _Description(Record):
    image: str
    resolution: Rate
    origin: tuple[Signed, Signed, Signed]
    free_thresh: Annotated[Number, Field(ge=0, le=1)]
    occupied_thresh: Annotated[Number, Field(ge=0, le=1)]
    negate: bool
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def blocked_cells(occupancy: NDArray[Any], unknown_is_free: bool) -> NDArray[np.bool_]:
    """From the values of an OccupancyGrid: percentages, or -1 for unknown."""
    if unknown_is_free:
        return occupancy >= _OCCUPIED_PERCENT
    return (occupancy < 0) | (occupancy > _FREE_PERCENT)


def read_map(path: Path, unknown_is_free: bool = False) -> OccupancyMap:
    with naming(path):
        if path.suffix.lower() in (".pgm", ".png", ".bmp"):
            raise InputError("is an image; name the map's YAML file")
        about = _describe(parse_yaml(read_text(path)))
        image = path.parent / about.image
        with naming(f"image: {image}"):
            levels, white, opaque = _read_image(image)
    shades = np.arange(white + 1) / white
    if about.mode == "raw":
        values = np.rint(255 * shades)
        blocks = blocked_cells(np.where(values > 100, -1, values), unknown_is_free)
    else:
        darkness = shades if about.negate else 1 - shades
        blocks = darkness >= about.occupied_thresh
        if not unknown_is_free:
            blocks |= darkness > about.free_thresh
    blocked = np.where(opaque, blocks[levels], not unknown_is_free)
    grey = white * _UNEXPLORED_GREY // 255
    if not (unknown_is_free or about.negate or blocks[grey]) and (levels == grey).any():
        warn(
            f"{path}: with free_thresh {about.free_thresh:g}, unexplored space (grey 205) "
            "reads as free; set free_thresh to 0.196 to keep out of it"
        )
    return OccupancyMap(blocked=blocked[::-1], resolution=about.resolution, origin=about.origin)


def _describe(fields: Any) -> _Description:
    if not isinstance(fields, dict):
        raise InputError("is not a map_server YAML file, with image, resolution and origin")
    # map_server ignores keys that it does not know, and the case of the mode.
    known = {key: value for key, value in fields.items() if key in _Description.model_fields}
    if isinstance(known.get("mode"), str):
        known["mode"] = known["mode"].lower()
    about = _Description(**known)
    if about.free_thresh > about.occupied_thresh:
        raise InputError("free_thresh is above occupied_thresh; swap them")
    return about


def _read_image(path: Path) -> tuple[NDArray[Any], int, NDArray[np.bool_]]:
    """Each pixel's brightness, the brightness of white, and which pixels are fully opaque."""
    too_large = f"has over {MAX_MAP_CELLS:,} pixels; crop it or scale it down"
    damaged = "is not a whole PGM, PNG or BMP image; save the map again"
    with opened_image(read_bytes(path), _IMAGE_FORMATS, MAX_MAP_CELLS, too_large, damaged) as image:
        if image.mode.startswith("I"):
            return np.asarray(image).clip(0, 65535), 65535, np.array(True)
        if image.mode == "L" and "transparency" not in image.info:
            return np.asarray(image), 255, np.array(True)
        pixels = np.asarray(image.convert("RGBA"))
    return pixels[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, pixels[..., 3] == 255
