"""The parts of a mission's message that are written as in a file: ``text`` and ``file``."""

import json
from pathlib import Path
from typing import Any

from orienteering_planner.formats import mission_file
from orienteering_planner.formats.assembly import mission_of_fields
from orienteering_planner.formats.confinement import Folder, confined_to
from orienteering_planner.formats.files import naming
from orienteering_planner.formats.load_options import LoadOptions
from orienteering_planner.formats.loading import load
from orienteering_planner.formats.mission_document import section_document, with_arrays_unpacked
from orienteering_planner.kinds.registry import kind_of
from orienteering_planner.model.course import MAX_TERRAIN_CELLS
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_FILE_BYTES
from orienteering_planner.model.mission import Mission


def text_of(mission: Mission) -> str:
    """Its section, if that has no message of its own."""
    if mission.section is None or kind_of(mission).has_message:
        return ""
    if (document := section_document(mission.section)) is None:
        raise InputError(
            f"{mission.kind}.dynamics: no message can carry your functions; plan in Python"
        )
    return json.dumps({mission.kind: document})


def mission_with_text(fields: dict[str, Any], text: str, folder: Folder) -> Mission:
    """``fields`` has only what the message's other fields set."""
    with naming("text"):
        if len(text) > MAX_FILE_BYTES:
            raise InputError(f"is larger than {MAX_FILE_BYTES // 10**6} MB; thin it out")
        written = mission_file.parse(text.lstrip("\ufeff"))
    if isinstance(course := written.get("course"), dict):
        for key in ("speeds", "elevation"):
            with naming(f"course.{key}"):
                _unpack(course.get(key))
    for key in sorted(fields.keys() & written.keys()):
        if key != "kind" or fields[key] != written[key]:
            raise InputError(f"{key}: is both in text and in its own field; remove one of them")
    with confined_to(folder):
        return mission_of_fields(fields | written, folder.root or Path(), LoadOptions())


def _unpack(raster: Any) -> None:
    """``text_of`` compresses the cells, so a short text can claim a great many."""
    if not (isinstance(raster, dict) and isinstance(packed := raster.get("values"), dict)):
        return
    match packed.get("shape"):
        case [int(rows), int(columns)] if rows * columns <= MAX_TERRAIN_CELLS:
            flat = {key: packed.get(key) for key in ("packed_array", "dtype", "shape")}
            raster.update(with_arrays_unpacked({"values": flat}))
        case _:
            raise InputError(f"should be rows of numbers, with at most {MAX_TERRAIN_CELLS:,} cells")


def mission_in_file(name: str, folder: Folder) -> Mission:
    with naming(f"file: {name:.200}"):
        path = folder.file(name)
    with confined_to(folder):
        mission = load(path)
    if type(mission) is not Mission:
        raise InputError(f"file: {name}: a table of costs has no message; use positions in metres")
    return mission
