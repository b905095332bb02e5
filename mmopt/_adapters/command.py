"""Any executable as an optimiser. docs/protocols.md describes the line protocol."""

import contextlib
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mmopt._adapters import files as program_files
from mmopt._adapters.evaluations import EndlessProgramError, final_solutions, whole_run
from mmopt._adapters.line_protocol import Conversation
from mmopt._adapters.process import ProgramProcess
from mmopt._contract.objective import Objective
from mmopt._contract.program import ExternalProgram
from mmopt._errors import InputError
from mmopt._types import Floats, Rng

_LEAST_EXCESS = 100_000  # A program is ended when it has passed its budget by this, or by twice the budget if more.

# These differ from machine to machine, and are no part of the program that they run.
_INTERPRETER = re.compile(
    r"(py|python|pypy|uv|java|rscript|julia|octave|octave-cli|matlab|node|perl|ruby|lua|sh|bash|dotnet|mono|env)[\d.]*",
    re.IGNORECASE,
)
_OUTPUT_OPTION = re.compile(r"-o|--?[\w-]*(out|log|trace|pid|save|result)[\w-]*", re.IGNORECASE)
_LIBRARY = re.compile(r".+\.(dll|dylib|so[.\d]*)", re.IGNORECASE)
_CODE_SUFFIXES = {".py", ".class", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".lua", ".sh"}


class CommandProgram(ExternalProgram):
    """An executable that reads the box, budget and seed, sends points, reads their values, and sends its solutions.

    The program minimises, and talks through its standard input and output. No shell is involved.

    Example::

        rival = mmopt.CommandProgram(["./rival", "--population", "100"])
        result = rival.run(problem, seed=1)

    Args:
        command: The program and its arguments, as a list.
        folder: The folder in which it starts, and to which paths are relative.
        files: The files and folders, besides the executable, of which an edit makes new runs. The default is the
            files that the arguments name, with the scripts and libraries beside them that they use.
        **settings: `hang_limit`, the seconds without an evaluation after which the program is ended (300).
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str] | float],
        *,
        folder: str | os.PathLike[str] = ".",
        files: Sequence[str | os.PathLike[str]] | None = None,
        **settings: Any,
    ) -> None:
        self._command = _checked_words("command", command, '["./rival", "--population", "100"]')
        if not self._command or not self._command[0].strip():
            raise InputError('command is empty. Name the program first, as in ["./rival", "--population", "100"].')
        self._folder = Path(folder).expanduser().resolve()
        self._listed = None if files is None else _checked_words("files", files, '["settings.txt", "lib/"]')
        self._paths: list[Path] = []
        self._files_digest: str | None = None
        executable = self._executable()
        words = [word for word in self._command[1:] if not word.startswith("-")]
        is_script = _interprets(executable) and words
        stem = Path(words[0] if is_script else self._command[0]).stem
        super().__init__(stem if stem.isprintable() and 0 < len(stem) < 60 else executable.stem, settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The command and the settings, by name."""
        return {"command": list(self._command)} | super().settings

    def portable(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Its entry in a study file, and those of its files that lie in its folder."""
        program = self.configured({}) if self._files_digest is None else self
        inside = [path for path in program._paths if Path(os.path.normpath(path)).is_relative_to(self._folder)]  # noqa: SLF001
        entry = {"command": list(self._command)}
        if self._listed is not None:
            entry["files"] = list(self._listed)
        return entry, {program_files.relative_name(path, self._folder): program_files.read(path) for path in inside}

    def search(self, objective: Objective, rng: Rng) -> Floats:
        """Run the program once, and return its solutions as rows."""
        if self._files_digest not in (None, self._digest_now()):
            raise InputError(
                f"A file of {self.name} changed while the study ran. Run the study again. If the program itself writes "
                "a file that its arguments name, list only those that it reads in its entry, as files = [...]."
            )
        evaluations = whole_run(self.name, objective, max(2 * objective.remaining, _LEAST_EXCESS))
        with ProgramProcess(self.name, self.hang_limit) as process:
            command = [str(self._executable()), *self._command[1:]]
            # Python would otherwise hold back its output, and leave its caches in the user's folder.
            environment = {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"}
            child = process.start(command, self._folder, environment, talks=True)
            with contextlib.closing(Conversation(process, child, evaluations)) as conversation:
                try:
                    rows = conversation.serve(objective, seed=int(rng.integers(1, 2**31 - 1)))
                except EndlessProgramError:
                    raise evaluations.endless(process, "It must count its evaluations.") from None
            process.let_exit()
            conversation.check_nothing_follows(rows)
            if not evaluations.used:
                raise process.failure("sent its solutions without asking for any evaluation")
        return final_solutions(rows, evaluations, objective)

    def _executable(self) -> Path:
        word = os.path.expanduser(self._command[0])
        local = self._folder / word
        found = shutil.which(word) if not os.path.dirname(word) else None
        # Windows adds suffixes such as .exe, but before Python 3.12 `which` does so only for a bare name.
        found = found or shutil.which(local) or shutil.which(f"{local}.exe")
        if found:
            return Path(found).absolute()
        if os.path.isfile(local):
            raise InputError(
                f"{local} is not executable. Compile it, allow it to run (chmod +x), or put its interpreter first, "
                'as in ["python", "rival.py"].'
            )
        apart = " Give each argument as an item of its own: no shell splits them." if " " in word else ""
        raise InputError(f"There is no program {word!r} in {self._folder} or on the path.{apart}")

    def _read_files(self) -> None:
        executable = self._executable()
        paths = [] if _interprets(executable) else [executable]
        if self._listed is None:
            paths = _with_what_they_use(paths + self._named_files())
        for word in self._listed or []:
            path = self._folder / os.path.expanduser(word)
            if not path.exists():
                raise InputError(f"{self.name} lists {word!r} among its files, but there is no {path}.")
            paths += [found for found in program_files.walk(path) if found.is_file()] if path.is_dir() else [path]
        self._paths = paths
        self._files_digest = self._digest_now()

    def _named_files(self) -> list[Path]:
        """The files that the arguments name, as paths, modules or classes, except those that look like output."""
        found = []
        for before, word in zip(self._command, self._command[1:], strict=False):
            option, _, value = word.partition("=") if word.startswith("-") and "=" in word else (before, "", word)
            if not _OUTPUT_OPTION.fullmatch(option) and not value.endswith((".log", ".pid")):
                module = value.replace(".", "/")
                names = [value, f"{module}.py", f"{module}/__main__.py", f"{module}.class"]
                found += [self._folder / name for name in names if value and os.path.isfile(self._folder / name)]
        return found

    def _digest_now(self) -> str:
        # Positions stand for the names, which may be absolute paths and are in the command anyway.
        contents = {f"{i} {path.name}": program_files.read(path) for i, path in enumerate(self._paths)}
        return program_files.digest_of(contents)

    def _digest(self) -> str | None:
        return self._files_digest


def _checked_words(key: str, words: Any, example: str) -> list[str]:
    kinds = (str, os.PathLike, int, float)
    if not isinstance(words, list | tuple) or not all(isinstance(w, kinds) and not isinstance(w, bool) for w in words):
        raise InputError(f"{key} must be a list with one item for each word, such as {example}, not {words!r}.")
    if any("\0" in str(word) for word in words):
        raise InputError(f"{key} holds a null character. Remove it.")
    return [str(word) for word in words]


def _interprets(executable: Path) -> bool:
    return bool(_INTERPRETER.fullmatch(executable.name.lower().removesuffix(".exe")))


def _with_what_they_use(paths: list[Path]) -> list[Path]:
    """The files, and the code beside them that they name: modules, packages, classes, libraries and executables."""
    found = list(dict.fromkeys(paths))
    for path in found:  # The list grows as it is read.
        content = program_files.read(path)
        suffix = path.suffix.lower()
        is_script = suffix in _CODE_SUFFIXES or content.startswith(b"#!")
        words = program_files.words_in(content) if is_script else set()
        for other in sorted(path.parent.iterdir()):
            is_named = bool(_LIBRARY.fullmatch(other.name)) and os.fsencode(other.name) in content
            if other.stem.partition("$")[0] in words:
                if other.is_dir():
                    code = [inner for inner in program_files.walk(other) if inner.suffix.lower() in _CODE_SUFFIXES]
                    found += [inner for inner in code if inner.is_file() and inner not in found]
                    continue
                is_executable = other.suffix in ("", ".exe") and os.access(other, os.X_OK)
                is_named = is_named or other.suffix.lower() in _CODE_SUFFIXES or is_executable
            if is_named and other not in found:
                found.append(other)
    return found
