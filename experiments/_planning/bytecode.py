"""Reading compiled Python functions, for keys: the names that they use, and their steps without docstrings."""

import bisect
import dis
import types
from collections.abc import Iterator
from typing import Any

_PADDING = {"NOP", "EXTENDED_ARG"}  # Where these stand depends on line numbers and on the number of constants.
_NOT_CODE = {"__doc__", "__firstlineno__"}  # A class body stores these.


def global_names(code: types.CodeType) -> Iterator[str]:
    """The globals that the code reads, in nested functions too."""
    for part in nested_code(code):
        yield from (step.argval for step in dis.get_instructions(part) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def all_names(code: types.CodeType) -> Iterator[str]:
    """The globals and attributes that the code names, in nested functions too."""
    for part in nested_code(code):
        yield from part.co_names


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def steps_without_docstrings(code: types.CodeType) -> list[Any]:
    """A description of the bytecode that does not depend on docstrings or comments.

    A docstring shifts the numbers of the other constants, and with them the targets of jumps. So each step is given
    with the constant or name itself, and each jump with the position of its target among the steps.
    """
    steps: list[dis.Instruction] = []
    for step in dis.get_instructions(code):
        if step.opname == "STORE_NAME" and step.argval in _NOT_CODE:
            steps.pop()  # That step loaded the value.
        elif step.opname not in _PADDING:
            steps.append(step)
    offsets = [step.offset for step in steps]

    def position(offset: int) -> int:
        return bisect.bisect_left(offsets, offset)

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasconst:
            return _described(code.co_consts[step.arg or 0])
        if step.opcode in dis.hasjrel or step.opcode in dis.hasjabs:
            return position(step.argval)
        return step.argrepr if step.opcode in dis.hasname else step.arg

    handlers = [
        (position(entry.start), position(entry.end), position(entry.target), entry.depth, entry.lasti)
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    ]
    return [[(step.opname, argument(step)) for step in steps], handlers]


def _described(constant: Any) -> Any:
    if isinstance(constant, types.CodeType):
        return steps_without_docstrings(constant)
    if isinstance(constant, frozenset):  # Its order differs from process to process.
        return ["set", *sorted(map(repr, constant))]
    return constant
