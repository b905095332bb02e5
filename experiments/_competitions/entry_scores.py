"""Scoring an entry to a niching competition: one of 2016 to 2020, on the CEC 2013 suite, or that of CEC 2026."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from mmopt._errors import InputError, find_name
from mmopt._scores.counts import ACCURACIES, checked_accuracies
from mmopt.experiments._competitions.entry_2013 import run_files
from mmopt.experiments._competitions.entry_2026 import case_files
from mmopt.experiments._competitions.entry_files import files_in
from mmopt.experiments._competitions.scores_2013 import score_runs
from mmopt.experiments._competitions.scores_2026 import score_cases
from mmopt.experiments._io.files import PathLike
from mmopt.experiments._io.messages import counted

SCORES = ["peak_ratio", "static_f1", "dynamic_f1"]
SCORES_2026 = ["score", "robust_peak_ratio", "precision", "f1"]


@dataclass(frozen=True, eq=False, kw_only=True)
class EntryScore:
    """An entry's scores, each averaged over its problems and runs, and the first three over accuracies.

    Attributes:
        dynamic_f1: NaN for an entry to CEC 2026, whose files do not say when a point was found.
        score, robust_peak_ratio, precision, f1: Those of CEC 2026, and None for an entry to an earlier competition.
        runs: A row for each run, with its scores and its success; NaN for a missing run.
        missing: The files that are absent from the entry's own problems and runs. Each scores 0 in the means.
        notes: Whatever makes the scores differ in kind from the official ones, or casts doubt on the files.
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


def score(entry: PathLike, *, accuracy: float | Sequence[float] = ACCURACIES) -> EntryScore:
    """Score a folder or zip of files named like problem001run001.dat, or for CEC 2026 like 'pid01 pin01 dim2.csv'.

    The default accuracies are the official five. The scores of CEC 2026 need none.
    """
    path, accuracies = Path(entry), checked_accuracies(accuracy)
    name = path.stem if path.is_file() else path.resolve().name
    with files_in(path) as files:
        earlier, cases = run_files(path, files), case_files(files)
        if earlier:
            runs, missing, notes = score_runs(path, earlier, accuracies)
            notes += [f"Not scored: {counted(len(cases), 'file')} for CEC 2026, which is another entry."] * bool(cases)
        elif cases:
            runs, missing, notes = score_cases(path, files, accuracies)
        else:
            raise InputError(
                f"{path} is not a competition entry: it has no files named like problem001run001.dat or "
                "'pid01 pin01 dim2.csv'. To score a results folder, write an entry from it with `mmopt export`."
            )
    runs.insert(0, "algorithm", name)
    means = {"dynamic_f1": math.nan} | runs.filter([*SCORES, *SCORES_2026]).fillna(0).mean().to_dict()
    return EntryScore(name=name, **means, runs=runs, missing=tuple(missing), notes=tuple(notes))


def default_metric(entry: Path) -> str:
    """The one by which the entry's competition ranks."""
    with files_in(entry) as files:
        return "score" if case_files(files) and not run_files(entry, files) else "peak_ratio"


def entry_values(
    entry: Path, metric: str, accuracies: list[float], drop_missing: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The tidy table of one score, and notes. A missing run scores 0, or with `drop_missing` has no value."""
    scored = score(entry, accuracy=accuracies)
    value = scored.runs[find_name(metric, list(scored.runs.columns[3:]), f"score of {scored.name}")]
    table = scored.runs[["algorithm", "problem", "run"]].assign(value=value if drop_missing else value.fillna(0))
    notes = (
        [note.replace("missing, and scored 0", "missing, and left out") for note in scored.notes]
        if drop_missing
        else scored.notes
    )
    return table, [f"{scored.name}: {note}" for note in notes]
