"""`min` and `max` of two numbers, for compiled code. Numba takes a tenth of a second to compile each of its own."""

import operator
from typing import Any

from numba import types
from numba.extending import intrinsic


def _choosing(comparison: Any) -> Any:
    """As in Python, the first number is chosen unless the second beats it, so a NaN in second place is ignored."""

    def choose(typing: Any, first: Any, second: Any) -> Any:
        common = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            compare = context.get_function(comparison, types.boolean(common, common))
            return builder.select(compare(builder, arguments[::-1]), arguments[1], arguments[0])

        return common(common, common), generate

    return intrinsic(choose)


smaller = _choosing(operator.lt)
larger = _choosing(operator.gt)
