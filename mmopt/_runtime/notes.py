"""What a run has to tell the user besides its result. A study says each note once; elsewhere it is a warning.

Some optimisers cannot be stopped at the budget without losing their solutions: external programs, functions that count
for themselves, and C code in ctypes. They may finish. The excess is not evaluated, and is reported once.
"""

import contextlib
import ctypes
import functools
import gc
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import CodeType, FrameType
from typing import Any

from mmopt._errors import ContractError

_notes: ContextVar[dict[str, str] | None] = ContextVar("notes", default=None)
_facts: ContextVar[dict[str, Any] | None] = ContextVar("facts", default=None)
# The value, to be minimised, of a point that was not evaluated. Programs compute with it, so even its square is finite.
POOR_VALUE = 1e100

_CTYPES_MODULES = ("ctypes", "_ctypes")


def note(topic: str, text: str) -> None:
    """Tell the user something about the run under way. Of several notes on one topic, a study shows the first."""
    notes = _notes.get()
    if notes is None:
        warnings.warn(text, stacklevel=1)
    else:
        notes.setdefault(topic, text)


@contextlib.contextmanager
def collected_notes() -> Iterator[dict[str, str]]:
    """Within a `with` block, collect the notes by topic instead of issuing them as warnings."""
    notes: dict[str, str] = {}
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def fact(name: str, value: Any) -> None:
    """Give the run under way a fact, which a study stores with it. docs/results.md lists them."""
    facts = _facts.get()
    if facts is not None:
        facts[name] = value


@contextlib.contextmanager
def collected_facts() -> Iterator[dict[str, Any]]:
    facts: dict[str, Any] = {}
    token = _facts.set(facts)
    try:
        yield facts
    finally:
        _facts.reset(token)


def note_overshoot(name: str, excess: int, budget: int, returned: int = 0, discarded: int = 0) -> None:
    """Report that an optimiser asked for `excess` evaluations more than its budget.

    Of the solutions that it `returned`, those that it first sent after the budget are `discarded`.
    """
    if 0 < returned == discarded <= budget:  # A budget below the population's size is no fault of the optimiser.
        raise ContractError(
            f"{name} spent its budget of {budget:,} evaluations before it had sent any of the solutions "
            f"that it returned, and asked for {excess:,} more. Give it the budget, and let it evaluate nothing else, "
            "such as a plot of the landscape."
        )
    fact("excess", excess)
    further = ""
    if discarded:
        fact("discarded", discarded)
        further = f" Of its {returned:,} solutions, {discarded:,} came from the excess and do not count."
    note(
        "overshoot",
        f"{name} asked for {excess:,} evaluation{'s' * (excess != 1)} beyond its budget of {budget:,}. "
        f"The excess was not evaluated.{further}",
    )


def is_called_from_ctypes(callee: object) -> bool:
    """Whether the call of `callee` that is under way comes from C code, through a ctypes callback.

    An exception cannot pass such a callback: ctypes prints it, and hands the C code an arbitrary number. So this must
    be known beforehand. Python does not mark those calls, but the garbage collector can list the callbacks.
    """
    frames = _users_frames()
    if not any(map(_uses_ctypes, frames)):  # This spares most runs the search, which takes milliseconds.
        return False
    running = {frame.f_code for frame in frames}
    thunks = [thing for thing in gc.get_objects() if type(thing).__name__ == "CThunkObject"]
    return any(target is callee or _code_of(target) in running for target in gc.get_referents(*thunks))


def _users_frames() -> list[FrameType]:
    """The frames between mmopt's function, which is being called, and mmopt's call of the optimiser."""
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    while frame and frame.f_code.co_name != "checked_search":
        if not str(frame.f_globals.get("__name__")).startswith("mmopt."):
            frames.append(frame)
        frame = frame.f_back
    return frames


def _uses_ctypes(frame: FrameType) -> bool:
    if {"ctypes", "ctypeslib"}.intersection(frame.f_code.co_names):
        return True
    values = [*frame.f_globals.values(), *frame.f_locals.values()]
    return any(v is ctypes or v is ctypes.CFUNCTYPE or type(v).__module__ in _CTYPES_MODULES for v in values)


def _code_of(target: Any) -> CodeType | None:
    while isinstance(target, functools.partial):
        target = target.func
    return getattr(target, "__code__", None) or getattr(type(target).__call__, "__code__", None)
