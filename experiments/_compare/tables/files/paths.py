"""The files that a user names, and what their paths say about the results in them."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mmopt.experiments._compare.tables.files.grid import Grid
from mmopt.experiments._compare.tables.labels import (
    DIMENSION_TEXT,
    dimension_in,
    measure_of,
    parse_labels,
    parse_measure,
    shape,
)
from mmopt.experiments._compare.tables.vocabulary import Role, role_of_names

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".md", ".tex")
_HIDDEN = (".", "~$", "__")  # What macOS, Office, Python and editors leave beside the user's files.
_DEEPEST = 5
_RUN_IN_NAME = re.compile(r"(?<![a-z])(?:run|trial|rep|seed|fold)[ _-]?(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class PathLabels:
    """What a file's path says, in the light of the other files' paths.

    Attributes:
        folder: The folders that it does not share with all the others.
        algorithm: Those of them that name its algorithm, if they do.
        problem, dimension: What the others among them say.
        run: The number of a run in its path, if another file differs only in that.
        stem: The file's name without that run.
    """

    folder: str = ""
    algorithm: str = ""
    problem: str = ""
    dimension: str = ""
    run: str = ""
    stem: str = ""


@dataclass(frozen=True)
class TableFile:
    """A file of tables, or a DataFrame.

    Attributes:
        key: What a layout calls it.
        path: It is None for a DataFrame.
        name: The NAME of NAME=FILE.
        in_folder: Whether it was found in a folder, and so need not hold results.
    """

    key: str
    path: Path | None
    grids: list[Grid]
    name: str | None = None
    in_folder: bool = False
    labels: PathLabels = field(default_factory=PathLabels)


def texts_in(files: list[TableFile]) -> Iterator[str]:
    """Every cell that holds a text."""
    for file in files:
        for grid in file.grids:
            for _, cells in grid.rows:
                yield from (cell for cell in cells if isinstance(cell, str))


def expanded(pattern: str) -> list[Path]:
    """The paths that a pattern such as *.csv stands for. The shells of Windows leave this to the program."""
    if not re.search("[*?]", pattern):
        return []
    return sorted(map(Path, glob.glob(pattern, recursive=True)), key=_natural)


def table_files_in(folder: Path, depth: int = _DEEPEST) -> list[Path]:
    """The files in a folder and its subfolders that may hold tables."""
    found = []
    for path in sorted(folder.glob("*"), key=_natural):
        if path.name.startswith(_HIDDEN) or path.stem.casefold() in ("readme", "license", "requirements"):
            continue
        if path.is_dir():
            if depth > 1:
                found += table_files_in(path, depth - 1)
        elif path.suffix.lower() in _SUFFIXES:
            found.append(path)
    # EvoloPy's experiment.csv holds the means of the runs in its other file.
    return [
        path for path in found if path.name != "experiment.csv" or path.with_stem("experiment_details") not in found
    ]


def _natural(path: Path) -> list[str | int]:
    """A key by which F2 comes before F10."""
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", path.as_posix().casefold()))]


def other_statistics(paths: list[Path]) -> list[Path]:
    """Files such as Ant_std.csv and best.csv, if each has a file of the means beside it."""
    found = []
    for folder in dict.fromkeys(path.parent for path in paths):
        own = [path for path in paths if path.parent == folder]
        stems = [path.stem for path in own]
        labels = [parse_measure(stem) or label for stem, label in zip(stems, parse_labels(stems), strict=True)]
        for path, label in zip(own, labels, strict=True):
            if label.statistic not in ("", "mean") and label._replace(statistic="mean") in labels:
                found.append(path)
    return found


def problem_in_stem(stem: str) -> tuple[str, str]:
    """The pieces of a name such as "Ant_F1" that name a problem, and the others."""
    pieces = re.split("[_ ]", stem)
    problem = [piece for piece in pieces if role_of_names([piece]) is Role.PROBLEM]
    if not problem:
        return "", stem
    return "_".join(problem), "_".join(piece for piece in pieces if piece not in problem)


def without_dimension(name: str) -> str:
    """The "Ant" of "Ant_30D"."""
    return DIMENSION_TEXT.sub("", name).strip(" _.-")


def with_path_labels(files: Sequence[TableFile]) -> list[TableFile]:
    """The files with their `labels`. Folders name problems or algorithms only if they do so for every file."""
    paths = {k: Path(os.path.abspath(file.path)) for k, file in enumerate(files) if file.path}
    shared = set.intersection(*(set(path.parent.parts) for path in paths.values())) if paths else set()
    labels = {k: _own_labels(path, shared) for k, path in paths.items()}
    labels = _with_confirmed_runs(labels, paths, [file.name for file in files])
    unconfirmed = {}
    if not all(own.problem for own in labels.values()):
        unconfirmed["problem"] = ""
    if not _folders_name_algorithms(list(labels.values())):
        unconfirmed["algorithm"] = ""
    labelled = []
    for k, file in enumerate(files):
        own = labels.get(k) or PathLabels(stem=file.grids[0].stem)
        labelled.append(replace(file, labels=replace(own, **unconfirmed)))
    return labelled


def _own_labels(path: Path, shared: set[str]) -> PathLabels:
    folders = [part for part in path.parent.parts if part not in shared]
    runs = {part: run for part in folders if (run := measure_of(part).run)}
    names = list(filter(None, (without_dimension(part) for part in folders if part not in runs)))
    problems = [name for name in names if role_of_names([name]) is Role.PROBLEM]
    in_name = _RUN_IN_NAME.findall(path.stem)
    return PathLabels(
        "/".join(folders) or path.parent.name,
        "/".join(name for name in names if name not in problems),
        " ".join(problems),
        dimension_in(" ".join(folders)),
        " ".join([*runs.values(), *(str(int(number)) for number in in_name)]),
        _RUN_IN_NAME.sub("", path.stem).strip(" _.-"),
    )


def _with_confirmed_runs(
    labels: dict[int, PathLabels], paths: dict[int, Path], names: list[str | None]
) -> dict[int, PathLabels]:
    """A number in a path counts a run only if two paths differ in nothing else."""
    runs = defaultdict(set)
    for k, own in labels.items():
        runs[names[k], replace(own, folder="", run="")].add(own.run)
    if any(len(found - {""}) > 1 for found in runs.values()):
        return labels
    return {k: replace(own, run="", stem=paths[k].stem) for k, own in labels.items()}


def _folders_name_algorithms(labels: list[PathLabels]) -> bool:
    """They do if several have a file of one name, and within each the files' names are alike."""
    if len({(own.algorithm, own.stem) for own in labels}) == len({own.stem for own in labels}):
        return False
    pairs = {(own.algorithm, shape(without_dimension(problem_in_stem(own.stem)[1]))) for own in labels}
    folders = Counter(folder for folder, _ in pairs)
    if max(folders.values()) > 1:
        return False
    named = role_of_names(own.stem for own in labels) is Role.ALGORITHM and role_of_names(folders) is None
    return not named and not any(map(str.isdigit, folders))
