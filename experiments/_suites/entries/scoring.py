"""Scoring an entry to a niching competition, in the format of any suite that has one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mmopt._errors import InputError
from mmopt._scores.counts import ACCURACIES, checked_accuracies
from mmopt.experiments._files import PathLike
from mmopt.experiments._messages import counted
from mmopt.experiments._study.planning.suites import Suite
from mmopt.experiments._suites.entries.files import EntryFile, ScoredFiles, entry_formats, files_in


@dataclass(frozen=True, eq=False, kw_only=True)
class EntryScore:
    """An entry's scores, each averaged over its problems and runs, and the first three over accuracies.

    Attributes:
        name: The name of the entry's folder or zip.
        peak_ratio: The share of the global optima that a run found.
        static_f1: The harmonic mean of the peak ratio and the share of solutions that are optima.
        dynamic_f1: The F1 of the solutions reported so far, averaged over the budget. It is NaN for an entry to
            CEC 2026, whose files do not say when a point was found.
        score: The score of CEC 2026. This and the next three are None for an entry to an earlier competition.
        robust_peak_ratio: The mean credit of the global optima.
        precision: The credit earned for each point reported.
        f1: The harmonic mean of those two.
        runs: A row for each run, with its scores and its success; NaN for a missing run.
        missing: The files that are absent from the entry's own problems and runs. Each scores 0 in the means.
        notes: Whatever makes the scores differ in kind from the official ones, or casts doubt on the files.
        suite: The name of the suite that the entry is for, such as "cec2013".
    """

    name: str
    peak_ratio: float
    static_f1: float
    dynamic_f1: float
    score: float | None = None
    robust_peak_ratio: float | None = None
    precision: float | None = None
    f1: float | None = None
    runs: pd.DataFrame = field(repr=False)
    missing: tuple[str, ...]
    notes: tuple[str, ...]
    suite: str = ""


def score(entry: PathLike, *, accuracy: float | Sequence[float] = ACCURACIES) -> EntryScore:
    """Score a competition entry, evaluating every solution again.

    Args:
        entry: A folder or zip of files named like problem001run001.dat, or for CEC 2026 like
            'pid01 pin01 dim2.csv'.
        accuracy: One accuracy, or several to average over. The default is the official five. The scores of
            CEC 2026 need none.

    Returns:
        The mean scores, the scores of each run, and notes on the files.
    """
    path = Path(entry)
    suite, scored = score_entry(path, checked_accuracies(accuracy))
    means = mean_scores(scored.runs)
    return EntryScore(
        name=entry_name(path),
        peak_ratio=means.get("peak_ratio", math.nan),
        static_f1=means.get("static_f1", math.nan),
        dynamic_f1=means.get("dynamic_f1", math.nan),
        score=means.get("score"),
        robust_peak_ratio=means.get("robust_peak_ratio"),
        precision=means.get("precision"),
        f1=means.get("f1"),
        runs=scored.runs,
        missing=tuple(scored.missing),
        notes=tuple(scored.notes),
        suite=suite.name,
    )


def score_entry(entry: Path, accuracies: list[float]) -> tuple[Suite, ScoredFiles]:
    with files_in(entry) as files:
        counts = _file_counts(entry, files)
        if not counts:
            examples = " or ".join(repr(entry_format.example) for entry_format in entry_formats().values())
            raise InputError(
                f"{entry} is not a competition entry: it has no files named like {examples}. "
                "To score a results folder, write an entry from it with `mmopt export`."
            )
        suite, *others = counts
        scored = entry_formats()[suite].score_files(entry, files, accuracies)
    for other in others:
        scored.notes.append(f"Not scored: {counted(counts[other], 'file')} for {other.title}, which is another entry.")
    scored.runs.insert(0, "algorithm", entry_name(entry))
    return suite, scored


def mean_scores(runs: pd.DataFrame) -> Mapping[str, float]:
    """The mean of each score, where a missing run counts as 0."""
    return runs.drop(columns=["algorithm", "problem", "run"]).fillna(0).mean().to_dict()


def entry_name(entry: Path) -> str:
    return entry.stem if entry.is_file() else entry.resolve().name


def entry_suite(entry: Path) -> Suite | None:
    """The suite that a folder or zip is an entry for, judged by the names of its files; None if it is no entry."""
    with files_in(entry) as files:
        return next(iter(_file_counts(entry, files)), None)


def _file_counts(entry: Path, files: list[EntryFile]) -> dict[Suite, int]:
    counts = {suite: len(entry_format.find_files(entry, files)) for suite, entry_format in entry_formats().items()}
    return {suite: count for suite, count in counts.items() if count}
