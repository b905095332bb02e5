"""Functions that compiled code calls, which become machine code only as part of their callers.

Numba gives each function a wrapper for Python, optimises both and makes machine code of them, and then does
it all again in each caller. That would be two fifths of the time of compiling. A piece cannot `print`.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, registry


def piece(function: Callable[..., Any], **options: Any) -> Any:
    """Like `numba.njit(**options)(function)`. A call from Python, as in tests, compiles an ordinary copy."""
    return _Piece(function, targetoptions=options | {"nopython": True})


class _Piece(registry.CPUDispatcher):
    # Numba's names: it calls this when it unpickles a user's kernel that uses a piece.
    def __init__(self, py_func: Callable[..., Any], locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(py_func, {}, targetoptions, pipeline_class=_ForCallers)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._for_python(*arguments, **keywords)

    @functools.cached_property
    def _for_python(self) -> Any:
        return numba.jit(**self.targetoptions)(self.py_func)


class _ForCallers(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        library = self.state.library = _Unbuilt(context.codegen(), function.__qualname__)
        flags.no_compile = flags.no_cpython_wrapper = True
        result = super().compile_extra(function)
        # Numba files a function under its entry point, which must be a distinct built-in. This one is never called.
        entry_point = [None].copy
        context.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


class _Unbuilt(codegen.JITCodeLibrary):
    """Code that is only linked into other code. If Numba renames these two steps, they merely run again."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
