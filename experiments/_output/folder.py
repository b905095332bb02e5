"""Writing a report or a manuscript over an earlier one, without losing anything that the user wrote."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Mapping
from pathlib import Path

from mmopt._errors import InputError
from mmopt.experiments._files import write_file, writing_to
from mmopt.experiments._messages import listed


class Folder:
    """A manifest holds a digest of each file that was written, by which a later edit can be told.

    Args:
        path: The folder.
        kind: "report", "manuscript" or "diagnosis". Each has its own manifest. Authors go on working on a manuscript's
            files, so only those are never overwritten once they have been edited.
    """

    def __init__(self, path: Path, kind: str) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give --out the name of a folder.")
        self.path = path
        self._manifest = path / f".{kind}-files"
        self._keeps_edits = kind == "manuscript"
        self._study = ""
        self._prefix = ""
        self._digests: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            text = self._manifest.read_text("utf-8")
            if text.startswith("{"):
                manifest = json.loads(text)
                self._study, self._prefix = manifest["study"], manifest["prefix"]
                self._digests = dict(manifest["files"])
            else:  # Earlier releases listed a report's files without digests.
                self._digests = dict.fromkeys(text.splitlines(), "")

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

    def write(self, texts: Mapping[str, str | bytes], study: str = "", prefix: str = "") -> list[str]:
        """Replace the earlier files, and return a message for each edited one that had to be set aside."""
        files = {name: text.encode() if isinstance(text, str) else text for name, text in texts.items()}
        if self._keeps_edits:
            self.refuse_foreign(list(files))
        messages = []
        with writing_to(self.path):
            # Only files that are really in the folder are touched, whatever the manifest names.
            for path in [*self.path.glob("*"), *self.path.glob("*/*")]:
                name = path.relative_to(self.path).as_posix()
                if name not in self._digests or not path.is_file():
                    continue
                edited = self._digests[name] not in ("", _digest(path.read_bytes()))
                if self._keeps_edits and edited and name in files and path.read_bytes() != files[name]:
                    copy = _unused_name(path)
                    path.rename(copy)
                    messages.append(f"You had edited {path}. Your version is now {copy.name}.")
                elif not edited and name not in files:
                    path.unlink()
        # The manifest comes first, so that the files of an interrupted command are not taken for someone else's.
        digests = {name: _digest(content) for name, content in files.items()}
        write_file(self._manifest, json.dumps({"study": study, "prefix": prefix, "files": digests}, indent=1))
        for name, content in files.items():
            write_file(self.path / name, content)
        return messages


def _digest(content: bytes) -> str:
    """Git on Windows changes line endings, which is no edit."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _unused_name(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.edited-{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
