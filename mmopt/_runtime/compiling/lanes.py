"""Four or eight doubles that compiled code treats as one number.

Loops over a handful of coordinates are too short for LLVM's own vectoriser. `Lanes` is an explicit
vector type, which LLVM maps to whatever vector instructions the processor has. It supports +, -, * and /,
also with plain numbers, and `lanes[k]`. `load` and `spread` give four lanes, and their `_wide` forms eight.
From an array of float32, `load_wide` gives sixteen, for arithmetic and comparisons.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH, WIDE = 4, 8
Lanes: TypeAlias = Any

_FUSED = ("contract",)  # Lets a * b + c be one instruction, and assumes nothing about NaN.
_FRACTION_BITS, _BIAS = 52, 1023  # Of a double.


class _LanesType(types.Type):
    def __init__(self, width: int, dtype: Any = types.float64) -> None:
        self.width, self.dtype = width, dtype
        super().__init__(name=f"Lanes{width}")


_LANES, _WIDE_LANES, _SINGLES = _LanesType(WIDTH), _LanesType(WIDE), _LanesType(2 * WIDE, types.float32)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        lane = manager.lookup(numba_type.dtype).get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(lane, numba_type.width))


def aligned(shape: tuple[int, ...], value: float, dtype: Any = np.float64) -> np.ndarray:
    """Like `np.full`, but starting on a cache line. A wide load that straddles two takes twice as long."""
    line, size = 8 * WIDE, math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + line, np.uint8)
    array = memory[-memory.ctypes.data % line :][:size].view(dtype).reshape(shape)
    array[...] = value
    return array


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    """`value` as the type `wanted`; a number goes into every lane."""
    if kind == wanted or not isinstance(wanted, _LanesType):
        return context.cast(builder, value, kind, wanted)
    number = context.cast(builder, value, kind, wanted.dtype)
    vector = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    for lane in range(wanted.width):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


def _place(context: Any, builder: Any, kind: Any, memory: Any, index: Any, held: Any) -> Any:
    if kind.dtype != getattr(held, "dtype", types.float64) or getattr(kind, "layout", "C") != "C":
        raise TypeError("Lanes need contiguous doubles")
    start = context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory
    return builder.bitcast(builder.gep(start, [index]), context.get_value_type(held).as_pointer())


def _generate_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _place(context, builder, signature.args[0], arguments[0], arguments[1], signature.return_type)
    return builder.load(place, align=8)


@intrinsic
def load(_: Any, memory: Any, index: Any) -> Any:
    """The four doubles from a flat `index` of an array or pointer on. Nothing checks that they exist."""
    return _LANES(memory, types.int64), _generate_load


@intrinsic
def load_wide(_: Any, memory: Any, index: Any) -> Any:
    return (_SINGLES if memory.dtype == types.float32 else _WIDE_LANES)(memory, types.int64), _generate_load


@intrinsic
def load_like(_: Any, memory: Any, index: Any, model: Any) -> Any:
    """As many doubles as `model` has, which may be a plain one. Code that uses this serves either."""
    return model(memory, types.int64, model), _generate_load


@intrinsic
def load_integer(_: Any, memory: Any, index: Any) -> Any:
    """An int64 that is kept, bit for bit, among doubles."""
    return types.int64(memory, types.int64), _generate_load


@intrinsic
def store(_: Any, memory: Any, index: Any, lanes: Any) -> Any:
    """The reverse of any load."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _place(context, builder, memory, arguments[0], arguments[1], lanes), align=8)
        return context.get_dummy_value()

    return types.void(memory, types.int64, lanes), generate


def _elementwise(arity: int, instruction: Callable[..., Any], returns: Any = None, plain: Any = _LANES) -> Any:
    """An intrinsic that applies `instruction(builder, *vectors)`, with numbers spread over the lanes.

    If all its arguments are numbers, it works in the type `plain`.
    """

    def typed(*kinds: Any) -> Any:
        common = next((kind for kind in kinds if isinstance(kind, _LanesType)), plain)

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            pairs = zip(arguments, kinds, strict=True)
            return instruction(builder, *(_converted(context, builder, *pair, common) for pair in pairs))

        return (returns or common)(*kinds), generate

    by_arity = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(by_arity[arity])


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(vectors))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), vectors)

    return call


def _as_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


def _if_below(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _across_lanes(builder: Any, a: Any, combine: Callable[..., Any]) -> Any:
    width, step = a.type.count, 1
    while step < width:
        partners = ir.Constant(ir.VectorType(cgutils.int32_t, width), [lane ^ step for lane in range(width)])
        a, step = combine(a, builder.shuffle_vector(a, a, partners)), 2 * step
    return a


def _integers(vector: Any, value: int) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(64), vector.type.count), [value] * vector.type.count)


def _whole_power_of_two(builder: Any, n: Any) -> Any:
    # Adding 2^52 leaves a whole number in the last bits, from where it is moved into the exponent's.
    biased = builder.fadd(n, ir.Constant(n.type, [2.0**_FRACTION_BITS + _BIAS] * n.type.count))
    shift = _integers(n, _FRACTION_BITS)
    return builder.bitcast(builder.shl(builder.bitcast(biased, shift.type), shift), n.type)


def _binary_exponent(builder: Any, a: Any) -> Any:
    shift = _integers(a, _FRACTION_BITS)
    field = builder.lshr(builder.bitcast(a, shift.type), shift)
    biased = builder.bitcast(builder.or_(field, _integers(a, (_BIAS + _FRACTION_BITS) << _FRACTION_BITS)), a.type)
    return builder.fsub(biased, ir.Constant(a.type, [2.0**_FRACTION_BITS + _BIAS] * a.type.count))


spread = _elementwise(1, lambda _, a: a)  # A number in every lane.
spread_wide = _elementwise(1, lambda _, a: a, plain=_WIDE_LANES)
spread_like = _elementwise(2, lambda _, a, model: a)
nearest_integer = _elementwise(1, _llvm("rint"))
absolute = _elementwise(1, _llvm("fabs"))
square_root = _elementwise(1, _llvm("sqrt"))
whole_power_of_two = _elementwise(1, _whole_power_of_two)  # 2^n, for a whole n from -1022 to 1023.
binary_exponent = _elementwise(1, _binary_exponent)  # ⌊log2 a⌋ for a positive a, and -1023 for 0.
# These two leave their result in every lane.
least_lane = _elementwise(1, lambda builder, a: _across_lanes(builder, a, lambda a, b: _if_below(builder, a, b, a, b)))
sum_of_lanes = _elementwise(1, lambda builder, a: _across_lanes(builder, a, builder.fadd))
least = _elementwise(2, lambda builder, a, b: _if_below(builder, a, b, a, b))
greatest = _elementwise(2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
if_below = _elementwise(4, _if_below)  # Lane by lane, the third if the first is below the second, or else the fourth.
# a * b + c, which rounds plain numbers just as it rounds lanes.
multiply_add = _elementwise(3, _llvm("fmuladd"), plain=types.float64)
# An integer whose bit k is set if lane k of the first is below, or at most, that of the second.
below = _elementwise(2, lambda builder, a, b: _as_bits(builder, builder.fcmp_ordered("<", a, b)), types.int64)
at_most = _elementwise(2, lambda builder, a, b: _as_bits(builder, builder.fcmp_ordered("<=", a, b)), types.int64)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set; one must be."""
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(*given, cgutils.true_bit)


def _arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    """Numba's `overload` would be shorter, but compiles a function for each operator and pair of types."""

    def result_type(a: Any, b: Any) -> Any:
        lanes = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
        return lanes.pop() if lanes in ({_LANES}, {_WIDE_LANES}, {_SINGLES}) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        vectors = [_converted(context, builder, *pair, signature.return_type) for pair in pairs]
        return getattr(builder, instruction)(*vectors, flags=_FUSED)

    for symbol in operators:
        type_callable(symbol)(lambda _: result_type)
        for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
            lower_builtin(symbol, *kinds)(generate)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)

type_callable(operator.getitem)(lambda _: lambda a, k: a.dtype if isinstance(a, _LanesType) else None)
lower_builtin(operator.getitem, _LanesType, types.Integer)(lambda _, builder, __, pair: builder.extract_element(*pair))
