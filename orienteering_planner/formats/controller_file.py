"""The controller file: a JSON header, then tables that stay on disk until a cell is wanted."""

import json
import os
import stat
import struct
import weakref
import zlib
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from orienteering_planner.formats.files import naming
from orienteering_planner.formats.json_text import parse_json
from orienteering_planner.formats.mission_document import mission_document
from orienteering_planner.model.controller import BLOCK_CELLS, Controller, Leg, Overview, Table
from orienteering_planner.model.dynamics import Dynamics
from orienteering_planner.model.errors import InputError
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.schema import describe
from orienteering_planner.model.state_grid import StateGrid
from orienteering_planner.model.writing import FilePath, check_path, reason_for, write_atomically

CONTROLLER_VERSION = 1
_MAGIC = b"ORIENTEERING-CTL"
_PREAMBLE = struct.Struct("<16sIIQI")  # magic, version, header bytes, file bytes, CRC of the rest
_MAX_HEADER_BYTES = 4_000_000
_MAX_FILE_BYTES = 16_000_000_000
_MAX_PIXELS_ACROSS = 1000
_CHUNK_BYTES = 1 << 20
_REMEDY = "copy it again, or plan again"

_Whole = Annotated[int, Field(strict=True, ge=1, le=2**62)]
_Pixels = Annotated[_Whole, Field(le=_MAX_PIXELS_ACROSS)]


class _LegFields(BaseModel):
    target: str | None
    table: Annotated[int, Field(strict=True, ge=0)]


class _VehicleFields(BaseModel):
    guaranteed_cost: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    legs: list[_LegFields]


class _Header(BaseModel):
    mission: dict[str, Any]
    winning_cells: _Whole
    vehicles: list[_VehicleFields]
    table_bytes: list[_Whole]
    overview_shape: tuple[_Pixels, _Pixels]


def controller_path(plan_path: FilePath) -> Path:
    """Where the command line keeps the controller of a plan."""
    path = Path(plan_path)
    return path.with_name(path.name.removesuffix(".json") + ".controller")


def save_controller(controller: Controller, path: FilePath) -> None:
    """Write a controller with its mission. On failure the file keeps what it held."""
    if not isinstance(controller, Controller):
        raise InputError("controller: should be a Controller, such as plan(mission).controller")
    tables = list(dict.fromkeys(leg.table for legs in controller.legs for leg in legs))
    overview = np.stack([controller.overview.least_cost, controller.overview.winning_share])
    header = {
        "mission": _document(controller.mission),
        "winning_cells": controller.winning_cells,
        "vehicles": [
            {
                "guaranteed_cost": cost,
                "legs": [{"target": leg.target, "table": tables.index(leg.table)} for leg in legs],
            }
            for cost, legs in zip(controller.guaranteed_costs, controller.legs, strict=True)
        ],
        "table_bytes": [table.size for table in tables],
        "overview_shape": overview.shape[1:],
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    if len(text) > _MAX_HEADER_BYTES:
        raise InputError(f"{path}: not written, as the mission is too large; simplify its world")
    content = bytearray(_PREAMBLE.size) + text
    for table in tables:
        for chunk in table.chunks():
            content += chunk
    content += zlib.compress(overview.astype("<f4").tobytes())
    if len(content) > _MAX_FILE_BYTES:
        raise InputError(f"{path}: not written, as it is too large to open; use fewer cells")
    crc = zlib.crc32(memoryview(content)[_PREAMBLE.size :])
    _PREAMBLE.pack_into(content, 0, _MAGIC, CONTROLLER_VERSION, len(text), len(content), crc)
    write_atomically(path, content)


def _document(mission: Mission) -> dict[str, Any] | None:
    """Of a user's own dynamics, only the names are kept."""
    section = mission.symbolic
    assert section is not None
    if isinstance(section.dynamics, str):
        return mission_document(mission)
    stand_in = section.model_copy(
        update={"dynamics": section.dynamics.model_dump(include={"states", "inputs"})}
    )
    return mission_document(mission.model_copy(update={"symbolic": stand_in}))


def _absent(*_arguments: Any) -> Any:
    raise InputError("symbolic.dynamics: a controller file does not hold your functions")


class _OpenFile:
    """Stays open while any table needs it, so that a newer file of the name changes nothing."""

    def __init__(self, path: FilePath) -> None:
        # Without O_NONBLOCK, opening a pipe would wait for ever.
        self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        weakref.finalize(self, os.close, self.descriptor)


@dataclass(frozen=True)
class _Window:
    file: _OpenFile
    start: int = 0

    def __call__(self, offset: int, length: int) -> bytes:
        return os.pread(self.file.descriptor, length, self.start + offset)

    def __reduce__(self) -> Any:
        raise TypeError("a loaded controller reads its file; pass the path, and load it there")


def load_controller(path: FilePath) -> Controller:
    """Open a controller file. All of it is checked now, but its tables are not kept in memory."""
    check_path(path)
    with naming(path):
        try:
            return _read(_OpenFile(path), str(path))
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read ({reason_for(error)}); check the path") from None


def _read(file: _OpenFile, source: str) -> Controller:
    read, (header_bytes, size) = _Window(file), _check_whole(file)
    try:
        header = _Header.model_validate(parse_json(read(_PREAMBLE.size, header_bytes).decode()))
    except ValidationError as error:
        raise InputError(f"{describe(error)}; plan again") from None
    except UnicodeDecodeError:
        raise InputError("its header is not UTF-8; plan again") from None
    with naming("mission"):
        mission = _mission(header.mission)
    *starts, end = accumulate(header.table_bytes, initial=_PREAMBLE.size + header_bytes)
    if end >= size or not _suits(header, mission):
        raise InputError("its tables do not match its mission; plan again")
    tables = [
        Table(length, _Window(file, start), source)
        for start, length in zip(starts, header.table_bytes, strict=True)
    ]
    legs = [[Leg(leg.target, tables[leg.table]) for leg in v.legs] for v in header.vehicles]
    costs = [vehicle.guaranteed_cost for vehicle in header.vehicles]
    rows, columns = header.overview_shape
    try:
        packed = read(end, min(size - end, 9 * rows * columns + 100))
        floats = np.frombuffer(zlib.decompressobj().decompress(packed, 8 * rows * columns), "<f4")
        overview = Overview(*floats.reshape(2, rows, columns))
    except (zlib.error, ValueError):
        raise InputError("its overview is malformed; plan again") from None
    return Controller(mission, legs, costs, header.winning_cells, overview)


def _check_whole(file: _OpenFile) -> tuple[int, int]:
    """The bytes in the header and in the file. Damage must show now, and not in flight."""
    status, read = os.fstat(file.descriptor), _Window(file)
    preamble = read(0, _PREAMBLE.size) if stat.S_ISREG(status.st_mode) else b""
    if len(preamble) < _PREAMBLE.size or not preamble.startswith(_MAGIC):
        raise InputError(
            "is not a controller; 'orienteer plan FILE --out plan.json' writes plan.controller"
        )
    _, version, header_bytes, size, expected = _PREAMBLE.unpack(preamble)
    if version != CONTROLLER_VERSION:
        raise InputError(
            f"version: this release reads controllers of version {CONTROLLER_VERSION}, "
            f"not {version}; upgrade it, or plan again"
        )
    if status.st_size != size:
        raise InputError(f"has {status.st_size:,} bytes, and should have {size:,}; {_REMEDY}")
    if size > _MAX_FILE_BYTES or header_bytes > min(_MAX_HEADER_BYTES, size):
        raise InputError(f"is larger than any controller, or damaged; {_REMEDY}")
    crc = 0
    for start in range(_PREAMBLE.size, size, _CHUNK_BYTES):
        crc = zlib.crc32(read(start, _CHUNK_BYTES), crc)
    if crc != expected:
        raise InputError(f"is damaged; {_REMEDY}")
    return header_bytes, size


def _mission(document: dict[str, Any]) -> Mission:
    """A symbolic mission has no arrays, so there is nothing in it to unpack."""
    section = document.get("symbolic")
    if not isinstance(section, dict):
        raise InputError("is not symbolic; plan again")
    if isinstance(names := section.get("dynamics"), dict):
        section["dynamics"] = Dynamics(**names | {"derivative": _absent, "growth": _absent})
    return Mission(**document)


def _suits(header: _Header, mission: Mission) -> bool:
    section = mission.symbolic
    assert section is not None
    cells, visited = StateGrid(section.axes).count, []
    for vehicle in header.vehicles:
        targets = [leg.target for leg in vehicle.legs]
        if section.depot is not None and (not targets or targets.pop() is not None):
            return False
        visited += targets
    return (
        len(header.vehicles) == section.vehicles
        and len(visited) == len(mission.targets)
        and set(visited) == {target.id for target in mission.targets}
        and all(leg.table < len(header.table_bytes) for v in header.vehicles for leg in v.legs)
        and all(size > 8 * (cells // BLOCK_CELLS + 1) for size in header.table_bytes)
        and header.winning_cells <= cells
    )
