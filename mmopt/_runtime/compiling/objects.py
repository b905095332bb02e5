"""Reading one point straight from a Python object, in compiled code.

A Python optimiser may evaluate 250 million single points in a study. Checking each one's type in Python, and having
Numba convert it, would cost more than a benchmark function does. So this reads the C structures of an array or a list.
Their layout is part of the binary interfaces of CPython and NumPy. It is checked as this module loads, and if it is
not as expected, no object is recognised and callers go their slower way.
"""

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from mmopt._runtime.compiling.gate import evaluate_if_valid, gate_at
from mmopt._runtime.compiling.jit import entry_point, inner
from mmopt._runtime.compiling.pointers import address_of, doubles_at, stack_doubles

MOST_LISTED = 128  # A longer list is not recognised.

# Positions in an object, in words of eight bytes. Every object begins with a header that ends with its type.
_BODY = object.__basicsize__ // 8
_TYPE = _BODY - 1
_ARRAY_DATA, _ARRAY_NDIM, _ARRAY_SHAPE, _ARRAY_STRIDES, _ARRAY_DTYPE = (_BODY + k for k in (0, 1, 2, 3, 5))
_LIST_LENGTH, _LIST_ITEMS = _BODY, _BODY + 1
_FLOAT_VALUE = _BODY
_LOW_HALF = 0xFFFFFFFF  # The number of dimensions is a C int.

# Positions in the table of known objects. Their addresses differ between processes, so cached code cannot hold them.
_NDARRAY, _FLOAT64_DTYPE, _LIST, _FLOAT, _NUMPY_FLOAT = range(5)


def _layout_is_as_expected() -> bool:
    def word(address: int, position: int = 0) -> int:
        return ctypes.c_int64.from_address(address + 8 * position).value

    array, listed = np.zeros(3), [1.5, np.float64(2.5)]
    return (
        word(id(array), _TYPE) == id(np.ndarray)
        and word(id(array), _ARRAY_DATA) == array.ctypes.data
        and word(id(array), _ARRAY_DTYPE) == id(array.dtype)
        and word(id(array), _ARRAY_NDIM) & _LOW_HALF == 1
        and word(word(id(array), _ARRAY_SHAPE)) == 3
        and word(word(id(array), _ARRAY_STRIDES)) == 8
        and word(id(listed), _LIST_LENGTH) == 2
        and word(word(id(listed), _LIST_ITEMS), 1) == id(listed[1])
        and all(ctypes.c_double.from_address(id(item) + 8 * _FLOAT_VALUE).value == item for item in listed)
    )


_known = np.zeros(5, np.int64)
if _layout_is_as_expected():
    _known[:] = [id(known) for known in (np.ndarray, np.dtype(np.float64), list, float, np.float64)]
# The address of the table, which `point_in` needs. Its name is not in capitals, because the compile cache would
# then take it for a constant of the compiled code.
known_objects = _known.ctypes.data


class _ObjectAddress(types.Type):
    """Numba's type for an argument that may be any Python object. Compiled code receives the object's address."""

    def __init__(self) -> None:
        super().__init__("mmopt_object_address")


register_model(_ObjectAddress)(models.OpaqueModel)
unbox(_ObjectAddress)(lambda _, python_object, __: NativeValue(python_object))
ANY_OBJECT = _ObjectAddress()


@intrinsic
def _words_at(_: Any, place: Any) -> Any:
    """An address or a Python object, as a pointer to 64-bit integers."""
    words = types.CPointer(types.int64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        convert = builder.bitcast if place == ANY_OBJECT else builder.inttoptr
        return convert(arguments[0], context.get_value_type(words))

    return words(place), generate


@inner
def point_in(x: Any, dimension: int, known_at: int, space: int) -> int:
    """The address of the numbers of `x`, if it is a contiguous float64 array or a list of floats of this length; or 0.

    A list is copied to the address `space`, which must hold MOST_LISTED numbers.
    """
    words, known = _words_at(x), _words_at(known_at)
    if words[_TYPE] == known[_NDARRAY]:
        is_flat = words[_ARRAY_DTYPE] == known[_FLOAT64_DTYPE] and words[_ARRAY_NDIM] & _LOW_HALF == 1
        if is_flat and _words_at(words[_ARRAY_SHAPE])[0] == dimension and _words_at(words[_ARRAY_STRIDES])[0] == 8:
            return words[_ARRAY_DATA]
    elif words[_TYPE] == known[_LIST] and words[_LIST_LENGTH] == dimension <= MOST_LISTED:
        items = _words_at(words[_LIST_ITEMS])
        for j in range(dimension):
            item_type = _words_at(items[j])[_TYPE]
            if item_type != known[_FLOAT] and item_type != known[_NUMPY_FLOAT]:
                return 0
            doubles_at(space)[j] = doubles_at(items[j])[_FLOAT_VALUE]
        return space
    return 0


@functools.cache
def point_entry() -> Callable[[int, int, Any], float]:
    """`evaluate(known_objects, gate_address, x)` gives the value of the point `x`, or NaN if it evaluated nothing."""
    return entry_point(_evaluate_object, types.float64(types.int64, types.int64, ANY_OBJECT))


def _evaluate_object(known_at: int, gate_address: int, x: Any) -> float:
    gate = gate_at(gate_address)
    point = point_in(x, gate.dimension, known_at, address_of(stack_doubles(MOST_LISTED)))
    return evaluate_if_valid(gate, point) if point else math.nan
