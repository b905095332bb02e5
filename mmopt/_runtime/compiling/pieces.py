"""Functions that compiled code calls, which become machine code only as part of their callers.

Numba gives each function a wrapper for Python, optimises both and makes machine code of them, and then does
it all again in each caller. That would be two fifths of the time of compiling. A piece cannot `print`.
"""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, registry


def piece(function: Callable[..., Any], light: bool = False, **options: Any) -> Any:
    """Like `numba.njit(**options)(function)`. A call from Python, as in tests, compiles an ordinary copy."""
    return (_LightPiece if light else _Piece)(function, targetoptions=options | {"nopython": True})


class _Piece(registry.CPUDispatcher):
    is_light = False

    # The arguments have Numba's names, because it calls this when it unpickles a user's kernel that uses a piece.
    def __init__(self, py_func: Callable[..., Any], locals: Any = None, targetoptions: Any = None) -> None:
        pipeline = _LightForCallers if self.is_light else _ForCallers
        super().__init__(py_func, {}, targetoptions, pipeline_class=pipeline)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._for_python(*arguments, **keywords)

    @functools.cached_property
    def _for_python(self) -> Any:
        return numba.jit(**self.targetoptions)(self.py_func)


class _LightPiece(_Piece):
    is_light = True


class _Unbuilt(codegen.JITCodeLibrary):
    """Code that is only linked into other code. If Numba renames these two steps, they merely run again."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Light(codegen.JITCodeLibrary):
    """Code that gets only LLVM's cheapest optimisations, which take a third as long as the full set."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        try:
            passes, builder = llvm.create_new_module_pass_manager(), self.codegen._pass_builder()  # noqa: SLF001
            passes.add_sroa_pass()  # This moves variables from memory to registers.
            passes.add_simplify_cfg_pass()
            passes.add_always_inliner_pass()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_aggressive_dce_pass()
            passes.add_global_dead_code_eliminate_pass()
            module = self._final_module
        except AttributeError:  # Older versions of llvmlite lack some of these, and Numba may rename its own.
            super()._optimize_final_module()
        else:
            passes.run(module, builder)


class _LightUnbuilt(_Unbuilt, _Light):
    pass


class _ForCallers(compiler.Compiler):
    library_class: type = _Unbuilt

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        library = self.state.library = self.library_class(context.codegen(), function.__qualname__)
        flags.no_compile = flags.no_cpython_wrapper = True
        result = super().compile_extra(function)
        # Numba files a function under its entry point, which must be a distinct built-in. This one is never called.
        entry_point = [None].copy
        context.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


class _LightForCallers(_ForCallers):
    library_class = _LightUnbuilt


class LightCompiler(compiler.Compiler):
    """Numba's pipeline, for a kernel with only the cheapest optimisations."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Light(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
