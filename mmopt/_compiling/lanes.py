"""Four doubles that compiled code treats as one number.

Loops over a handful of coordinates are too short for LLVM's own vectoriser. `Lanes` is an explicit
vector type, which LLVM maps to whatever vector instructions the processor has. It supports +, - and *,
also with plain numbers, and `lanes[k]`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4
Lanes: TypeAlias = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)  # Lets a * b + c be one instruction, and assumes nothing about NaN.


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number, vector = context.cast(builder, value, kind, types.float64), ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


def _place(context: Any, builder: Any, kind: Any, memory: Any, index: Any) -> Any:
    if kind.dtype != types.float64 or getattr(kind, "layout", "C") != "C":
        raise TypeError("Lanes need contiguous doubles")
    start = context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory
    return builder.bitcast(builder.gep(start, [index]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, memory: Any, index: Any) -> Any:
    """The four doubles from a flat `index` of an array or pointer on. Nothing checks that they exist."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, memory, *arguments), align=8)

    return _LANES(memory, types.int64), generate


@intrinsic
def store(_: Any, memory: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _place(context, builder, memory, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.void(memory, types.int64, _LANES), generate


def _elementwise(arity: int, instruction: Callable[..., Any], returns: Any = _LANES) -> Any:
    """An intrinsic that applies `instruction(builder, *vectors)`, with numbers spread over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return instruction(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    if arity == 1:
        return intrinsic(lambda _, a: (returns(a), generate))
    return intrinsic(lambda _, a, b: (returns(a, b), generate))


def _llvm(name: str) -> Callable[..., Any]:
    def call(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v4f64"), [vector])

    return call


def _as_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


spread = _elementwise(1, lambda _, a: a)  # A number in every lane.
nearest_integer = _elementwise(1, _llvm("rint"))
absolute = _elementwise(1, _llvm("fabs"))
least = _elementwise(2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _elementwise(2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
# An integer whose bit k is set if lane k of the first is below, or at most, that of the second.
below = _elementwise(2, lambda builder, a, b: _as_bits(builder, builder.fcmp_ordered("<", a, b)), types.int64)
at_most = _elementwise(2, lambda builder, a, b: _as_bits(builder, builder.fcmp_ordered("<=", a, b)), types.int64)


def _arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    apply = _elementwise(2, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    for symbol in operators:
        overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if _LANES in (a, b) else None)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)


@intrinsic
def _extract(_: Any, lanes: Any, index: Any) -> Any:
    return types.float64(_LANES, types.int64), lambda _, builder, __, pair: builder.extract_element(*pair)


overload(operator.getitem)(lambda a, k: (lambda a, k: _extract(a, k)) if a == _LANES else None)
