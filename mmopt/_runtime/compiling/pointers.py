"""The few operations on raw addresses that the gate needs and Numba does not offer."""

import ctypes
import functools
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mmopt._types import Floats

_DOUBLES = types.CPointer(types.float64)
_DOUBLE_POINTER = ir.DoubleType().as_pointer()
_INT = ir.IntType(64)


def address_in_python(array: Floats) -> int:
    """`array.ctypes.data` in a quarter of the time. The array must be writable, contiguous and not empty."""
    return ctypes.addressof(ctypes.c_double.from_buffer(array))  # type: ignore[arg-type]


# The same few addresses come up again and again, and making a view takes a microsecond.
@functools.lru_cache(maxsize=256)
def view(address: int, size: int) -> Floats:
    """The `size` doubles at `address`, for Python. Valid only while their owner lives."""
    return np.frombuffer((ctypes.c_double * size).from_address(address))  # type: ignore[call-overload]


@functools.lru_cache(maxsize=256)
def view_rows(address: int, n: int, d: int) -> Floats:
    """Like `view`, with shape (n, d)."""
    return view(address, n * d).reshape(n, d)


@intrinsic
def address_of(_: Any, memory: Any) -> Any:
    """The address behind a pointer or a contiguous array of doubles."""
    is_array = isinstance(memory, types.Array)
    if memory.dtype != types.float64 or (is_array and memory.layout != "C"):
        raise TypeError("mmopt needs a C-contiguous float64 array here")

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer = context.make_array(memory)(context, builder, arguments[0]).data if is_array else arguments[0]
        return builder.ptrtoint(pointer, _INT)

    return types.int64(memory), generate


@intrinsic
def start_of(_: Any, array: Any) -> Any:
    """The address of an array's first element, whatever its layout."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, arguments[0]).data, _INT)

    return types.int64(array), generate


@intrinsic
def doubles_at(_: Any, address: Any) -> Any:
    """An address as a pointer that can be indexed."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], _DOUBLE_POINTER)

    return _DOUBLES(types.int64), generate


def record_reader(dtype: np.dtype) -> Any:
    """A function for compiled code that takes an address, and returns the record of this type that lies there."""
    record = numba.from_dtype(dtype)

    @intrinsic
    def record_at(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(record))

        return record(types.int64), generate

    return record_at


@intrinsic(prefer_literal=True)
def stack_doubles(_: Any, size: Any) -> Any:
    """Scratch space for a constant number of doubles, which lasts until the caller returns."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def generate(_: Any, builder: Any, __: Any, ___: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(ir.DoubleType(), size=size.literal_value)

    return _DOUBLES(size), generate


@intrinsic
def call_native(_: Any, function: Any, constants: Any, points: Any, n: Any, d: Any, values: Any) -> Any:
    """Call the C function at an address; it has `jit.NATIVE_SIGNATURE`."""

    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        kinds = [_DOUBLE_POINTER, _DOUBLE_POINTER, _INT, _INT, _DOUBLE_POINTER]
        target = builder.inttoptr(arguments[0], ir.FunctionType(_INT, kinds).as_pointer())
        pairs = zip(arguments[1:], kinds, strict=True)
        return builder.call(target, [a if kind is _INT else builder.inttoptr(a, kind) for a, kind in pairs])

    return types.int64(*[types.int64] * 6), generate


@intrinsic
def call_python(_: Any, callback: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the Python object at an address with three integers.

    An exception, Ctrl-C included, unwinds the compiled callers and reaches Python unchanged. A ctypes
    callback would lose one that arrives before its `try` begins.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        boxed = [python.long_from_longlong(argument) for argument in arguments[1:]]
        returned = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), boxed)
        for reference in [*boxed, returned]:
            python.decref(reference)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), generate
