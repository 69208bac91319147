"""Eight float64 values as one Numba type, which LLVM maps to the CPU's vector registers.

A *lane array* has the shape (rows, 8): `get` and `put` move one row. Arithmetic works between
lanes, and between lanes and plain numbers. Comparisons give 1.0 or 0.0 in each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from reefdispatch.arrays import Floats
from reefdispatch.compiled import kernel_part

WIDTH = 8
_BYTES = 8 * WIDTH
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)

Lanes = Any  # Exists in compiled code alone.


def lane_array(rows: int) -> Floats:
    """Zeros, aligned so that no row straddles two cache lines."""
    memory = np.zeros((rows + 1) * WIDTH)
    skip = -memory.ctypes.data % _BYTES // 8
    return memory[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _widened(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that widens every argument to lanes, and hands them to `emit`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return generate


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: (result(a), _lowered(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_LANES(a, b), _lowered(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])

    return emit


def _is_set(builder: Any, flag: Any) -> Any:
    return builder.fcmp_ordered("!=", flag, _VECTOR(None))


def _any_set(builder: Any, flag: Any) -> Any:
    bits = builder.bitcast(_is_set(builder, flag), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _where(builder: Any, flag: Any, a: Any, b: Any) -> Any:
    return builder.select(_is_set(builder, flag), a, b)


spread = _unary(lambda _, a: a)
sqrt = _unary(_llvm(f"llvm.sqrt.v{WIDTH}f64"))
absolute = _unary(_llvm(f"llvm.fabs.v{WIDTH}f64"))
any_lane = _unary(_any_set, types.boolean)
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
where = intrinsic(lambda _, flag, a, b: (_LANES(flag, a, b), _lowered(_where)))


def _define(symbol: Callable[[Any, Any], Any], emit: Callable[..., Any]) -> None:
    instruction = _binary(emit)
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: instruction(a, b)) if _LANES in (a, b) else None
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" lets LLVM fuse a product and a sum into one instruction.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(sign, a, b), _VECTOR)


_define(operator.add, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(operator.lt, _comparison("<"))
_define(operator.gt, _comparison(">"))


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row(context, builder, signature, values), align=8)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = _widened(context, builder, values[2], signature.args[2])
    builder.store(value, _row(context, builder, signature, values), align=8)
    return context.get_dummy_value()


get = intrinsic(lambda _, array, row: (_LANES(array, row), _load))
put = intrinsic(lambda _, array, row, value: (types.none(array, row, value), _store))


@kernel_part
def get_pair(array: Floats, index: int) -> tuple[Lanes, Lanes]:
    return get(array, 2 * index), get(array, 2 * index + 1)


@kernel_part
def put_pair(array: Floats, index: int, first: Lanes, second: Lanes) -> None:
    put(array, 2 * index, first)
    put(array, 2 * index + 1, second)


@kernel_part
def add_pair(array: Floats, index: int, first: Lanes, second: Lanes) -> None:
    old_first, old_second = get_pair(array, index)
    put_pair(array, index, old_first + first, old_second + second)


@kernel_part
def get_block(array: Floats, index: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The 2×2 matrix [[a, b], [c, d]]."""
    row = 4 * index
    return get(array, row), get(array, row + 1), get(array, row + 2), get(array, row + 3)


@kernel_part
def put_block(array: Floats, index: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    put_pair(array, 2 * index, a, b)
    put_pair(array, 2 * index + 1, c, d)
