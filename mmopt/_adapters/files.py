"""Finding the files that belong to a program. An edit to any of them makes new runs."""

import hashlib
import os
import re
from collections import deque
from collections.abc import Iterator, Mapping
from pathlib import Path

from mmopt._errors import InputError

# A folder that holds one of these is a results folder of mmopt, or a Python environment.
_FOREIGN_FOLDER_MARKS = {"results.sqlite", ".lock", "pyvenv.cfg"}
# Hidden files, editors' and systems' leftovers, logs and study files change although the program does not.
_IGNORED_NAME = re.compile(
    r"\..*|.*(~|\.asv|\.toml|\.log|\.pyc)|slurm-.*\.out|nohup\.out|octave-workspace|thumbs\.db|desktop\.ini"
    r"|__pycache__|__macosx",
    re.IGNORECASE,
)
_SOURCE_SUFFIXES = {".m", ".py", ".r", ".jl"}


def walk(folder: Path) -> Iterator[Path]:
    """The files and folders below `folder`, nearest first, without those that cannot belong to a program."""
    waiting, seen = deque([folder]), set()
    while waiting:
        current = waiting.popleft()
        if current.resolve() in seen:  # Links may form a circle.
            continue
        seen.add(current.resolve())
        try:
            names = sorted(os.listdir(current))
        except OSError:
            continue
        if current != folder and _FOREIGN_FOLDER_MARKS.intersection(names):
            continue
        for path in (current / name for name in names if not _IGNORED_NAME.fullmatch(name)):
            if path.is_dir():
                waiting.append(path)
                yield path
            elif path.is_file():
                yield path


def holds_results(folder: Path) -> bool:
    """Whether a study has stored its runs directly in this folder."""
    return (folder / "results.sqlite").exists()


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def relative_name(path: Path, folder: Path) -> str:
    """The path from `folder`, written in the same way on every system."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # It lies on another drive.
        return path.name


def digest_of(files: Mapping[str, bytes]) -> str:
    """A digest of files' names and contents. Line ends in source code are ignored: Git changes them on Windows."""
    digest = hashlib.sha256()
    for name, content in sorted(files.items()):
        if Path(name).suffix.lower() in _SOURCE_SUFFIXES:
            content = content.replace(b"\r\n", b"\n")
        digest.update(name.encode(errors="backslashreplace") + b"\0" + hashlib.sha256(content).digest())
    return digest.hexdigest()


def words_in(content: bytes) -> set[str]:
    """The identifiers in source code."""
    return {word.decode() for word in set(re.findall(rb"[A-Za-z_]\w*", content))}
