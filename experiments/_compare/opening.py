"""Opening the sources of a comparison: DataFrames, files and folders of tables, and what is scored here."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._api.results import Results, study_of
from mmopt.experiments._compare.table_2013 import is_2013_table
from mmopt.experiments._compare.tables.files.paths import (
    TableFile,
    expanded,
    other_statistics,
    table_files_in,
    with_path_labels,
)
from mmopt.experiments._compare.tables.files.readers import frame_grid, read_grids
from mmopt.experiments._compare.tables.layout.layout import Layout
from mmopt.experiments._compare.tables.layout.schema import as_list
from mmopt.experiments._compare.tables.options import unique
from mmopt.experiments._messages import listed
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._study.store.database import FILE_NAME
from mmopt.experiments._suites.entries.scoring import entry_suite


@dataclass(frozen=True)
class Opened:
    """One argument of `compare`, with the NAME of NAME=FILE. `scored` has results folders, entries and 2013 tables."""

    name: str | None
    files: list[TableFile] = field(default_factory=list)
    scored: list[ScoredStudy | Path] = field(default_factory=list)


def open_sources(sources: Any, sheets: list[str], encoding: str | None, notes: list[str]) -> list[Opened]:
    """Read the cells of every table. `sheets` are those that are asked for by name."""
    opener = _Opener(sheets, encoding, notes)
    opened = [opener.open(name, source) for name, source in _named(sources)]
    if not opened:
        raise InputError("There is nothing to compare. Give at least one file, folder or DataFrame.")
    files = iter(with_path_labels([file for source in opened for file in source.files]))
    return [replace(source, files=[next(files) for _ in source.files]) for source in opened]


def files_of(layout: Layout, path: Path | None) -> list[Path]:
    """The files that a layout names. They are looked for in the working folder, and then beside the layout."""
    found = []
    for name in unique(str(name) for table in layout.tables for name in as_list(table.get("file"))):
        here = _paths_of(name)
        beside = _paths_of(path.parent / name) if path else []
        found += here or beside or [Path(name)]
    return unique(found)


def _paths_of(source: str | os.PathLike[str]) -> list[Path]:
    """The path if it exists, or else those that it stands for as a pattern."""
    return [Path(source)] if os.path.exists(source) else expanded(os.fspath(source))


def _named(sources: Any) -> list[tuple[str | None, Any]]:
    if isinstance(sources, Mapping):
        return list(sources.items())
    if isinstance(sources, str | os.PathLike | pd.DataFrame | Results) or not isinstance(sources, Iterable):
        sources = [sources]
    named: list[tuple[str | None, Any]] = []
    for source in sources:
        prefixed = isinstance(source, str) and re.fullmatch(r"(.+?)=(.+)", source)
        if prefixed and not _paths_of(source):
            named.append((prefixed[1], prefixed[2]))
        else:
            named.append((None, source))
    return named


class _Opener:
    def __init__(self, sheets: list[str], encoding: str | None, notes: list[str]) -> None:
        self.sheets = sheets
        self.encoding = encoding
        self.notes = notes
        self.frames = 0

    def open(self, name: str | None, source: Any) -> Opened:
        opened = Opened(name)
        if isinstance(source, Results):
            opened.scored.append(study_of(source))
        elif isinstance(source, pd.DataFrame):
            self.frames += 1
            opened.files.append(TableFile(f"DataFrame {self.frames}", None, [frame_grid(source)], name))
        elif isinstance(source, str | os.PathLike):
            paths = _paths_of(source)
            if not paths:
                raise InputError(f"There is no file or folder {Path(source)}. Check the path.")
            for path in self._without_other_statistics(paths):
                self._add(opened, path, in_folder=False)
        else:
            raise InputError(f"Cannot compare {source!r:.80}. Give a path, a DataFrame or Results.")
        return opened

    def _without_other_statistics(self, paths: list[Path]) -> list[Path]:
        if others := other_statistics(paths):
            self.notes.append(f"Passed over {listed(list(map(str, others)))}, and read the files of means beside them.")
        return [path for path in paths if path not in others]

    def _add(self, opened: Opened, path: Path, in_folder: bool) -> None:
        folder = path.parent if path.name == FILE_NAME else path
        if (folder / FILE_NAME).exists():
            opened.scored.append(ScoredStudy(folder))
        elif path.is_dir() and entry_suite(path) is None:
            for file in self._without_other_statistics(_tables_in(path)):
                self._add(opened, file, in_folder=True)
        elif path.is_dir() or path.suffix.lower() == ".zip" or is_2013_table(path):
            opened.scored.append(path)
        else:
            grids = read_grids(path, self.sheets, self.encoding, self.notes)
            opened.files.append(TableFile(path.as_posix(), path, grids, opened.name, in_folder))


def _tables_in(folder: Path) -> list[Path]:
    """The files of tables in a folder. Reports that were written into it are no results of their own."""
    files = table_files_in(folder)
    parents = {parent for file in files for parent in file.parents if folder in parent.parents}
    studies = [parent for parent in parents if (parent / FILE_NAME).exists()]
    if studies:
        raise InputError(f"{folder} holds the results folder {min(studies)}. Name each folder to compare.")
    reports = {parent for parent in parents if (parent / "report.html").exists() and (parent / "tidy.csv").exists()}
    files = [file for file in files if not reports.intersection(file.parents)]
    if not files:
        raise InputError(
            f"{folder} is not a results folder or a competition entry, and holds no CSV, text, xlsx, Markdown or "
            "LaTeX files. Check the path."
        )
    return files
