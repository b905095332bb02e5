"""The files of a competition entry, in a folder or a zip, and what a suite must say of their format."""

import contextlib
import functools
import pkgutil
import zipfile
import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd

from mmopt._errors import InputError, Note
from mmopt.experiments._files import MOST_BYTES, decode, read_bytes
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.suites import Suite, all_suites
from mmopt.experiments._study.scoring.scored_study import ScoredStudy

MOST_ENTRY_BYTES = 1_000_000_000  # Unpacked; published entries have a few million.
_DEEPEST = 4  # Of the folders that are searched.
_SYSTEM_FILES = (".", "~$", "__MACOSX")  # What macOS, Office and editors leave beside the user's files.


class EntryFile(NamedTuple):
    name: str  # For messages.
    path: PurePosixPath  # Within the entry.
    size: int
    read: Callable[[], bytes]

    def text(self) -> str:
        try:
            data = self.read()
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InputError(f"Cannot unpack {self.name}: {error}. Download or pack the zip again.") from None
        return decode(data, self.name)


@contextlib.contextmanager
def files_in(entry: Path) -> Iterator[list[EntryFile]]:
    if entry.is_dir():
        yield [
            EntryFile(
                str(path),
                PurePosixPath(*path.relative_to(entry).parts),
                path.stat().st_size,
                functools.partial(read_bytes, path),
            )
            for path in _files_below(entry, _DEEPEST)
        ]
        return
    try:
        archive = zipfile.ZipFile(entry)
    except OSError as error:
        raise InputError(f"Cannot read {entry}: {error.strerror}. Check the path.") from None
    except zipfile.BadZipFile:
        raise InputError(f"{entry} is not a whole zip file. An entry is a folder or a zip of files.") from None

    def member(info: zipfile.ZipInfo) -> EntryFile:
        path, most = PurePosixPath(info.filename.replace("\\", "/")), info.file_size + 1  # Its stated size is a limit.
        return EntryFile(f"{entry}/{path}", path, info.file_size, lambda: archive.open(info).read(most))

    with archive:
        members = [member(info) for info in archive.infolist() if not info.is_dir()]
        yield [
            file
            for file in members
            if "__MACOSX" not in file.path.parts and not file.path.name.startswith(_SYSTEM_FILES)
        ]


def check_sizes(entry: Path, files: list[EntryFile]) -> None:
    if sum(file.size for file in files) > MOST_ENTRY_BYTES or max(file.size for file in files) > MOST_BYTES:
        raise InputError(
            f"{entry} is over the limit of {MOST_ENTRY_BYTES // 10**6:,} MB unpacked, or of "
            f"{MOST_BYTES // 10**6} MB a file. An entry lists the solutions reported, not every point evaluated."
        )


def _files_below(folder: Path, depth: int) -> Iterator[Path]:
    for path in sorted(folder.glob("*")) if depth else []:
        if not path.name.startswith(_SYSTEM_FILES):
            yield from [path] if path.is_file() else _files_below(path, depth - 1)


class ScoredFiles(NamedTuple):
    # problem, run and the scores. NaN marks a missing run and counts as 0, so a cost needs its worst value instead.
    runs: pd.DataFrame
    missing: list[str]  # The names of the files that the entry lacks.
    notes: list[str]
    overspent: Mapping[str, int] = {}  # The last evaluation count on each problem where it passes the budget.


def missing_note(names: list[str], noun: str, fate: str) -> Note:
    return Note(f"{counted(len(names), noun)} missing, and {fate}: {listed(names, 4)}.", "missing")


class Breakdown(NamedTuple):
    """One way in which `mmopt score` groups an entry's runs."""

    name: str  # Its key in the JSON.
    group_of: Callable[[str], Hashable]  # From a problem's name.
    label: str = "{}"  # The format of a group's row.


@dataclass(frozen=True, kw_only=True)
class EntryFormat:
    """The files of a competition entry.

    Attributes:
        example: The name of one file, for messages.
        scores: The header of each score that `mmopt score` prints, by its column.
        find_files: Those of an entry's files that are in this format.
        score_files: Scores an entry, given all its files and the accuracies.
        official: Those of a study's problems in the suite that go into an entry.
        write_files: The text of each file, by name, for a study of one algorithm on official problems.
        budget_warning: What follows if a study did not have the official budgets.
        breakdowns: The groups of rows that `mmopt score` prints.
    """

    example: str
    scores: Mapping[str, str]
    find_files: Callable[[Path, list[EntryFile]], list[EntryFile]]
    score_files: Callable[[Path, list[EntryFile], list[float]], ScoredFiles]
    official: Callable[[list[str]], list[str]]
    write_files: Callable[[ScoredStudy], dict[str, str]]
    budget_warning: str = "The files cannot show that."
    breakdowns: tuple[Breakdown, ...] = (Breakdown("problems", str),)


def entry_formats() -> dict[Suite, EntryFormat]:
    return {suite: pkgutil.resolve_name(suite.entry_format) for suite in all_suites() if suite.entry_format}
