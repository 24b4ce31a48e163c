"""The few machine operations that numba has no syntax for.

Addresses are plain integers, so a kernel's whole state fits in one record and is passed as one
pointer. Whoever stores an address keeps its array alive.
"""

from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _pointer_to(element: Any) -> Any:
    def cast_address(_typing: Any, _address: Any) -> Any:
        pointer = types.CPointer(element)

        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(pointer))

        return pointer(types.int64), emit

    return intrinsic(cast_address)


doubles_at = _pointer_to(types.float64)
floats_at = _pointer_to(types.float32)
longs_at = _pointer_to(types.int64)
ints_at = _pointer_to(types.int32)
shorts_at = _pointer_to(types.uint16)


def record_at(dtype: Any) -> Any:
    """A function from an address to the record of this numpy type that lies there."""
    record = from_dtype(dtype)

    def cast_address(_typing: Any, _address: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(record))

        return record(types.int64), emit

    return intrinsic(cast_address)


CALLBACK_SIGNATURE = types.void(*[types.int64] * 5)


@intrinsic
def call_at(_typing: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    """Call the function with CALLBACK_SIGNATURE that lies at ``address``."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 5)
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.void(*[types.int64] * 6), emit


# LLVM does not vectorise loops as short as ours by itself. Lanes is eight float32 values.
class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES_TYPE = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    )


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@intrinsic
def load_lanes(_typing: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _VECTOR.as_pointer()), align=4)

    return _LANES_TYPE(types.int64), emit


@intrinsic
def store_lanes(_typing: Any, address: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], _VECTOR.as_pointer()), align=4)

    return types.void(types.int64, _LANES_TYPE), emit


@intrinsic
def spread(_typing: Any, value: Any) -> Any:
    """The same value in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[0], ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * LANES)

    return _LANES_TYPE(types.float32), emit


def _lane_by_lane(operation: Any) -> Any:
    def combine(_typing: Any, _left: Any, _right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return operation(builder, *args)

        return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE), emit

    return intrinsic(combine)


add_lanes = _lane_by_lane(ir.IRBuilder.fadd)
subtract_lanes = _lane_by_lane(ir.IRBuilder.fsub)
min_lanes = _lane_by_lane(_lesser)


@intrinsic
def least_lane(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            partners = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
            vector = _lesser(builder, vector, partners)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_LANES_TYPE), emit
