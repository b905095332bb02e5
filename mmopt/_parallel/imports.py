"""Finding the user's own modules that some code may import while it runs, and reading their source."""

import contextlib
import dis
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path

from mmopt._errors import InputError
from mmopt._parallel.importer import Source
from mmopt._parallel.source_text import IMPORT_FUNCTIONS, imports_in, text_in_use, top_level_names
from mmopt._user_files import FILE_MODULE_PREFIX, is_library, is_library_path, source_of_file


def sources_for(functions: Iterable[types.FunctionType], modules: Iterable[str] = ()) -> dict[str, Source]:
    """The source of the functions' modules, of `modules`, and of all the user's modules that these import."""
    waiting = set(modules)
    for function in functions:
        refuse_name_clashes(function)
        waiting |= {function.__module__ or "", *_imports_of_code(function.__code__)}
    found: dict[str, Source] = {}
    seen = {"", "__main__", "mmopt"}
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top not in seen:
            seen.add(top)
            for name, source in _sources_under(top):
                found[name] = source
                imports = imports_in(source.text)
                waiting |= {*imports.absolute, *filter(_is_more_than_a_folder, set(imports.possible) - seen)}
    return found


def files_imported_from_folder(file: Path) -> set[Path]:
    """The file, and all the files of its own folder that it imports, directly or not. Stored keys cover these."""
    found, waiting = {file}, [file]
    while waiting:
        try:
            imports = imports_in(waiting.pop().read_bytes())
        except OSError:
            continue
        for name in {*imports.absolute, *imports.relative} - {"mmopt"}:
            sibling = file.with_name(f"{name}.py")
            if sibling.is_file() and sibling not in found:
                found.add(sibling)
                waiting.append(sibling)
            found.update(file.with_name(name).rglob("*.py"))
    return found


def _sources_under(top: str) -> Iterator[tuple[str, Source]]:
    """A module of the user's, or all the modules of a package of theirs. Nothing is run."""
    if top.startswith(FILE_MODULE_PREFIX):
        if known := source_of_file(top):
            yield top, Source(str(known[0]), known[1], None)
        return
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return
    if spec is None:
        return
    if spec.submodule_search_locations is None:
        if spec.origin and spec.origin.endswith(".py") and not is_library_path(Path(spec.origin)):
            yield from _read(top, Path(spec.origin), None)
    elif not any(is_library_path(Path(folder)) for folder in spec.submodule_search_locations):
        yield from _package(top, [Path(folder) for folder in spec.submodule_search_locations])


def _package(name: str, folders: list[Path]) -> Iterator[tuple[str, Source]]:
    found: dict[str, Source] = {}
    for folder in reversed(folders):
        for path in folder.rglob("*.py"):
            parts = [name, *path.relative_to(folder).with_suffix("").parts]
            if all(part.isidentifier() for part in parts):
                for depth in range(1, len(parts)):
                    places = [str(one.joinpath(*parts[1:depth])) for one in folders]
                    found.setdefault(".".join(parts[:depth]), Source(None, b"", places))
                module = ".".join(parts).removesuffix(".__init__")
                found.update(_read(module, path, found[module].folders if path.stem == "__init__" else None))
    yield from found.items()


def _read(name: str, path: Path, folders: list[str] | None) -> Iterator[tuple[str, Source]]:
    with contextlib.suppress(OSError):
        yield name, Source(str(path), text_in_use(path, sys.modules.get(name)), folders)


def refuse_name_clashes(function: types.FunctionType) -> None:
    """Python has one module of each name, so a file in one folder would silently get the other folder's."""
    if not str(function.__module__).startswith(FILE_MODULE_PREFIX):
        return
    for name in set(_imports_of_code(function.__code__)):
        own = Path(function.__code__.co_filename).with_name(f"{name}.py")
        if own.is_file() and not (name in sys.modules and is_library(name)):
            for _, (file, text, _) in _sources_under(name):
                if file and Path(file).resolve() != own.resolve() and text != text_in_use(own, None):
                    raise InputError(
                        f"{function.__qualname__} imports {name}, and would get {file} rather than {own}. "
                        "Rename one of the two, or import it at the top of the file."
                    )


def _imports_of_code(code: types.CodeType) -> Iterator[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
    yield from top_level_names(names)
    if IMPORT_FUNCTIONS & set(code.co_names):
        yield from filter(_is_more_than_a_folder, top_level_names(code.co_consts))
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _imports_of_code(constant)


def _is_more_than_a_folder(name: str) -> bool:
    """Any folder can be imported, and one called "data" or "results" may take long to search."""
    with contextlib.suppress(ImportError, ValueError):
        return getattr(importlib.util.find_spec(name), "origin", None) is not None
    return False
