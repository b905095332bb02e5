"""Writing files whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from mmopt._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check that the disk has room, that the folder is "
            "writable, and that no other program has the file open."
        ) from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a full disk or Ctrl-C leaves the old one whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
