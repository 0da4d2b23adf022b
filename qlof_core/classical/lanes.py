"""Short vectors for numba kernels, which LLVM maps to the SIMD registers of any processor.

numba's own vectorizer gives up on loops that compare and select, and those are the search's inner loops.
`+`, `-` and `*` round as scalars do, a scalar operand is repeated in every lane, and a comparison gives
an integer with one bit per lane. Positions count elements of a C-contiguous array and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

Singles = NDArray[np.float32]

_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()
# Lanes in a vector of float64.
DOUBLES = 8
# Lanes in a vector of float32. Six such vectors of sums must fit in the registers.
SINGLES = 32 if "+avx512f" in _FEATURES else 16
# Constants and int32 values pass through this, or numba would compile a callee again for each of them.
int64: Any = np.int64

_INDEX = ir.IntType(32)
# Kernels call an intrinsic without its first argument, which numba's type stubs do not know.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, kind, lanes.dtype), _INDEX(0))
    return _shuffle(builder, first, empty, [0] * lanes.width)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_spread(context, builder, value, kind, signature.args[0]) for value, kind in pairs]


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any, width: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(kind.dtype), width)
    return builder.bitcast(builder.gep(data, [position]), vector.as_pointer())


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def _pick(builder: Any, relation: str, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, left, right), left, right)


def _define(function: Any, build: Callable[..., Any], result: Any = None) -> None:
    """Give a Python operator or builtin a meaning for lanes on the left."""

    @type_callable(function)
    def _type(context: Any) -> Any:
        return lambda left, right: (result or left) if isinstance(left, Lanes) else None

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Float)
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_operands(context, builder, signature, values))


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.lt, lambda builder, a, b: _bits(builder, builder.fcmp_ordered("<", a, b)), types.int64)
_define(operator.le, lambda builder, a, b: _bits(builder, builder.fcmp_ordered("<=", a, b)), types.int64)


@intrinsic
def lesser(typing: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _pick(builder, "<", *_operands(context, builder, signature, values))

    return left(left, right), build


@intrinsic
def greater(typing: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _pick(builder, ">", *_operands(context, builder, signature, values))

    return left(left, right), build


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left * right, with one rounding where the processor can and two elsewhere."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, a, b = _operands(context, builder, signature, values)
        return builder.fadd(start, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

    return total(total, left, right), build


@intrinsic(prefer_literal=True)
def repeat(typing: Any, value: Any, width: Any) -> Any:
    lanes = Lanes(value, width.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], value, lanes)

    return lanes(value, width), build


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, position: Any, width: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            _address(context, builder, array, values[0], values[1], width.literal_value), align=1
        )

    return Lanes(array.dtype, width.literal_value)(array, types.intp, width), build


@intrinsic
def store(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """Write the lanes, rounded to float32 if the array holds that."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], lanes.width)
        vector = values[2]
        if array.dtype != lanes.dtype:
            vector = builder.fptrunc(vector, context.get_value_type(Lanes(array.dtype, lanes.width)))
        builder.store(vector, address, align=1)

    return types.void(array, types.intp, lanes), build


@intrinsic
def shifted(typing: Any, lanes: Any, before: Any) -> Any:
    """Every lane moved up by one, with the last lane of `before` in the first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[1], values[0], list(range(lanes.width - 1, 2 * lanes.width - 1)))

    return lanes(lanes, before), build


@intrinsic
def without(typing: Any, lanes: Any, lane: Any) -> Any:
    """The lanes with one of them set to infinity."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        infinity = context.get_constant(lanes.dtype, float("inf"))
        return builder.insert_element(values[0], infinity, values[1])

    return lanes(lanes, types.intp), build


@intrinsic
def smallest(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, step = values[0], lanes.width
        while step := step // 2:
            partners = _shuffle(builder, vector, vector, [lane ^ step for lane in range(lanes.width)])
            vector = _pick(builder, "<", vector, partners)
        return builder.extract_element(vector, _INDEX(0))

    return lanes.dtype(lanes), build


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, added from first to last."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = builder.extract_element(values[0], _INDEX(0))
        for lane in range(1, lanes.width):
            result = builder.fadd(result, builder.extract_element(values[0], _INDEX(lane)))
        return result

    return lanes.dtype(lanes), build


@intrinsic
def first_bit(typing: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(types.int64), build


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), build
