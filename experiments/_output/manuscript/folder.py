"""Writing a manuscript's folder without losing anything that its author wrote."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._files import write_file, writing_to
from mmopt.experiments._messages import listed

_MANIFEST = ".manuscript-files"


class Folder:
    """A manifest holds a digest of each file that was written, by which a later edit can be told."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give --out the name of a folder.")
        self.path = path
        self._study, self._prefix, self._digests = "", "", dict[str, str]()
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((path / _MANIFEST).read_text("utf-8"))
            self._study, self._prefix, self._digests = manifest["study"], manifest["prefix"], dict(manifest["files"])

    def earlier_prefix(self, study: str) -> str:
        """The prefix of the labels here, if they are those of this study; or else ""."""
        return self._prefix if self._study == study else ""

    def refuse_foreign(self, names: list[str]) -> None:
        foreign = [name for name in names if name not in self._digests and (self.path / name).exists()]
        if foreign:
            raise InputError(
                f"{self.path} already has {listed(foreign, 4)}, which this command did not write and will not replace. "
                "Choose a new folder with --out, for example one inside that of your paper."
            )

    def write(self, files: Mapping[str, bytes], study: str, prefix: str) -> list[str]:
        """Replace the earlier manuscript, and return a message for each edited file that had to be set aside."""
        self.refuse_foreign(list(files))
        messages = []
        with writing_to(self.path):
            present = [self.path / name for name in ("manuscript.tex", "references.bib", "tables.xlsx")]
            for path in [*present, *self.path.glob("tables/*"), *self.path.glob("figures/*")]:
                name = path.relative_to(self.path).as_posix()
                if name not in self._digests or not path.is_file():
                    continue
                edited = _digest(path.read_bytes()) != self._digests[name]
                if edited and name in files and path.read_bytes() != files[name]:
                    copy = _unused_name(path)
                    path.rename(copy)
                    messages.append(f"You had edited {path}. Your version is now {copy.name}.")
                elif not edited and name not in files:
                    path.unlink()
        # The manifest comes first, so that the files of an interrupted command are not taken for someone else's.
        digests = {name: _digest(content) for name, content in files.items()}
        write_file(self.path / _MANIFEST, json.dumps({"study": study, "prefix": prefix, "files": digests}, indent=1))
        for name, content in files.items():
            write_file(self.path / name, content)
        return messages


def _digest(content: bytes) -> str:
    """Git on Windows changes line endings, which is no edit."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.edited-{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
