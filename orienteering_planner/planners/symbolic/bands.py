"""Vector instructions on a *band*: 4 rows of 16 int32 values. Flags for one are 64 bits.

LLVM splits each row to suit the machine: one register with AVX-512, two with AVX2, four with NEON.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

BAND_ROWS, WIDTH = 4, 16
_INT, _BITS = ir.IntType(32), ir.IntType(64)
_ROW, _ROW_BITS = ir.VectorType(_INT, WIDTH), ir.IntType(WIDTH)
_ROWS = ir.ArrayType(_ROW, BAND_ROWS)


class _Band(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Band")


_BAND = _Band()
register_model(_Band)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ROWS))


def _rows(builder: Any, band: Any) -> list[Any]:
    return [builder.extract_value(band, row) for row in range(BAND_ROWS)]


def _band(builder: Any, rows: list[Any]) -> Any:
    band = _ROWS(ir.Undefined)
    for number, row in enumerate(rows):
        band = builder.insert_value(band, row, number)
    return band


def _pointers(builder: Any, address: Any, stride: Any) -> list[Any]:
    offsets = (builder.mul(stride, _BITS(row)) for row in range(BAND_ROWS))
    return [builder.inttoptr(builder.add(address, at), _ROW.as_pointer()) for at in offsets]


def _shuffled(builder: Any, row: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(row, row, ir.Constant(_ROW, order))


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed("<", left, right), left, right)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_signed(">", left, right), left, right)


@intrinsic
def load_band(_typing: Any, address: Any, stride: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _band(builder, [builder.load(at, align=4) for at in _pointers(builder, *args)])

    return _BAND(types.int64, types.int64), emit


@intrinsic
def store_band(_typing: Any, address: Any, stride: Any, band: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        for at, row in zip(_pointers(builder, *args[:2]), _rows(builder, args[2]), strict=True):
            builder.store(row, at, align=4)

    return types.void(types.int64, types.int64, _BAND), emit


@intrinsic
def band_of(_typing: Any, value: Any) -> Any:
    """The same value everywhere."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_ROW(None), args[0], _INT(0))
        return _band(builder, [_shuffled(builder, first, [0] * WIDTH)] * BAND_ROWS)

    return _BAND(types.int32), emit


def _row_by_row(operation: Callable[..., Any]) -> Any:
    def combine(_typing: Any, _left: Any, _right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            pairs = zip(*(_rows(builder, band) for band in args), strict=True)
            return _band(builder, [operation(builder, *pair) for pair in pairs])

        return _BAND(_BAND, _BAND), emit

    return intrinsic(combine)


add_bands = _row_by_row(ir.IRBuilder.add)
subtract_bands = _row_by_row(ir.IRBuilder.sub)
min_bands = _row_by_row(_lesser)
max_bands = _row_by_row(_greater)


@intrinsic
def flags_below(_typing: Any, left: Any, right: Any) -> Any:
    """Bit 16 * row + column is set where left < right."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        flags = _BITS(0)
        for row, pair in enumerate(zip(*(_rows(builder, band) for band in args), strict=True)):
            bits = builder.zext(builder.bitcast(builder.icmp_signed("<", *pair), _ROW_BITS), _BITS)
            flags = builder.or_(flags, builder.shl(bits, _BITS(WIDTH * row)))
        return flags

    return types.int64(_BAND, _BAND), emit


@intrinsic
def choose(_typing: Any, flags: Any, flagged: Any, otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        rows = []
        for row, pair in enumerate(zip(*(_rows(builder, b) for b in args[1:]), strict=True)):
            bits = builder.trunc(builder.lshr(args[0], _BITS(WIDTH * row)), _ROW_BITS)
            wanted = builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH))
            rows.append(builder.select(wanted, *pair))
        return _band(builder, rows)

    return _BAND(types.int64, _BAND, _BAND), emit


@intrinsic
def least_of(_typing: Any, band: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        least, *others = _rows(builder, args[0])
        for row in others:
            least = _lesser(builder, least, row)
        for distance in (8, 4, 2, 1):
            partners = _shuffled(builder, least, [lane ^ distance for lane in range(WIDTH)])
            least = _lesser(builder, least, partners)
        return builder.extract_element(least, _INT(0))

    return types.int32(_BAND), emit
