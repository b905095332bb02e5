"""Comparing results from anywhere: tables, results folders, competition entries and the 2013 tables."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mmopt import stats
from mmopt._errors import InputError, find_name, spell_checked
from mmopt._scores.counts import ACCURACIES, checked_accuracies
from mmopt.experiments._competitions.entry_scores import SCORES, score
from mmopt.experiments._competitions.table_2013 import is_2013_table, read_2013_table
from mmopt.experiments._front.results import Results, study_of
from mmopt.experiments._scoring.scored_study import LOWER_IS_BETTER, ScoredStudy
from mmopt.experiments._store.database import FILE_NAME
from mmopt.experiments._tables.grids import frame_grid, read_grids
from mmopt.experiments._tables.layout import Columns, interpret, unify_spellings


@spell_checked
def compare(
    sources: Any,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    lower_is_better: bool = False,
    drop_missing: bool = False,
    paired: bool = False,
    rope: float | None = None,
    metric: str | None = None,
    accuracy: float | Sequence[float] | None = None,
    algorithm_column: str | None = None,
    problem_column: str | None = None,
    run_column: str | None = None,
    value_column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> stats.Comparison:
    """The statistics on one source or a list of them. The first six options are `mmopt.stats.compare`'s.

    Args:
        sources: DataFrames, CSV, TSV or xlsx files, results folders or `Results`, competition entries, and
            the 2013 competition's *_PR.dat tables. A dict from names to sources renames their algorithms.
        metric: Which column of a results folder, or which score of an entry; the default is the peak ratio.
        accuracy: For results folders, entries and 2013 tables. The default is the results folders' own, or
            else the competitions' five.
        algorithm_column, problem_column, run_column, value_column: Headers of a table, if they are unusual.
        sheet: Which sheet of a workbook.
        encoding: The encoding of text files, if it is guessed wrongly.
        decimal: "." or ",", if a number such as 1,234 leaves it in doubt.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    named = [(name, _opened(source)) for name, source in _named(sources)]
    if not named:
        raise InputError("There is nothing to compare. Give at least one file, folder or DataFrame.")
    accuracies = _common_accuracies(accuracy, [source for _, source in named if isinstance(source, ScoredStudy)])
    columns = Columns(algorithm_column, problem_column, run_column, value_column)
    chosen = (metric or "peak_ratio").lower().replace("-", "_")
    tables, notes, rescored = [], list[str](), False
    for name, source in named:
        if isinstance(source, ScoredStudy):
            table = source.values(chosen, accuracies, drop_missing).assign(source=str(source.folder))
            notes += filter(None, [source.missing()])
        elif isinstance(source, Path) and (source.is_dir() or source.suffix.lower() == ".zip"):
            entry = score(source, accuracy=accuracies)
            value = entry.runs[find_name(chosen, [*SCORES, "success"], "score")]
            table = entry.runs[["algorithm", "problem", "run"]].assign(value=value, source=str(source))
        elif isinstance(source, Path) and is_2013_table(source):
            table = read_2013_table(source, chosen, accuracies)
        else:
            grids = read_grids(source, sheet, encoding, notes) if isinstance(source, Path) else [frame_grid(source)]
            tables.append(_renamed(interpret(grids, columns, metric, decimal, notes), name))
            continue
        rescored = True
        tables.append(_renamed(table, name))
    if rescored:
        limits = ", ".join(f"{limit:g}" for limit in accuracies)
        notes.append(
            f"The metric is {chosen}, {'averaged over the accuracies' if accuracies[1:] else 'at accuracy'} {limits}."
        )
    elif accuracy is not None:
        notes.append("The accuracy has no effect on a table of values.")
    comparison = stats.compare(
        unify_spellings(pd.concat(tables, ignore_index=True), notes),
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better or chosen in LOWER_IS_BETTER,
        drop_missing=drop_missing,
        paired=paired,
        rope=rope,
    )
    return dataclasses.replace(comparison, notes=(*notes, *comparison.notes))


def _named(sources: Any) -> list[tuple[str | None, Any]]:
    if isinstance(sources, Mapping):
        return list(sources.items())
    named: list[tuple[str | None, Any]] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame | Results) else sources:
        prefixed = isinstance(source, str) and not os.path.exists(source) and re.fullmatch(r"(.+?)=(.+)", source)
        named.append((prefixed[1], prefixed[2]) if prefixed else (None, source))
    return named


def _opened(source: Any) -> pd.DataFrame | ScoredStudy | Path:
    if isinstance(source, Results):
        return study_of(source)
    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot compare {source!r:.80}. Give a path, a DataFrame or Results.")
    path = Path(source)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    folder = path.parent if path.name == FILE_NAME else path
    return ScoredStudy(folder) if (folder / FILE_NAME).exists() else path


def _common_accuracies(accuracy: float | Sequence[float] | None, folders: list[ScoredStudy]) -> list[float]:
    if accuracy is not None:
        return checked_accuracies(accuracy)
    if len({tuple(study.plan.accuracy) for study in folders}) > 1:
        raise InputError("The results folders' studies have different accuracies. Choose one with --accuracy.")
    return folders[0].plan.accuracy if folders else list(ACCURACIES)


def _renamed(table: pd.DataFrame, name: str | None) -> pd.DataFrame:
    """A lone algorithm takes the name; several take it as a prefix."""
    if name is None:
        return table
    return table.assign(algorithm=name if table.algorithm.nunique() == 1 else f"{name} " + table.algorithm)
