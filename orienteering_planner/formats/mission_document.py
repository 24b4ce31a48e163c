"""A mission as JSON data that needs no other file, to be kept inside a plan or a controller."""

import base64
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orienteering_planner.model.errors import InputError
from orienteering_planner.model.limits import MAX_MAP_CELLS
from orienteering_planner.model.mission import Mission
from orienteering_planner.model.schema import Record

_PACKED = "packed_array"
_DTYPES = ("|b1", "|u1", "<i4", "<i8", "<f4", "<f8")
_MAX_UNPACKED_BYTES = 16 * MAX_MAP_CELLS
_MAX_DEPTH = 20


class _NotDataError(Exception):
    """The mission holds a Python object, such as a user's own dynamics."""


def mission_document(mission: Mission) -> dict[str, Any] | None:
    """None for a mission that no file could hold: a table of costs, or one with functions in it."""
    if type(mission) is not Mission:
        return None
    try:
        return {"version": mission.version, **_plain(mission)}
    except _NotDataError:
        return None


def mission_from_document(document: dict[str, Any]) -> Mission:
    return Mission(**with_arrays_unpacked(document))


def section_document(section: Record) -> dict[str, Any] | None:
    """The same for one part of a mission."""
    try:
        return dict(_plain(section))
    except _NotDataError:
        return None


def with_arrays_unpacked(document: dict[str, Any]) -> dict[str, Any]:
    if _PACKED in document:
        raise InputError("should be a mapping of keys to values")
    return dict(_Unpacker().unpacked(document, 0))


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return {name: _plain(item) for name, item in value if name in value.model_fields_set}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.str in _DTYPES:
        data = base64.b64encode(zlib.compress(value.tobytes(), 3)).decode()
        return {_PACKED: data, "dtype": value.dtype.str, "shape": list(value.shape)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise _NotDataError


class _Unpacker:
    """Counts the bytes of all arrays together, so that a small file cannot fill the memory."""

    def __init__(self) -> None:
        self._bytes_left = _MAX_UNPACKED_BYTES

    def unpacked(self, value: Any, depth: int) -> Any:
        if depth > _MAX_DEPTH:
            raise InputError(f"is nested more than {_MAX_DEPTH} deep")
        if isinstance(value, list):
            return [self.unpacked(item, depth + 1) for item in value]
        if not isinstance(value, dict):
            return value
        if _PACKED in value:
            return self._array(value[_PACKED], value.get("dtype"), value.get("shape"))
        return {key: self.unpacked(item, depth + 1) for key, item in value.items()}

    def _array(self, text: Any, dtype: Any, shape: Any) -> NDArray[Any]:
        damaged = InputError("holds a damaged array; plan again")
        sizes_are_whole = isinstance(shape, list) and all(type(n) is int and n >= 0 for n in shape)
        if dtype not in _DTYPES or not sizes_are_whole or len(shape) > 8:
            raise damaged
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise InputError(f"holds over {_MAX_UNPACKED_BYTES:,} bytes of arrays")
        try:
            inflater = zlib.decompressobj()
            data = inflater.decompress(base64.b64decode(text), size + 1)
            array = np.frombuffer(data, dtype).reshape(shape)
        except (TypeError, ValueError, zlib.error):
            raise damaged from None
        if not inflater.eof:  # only then has the checksum been compared
            raise damaged
        return array
