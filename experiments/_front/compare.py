"""Comparing results from anywhere: tables, results folders, competition entries and the 2013 tables."""

import dataclasses
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mmopt import stats
from mmopt._errors import InputError, spell_checked
from mmopt._scores.counts import ACCURACIES, checked_accuracies
from mmopt.experiments._competitions.entry_scores import default_metric, entry_values
from mmopt.experiments._competitions.table_2013 import is_2013_table, metric_of_2013_table, read_2013_table
from mmopt.experiments._front.results import Results, study_of
from mmopt.experiments._scoring.instances import pool_instances
from mmopt.experiments._scoring.rows import described
from mmopt.experiments._scoring.scored_study import LOWER_IS_BETTER, ScoredStudy
from mmopt.experiments._store.database import FILE_NAME
from mmopt.experiments._tables.direction import Direction
from mmopt.experiments._tables.files.grids import Grid, frame_grid, read_grids
from mmopt.experiments._tables.joining import join, read_tables
from mmopt.experiments._tables.reading.options import Names, Options, listed_names, listed_roles
from mmopt.experiments._tables.values import Values
from mmopt.experiments._tables.words import Role

_ALIASES = {"pr": "peak_ratio", "sr": "success", "success_rate": "success"}


@spell_checked
def compare(
    sources: Any,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    lower_is_better: bool = False,
    higher_is_better: bool = False,
    drop_missing: bool = False,
    paired: bool = False,
    rope: float | None = None,
    metric: str | None = None,
    accuracy: float | Sequence[float] | None = None,
    statistic: str | None = None,
    algorithm_column: Names = None,
    problem_column: Names = None,
    run_column: Names = None,
    value_column: Names = None,
    metric_column: Names = None,
    statistic_column: Names = None,
    accuracy_column: Names = None,
    across: Names = None,
    only: Names = None,
    ignore: Names = None,
    keep: Names = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> stats.Comparison:
    """The statistics on one source or a list of them. Its `reading` and `notes` say how they were understood.

    A table that can be read in several ways raises an InputError that names the option to give. `control`,
    `alpha`, `drop_missing`, `paired` and `rope` are `mmopt.stats.compare`'s.

    Args:
        sources: DataFrames; CSV, TSV, xlsx, Markdown or LaTeX files; results folders or `Results`; competition
            entries; and the 2013 competition's *_PR.dat tables. A dict from names to sources renames their
            algorithms.
        lower_is_better, higher_is_better: With neither, the direction comes from the quantity's name or from
            the table, or else higher is assumed to be better.
        metric: Which quantity of a table, a results folder or an entry; the default is the peak ratio.
        accuracy: One, or several to average over. The default is a table's or a results folder's own, or else
            the competitions' five.
        statistic: Which of a table's mean, median, best and so on; the default is the runs, or else the mean.
        algorithm_column, problem_column, run_column, metric_column, statistic_column, accuracy_column: The
            headers of the columns that name each; one or several.
        value_column: The headers of the columns that hold the values.
        across: What the names in the header are: "algorithm", "problem", "run", "metric", "statistic" or
            "accuracy"; one for each row of names.
        only: "COLUMN=LABEL", to use only such rows.
        ignore, keep: Columns and labels of rows to leave out; and to keep, though they look like summaries or facts.
        sheet: Which sheet of a workbook, or the number of a table among several.
        encoding: The encoding of text files, if it is guessed wrongly.
        decimal: "." or ",", if a number such as 1,234 leaves it in doubt.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if lower_is_better and higher_is_better:
        raise InputError("Lower and higher cannot both be better. Give one of the two options.")
    decoding, notes = list[str](), list[str]()
    named = [(name, _opened(source, sheet, encoding, decoding)) for name, source in _named(sources)]
    if not named:
        raise InputError("There is nothing to compare. Give at least one file, folder or DataFrame.")
    grids = [grid for _, source in named if isinstance(source, list) for grid in source]
    scored = [source for _, source in named if not isinstance(source, list)]

    def names(given: Names) -> list[str]:
        return listed_names(
            given, (c for g in grids for _, row in g.rows for c in row if isinstance(c, str) and "," in c)
        )

    columns = [algorithm_column, problem_column, run_column, metric_column, statistic_column, accuracy_column]
    options = Options(
        columns={role: names(given) for role, given in zip(Role, columns, strict=True) if names(given)},
        values=names(value_column),
        across=listed_roles(across),
        ignore=names(ignore),
        keep=names(keep),
        only=names(only),
        metric=metric,
        statistic=statistic,
        accuracies=None if accuracy is None else checked_accuracies(accuracy),
        decimal=decimal,
        drop_missing=drop_missing,
        directed=lower_is_better or higher_is_better,
    )
    accuracies = _common_accuracies(accuracy, [source for source in scored if isinstance(source, ScoredStudy)])
    chosen = _ALIASES.get(metric.lower(), metric.lower().replace("-", "_")) if metric else _default_metric(scored)
    tables: list[Values] = []
    for name, source in named:
        if isinstance(source, list):
            tables += _renamed(read_tables(source, sheet, options), name)
        else:
            tables += _renamed([_scored(source, chosen, accuracies, drop_missing)], name)
    options.check_matched()
    if scored:
        notes.append(described(chosen, accuracies))
    elif accuracy is not None and not any(values.accuracies for values in tables):
        notes.append("The accuracy has no effect on a table of values.")
    if not grids and (options.columns or options.values or options.across or statistic):
        notes.append("The options on a table's layout have no effect on results folders and entries.")

    if sheet is not None and {values.name for values in tables} <= {grid.file for grid in grids}:
        notes.append("--sheet has no effect on a file with one table.")

    joined = join(tables, drop_missing)
    better, reason = joined.direction
    if options.directed:
        better = "lower" if lower_is_better else "higher"
    elif reason and not reason.startswith("the name"):
        notes.append(f"That {better} is better was taken from {reason}.")
    elif not better:
        notes.append("Nothing says which way is better. If the values are errors or costs, give --lower-is-better.")
    table, pooled, pooling = pool_instances(joined.table, drop_missing)
    comparison = stats.compare(
        table,
        control=control,
        alpha=alpha,
        lower_is_better=better == "lower",
        drop_missing=drop_missing,
        paired=paired or pooled,
        rope=rope,
    )
    notes = [*decoding, *joined.notes, *notes, *pooling, *comparison.notes]
    return dataclasses.replace(comparison, notes=tuple(notes), quantity=joined.quantity, direction_assumed=not better)


def _scored(source: ScoredStudy | Path, metric: str, accuracies: list[float], drop_missing: bool) -> Values:
    """The values of a source that is scored here, and so needs no reading."""
    name, notes = str(source.folder if isinstance(source, ScoredStudy) else source), []
    if isinstance(source, ScoredStudy):
        table, notes = source.values(metric, accuracies, drop_missing), list(filter(None, [source.missing()]))
    elif is_2013_table(source):
        table = read_2013_table(source, metric, accuracies)
    else:
        table, notes = entry_values(source, metric, accuracies, drop_missing)
    direction = Direction("lower" if metric in LOWER_IS_BETTER else "higher")
    quantity = "CEC 2026 score" if metric == "score" else metric.replace("_", " ")
    return Values(name, table.assign(source=name), quantity, direction, accuracies, notes)


def _default_metric(sources: list[ScoredStudy | Path]) -> str:
    defaults = {
        source.default_metric
        if isinstance(source, ScoredStudy)
        else metric_of_2013_table(source)
        if is_2013_table(source)
        else default_metric(source)
        for source in sources
    }
    return "score" if "score" in defaults else "success" if defaults == {"success"} else "peak_ratio"


def _named(sources: Any) -> list[tuple[str | None, Any]]:
    if isinstance(sources, Mapping):
        return list(sources.items())
    named: list[tuple[str | None, Any]] = []
    for source in [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame | Results) else sources:
        prefixed = isinstance(source, str) and not os.path.exists(source) and re.fullmatch(r"(.+?)=(.+)", source)
        named.append((prefixed[1], prefixed[2]) if prefixed else (None, source))
    return named


def _opened(source: Any, sheet: str | None, encoding: str | None, notes: list[str]) -> list[Grid] | ScoredStudy | Path:
    """A table's cells, a results folder, or the path of an entry or a 2013 table."""
    if isinstance(source, Results):
        return study_of(source)
    if isinstance(source, pd.DataFrame):
        return [frame_grid(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Cannot compare {source!r:.80}. Give a path, a DataFrame or Results.")
    path = Path(source)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    folder = path.parent if path.name == FILE_NAME else path
    if (folder / FILE_NAME).exists():
        return ScoredStudy(folder)
    if path.is_dir() or path.suffix.lower() == ".zip" or is_2013_table(path):
        return path
    return read_grids(path, sheet, encoding, notes)


def _common_accuracies(accuracy: float | Sequence[float] | None, folders: list[ScoredStudy]) -> list[float]:
    if accuracy is not None:
        return checked_accuracies(accuracy)
    if len({tuple(study.plan.accuracy) for study in folders}) > 1:
        raise InputError("The results folders' studies have different accuracies. Choose one with --accuracy.")
    return folders[0].plan.accuracy if folders else list(ACCURACIES)


def _renamed(tables: list[Values], name: str | None) -> list[Values]:
    """A lone algorithm takes the name; several take it as a prefix."""
    if name is None:
        return tables
    lone = len({algorithm for values in tables for algorithm in values.table.algorithm.unique()}) == 1
    bare = [values.table.drop(columns="short", errors="ignore") for values in tables]
    return [
        dataclasses.replace(values, table=table.assign(algorithm=name if lone else f"{name} " + table.algorithm))
        for values, table in zip(tables, bare, strict=True)
    ]
