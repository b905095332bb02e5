"""What `compare` takes from outside tables: results folders, competition entries and published results."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from mmopt._errors import InputError, find_name, of_kind
from mmopt.experiments._compare.table_2013 import is_2013_table, metric_of_2013_table, read_2013_table
from mmopt.experiments._compare.tables.joining import KEYS, Values
from mmopt.experiments._messages import listed
from mmopt.experiments._study.planning.suites import all_suites, find_score, find_suite, suite_containing
from mmopt.experiments._study.published.sources import attribution, find_quoted
from mmopt.experiments._study.published.stored import stored_columns
from mmopt.experiments._study.scoring.comparing import Budgets, Quotation, official_budgets
from mmopt.experiments._study.scoring.rows import described, is_lower_better
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._suites.entries.files import missing_note
from mmopt.experiments._suites.entries.scoring import entry_name, entry_suite, score_entry

_ALIASES = {"pr": "peak_ratio", "sr": "success", "success_rate": "success"}
# A label such as 6, F6, f_06, Problem 6, F6 (2D), F6 (D = 2) or F6 Shubert.
_NUMBERED = re.compile(r"(?:f|p|fun|func|function|prob|problem|no)?[\W_]*(\d{1,2})(?![a-z\d])(.*)")
_DIMENSION = re.compile(r"(\d+)\W*d\b|\b(?:d|dim)\W*(\d+)")


def chosen_metric(metric: str | None, sources: Sequence[ScoredStudy | Path]) -> str:
    """The column of runs.csv that `metric` names, or else the one by which the sources are usually ranked."""
    if metric:
        name = re.sub(r"[-\s]+", "_", metric.strip().lower())
        return _ALIASES.get(name, name)
    defaults = list(dict.fromkeys(map(_default_metric, sources)))
    own_scores = [name for name in defaults if find_score(name)]
    if own_scores:
        return own_scores[0]
    return "success" if defaults == ["success"] else "peak_ratio"


def _default_metric(source: ScoredStudy | Path) -> str:
    if isinstance(source, ScoredStudy):
        return source.default_metric
    if is_2013_table(source):
        return metric_of_2013_table(source)
    suite = entry_suite(source)
    return suite.metric if suite else "peak_ratio"


def scored_values(
    source: ScoredStudy | Path,
    metric: str,
    accuracies: list[float],
    drop_missing: bool,
    quoting: bool,
    control: str | None,
) -> tuple[Values, Budgets]:
    """One metric of a results folder, a competition entry or a table of the 2013 competition.

    With `quoting`, a folder's runs are counted as the published ones were.
    """
    name = str(source.folder if isinstance(source, ScoredStudy) else source)
    if isinstance(source, ScoredStudy):
        own_score = find_score(metric, [problem.name for problem in source.plan.problems])
        column = own_score[1].as_published if quoting and own_score else ""
        table = source.values(column or metric, accuracies, drop_missing, control)
        stored = [each for each in stored_columns(source.plan) if each.has(metric)]
        notes = [*filter(None, [source.missing()]), *source.notes_on(metric, accuracies)]
        if stored:
            table = pd.concat([table, Quotation(stored, metric, accuracies).table(list(table.problem.unique()))])
            notes.append(attribution(stored))
        budgets = source.budgets(f"the runs in {source.folder}")
    elif is_2013_table(source):
        table = read_2013_table(source, metric, accuracies)
        notes = []
        budgets = official_budgets(f"the table {source.name}", table.problem)
    else:
        table, notes, budgets = _entry_values(source, metric, accuracies, drop_missing)
    problems = list(table.problem.unique())
    notes.append(described(metric, accuracies, problems))
    quantity = metric.replace("_", " ")
    own_score = find_score(metric, problems)
    if own_score and metric == "score":  # The bare word would match any table's "score".
        quantity = f"{own_score[0].title} score"
    better = "lower" if is_lower_better(metric, problems) else "higher"
    return Values(name, table.assign(source=name), quantity, better, accuracies=accuracies, notes=notes), budgets


def _entry_values(
    entry: Path, metric: str, accuracies: list[float], drop_missing: bool
) -> tuple[pd.DataFrame, list[str], Budgets]:
    """A missing run scores 0, or with `drop_missing` has no value."""
    name = entry_name(entry)
    _, scored = score_entry(entry, accuracies)
    value = scored.runs[find_name(metric, list(scored.runs.columns.drop(KEYS)), f"score of {name}")]
    table = scored.runs[KEYS].assign(value=value if drop_missing else value.fillna(0))
    notes = scored.notes
    if drop_missing:
        left_out = missing_note(scored.missing, "run", "left out")
        notes = [left_out if of_kind([note], "missing") else note for note in notes]
    owner, official = official_budgets(f"the entry {name}", table.problem.unique())
    return table, [f"{name}: {note}" for note in notes], Budgets(owner, {**official, **scored.overspent})


def with_suite_names(table: pd.DataFrame, suite_name: str | None, quoting: bool) -> tuple[pd.DataFrame, list[str]]:
    """The tidy table with F1, F2, ... renamed to the problems of the suite that the user declared, and notes.

    Without a suite, such labels are refused if they stand beside a suite's own names, or if results are quoted.
    """
    others = [problem for problem in table.problem.unique() if suite_containing(problem) is None]
    if suite_name is None:
        _refuse_bare_numbers(table, others, quoting)
        return table, []

    suite = find_suite(suite_name)
    if suite.numbered is None:
        able = " or ".join(suite.name for suite in all_suites() if suite.numbered)
        raise InputError(f"A number alone does not name a problem of {suite.title}. --suite takes {able}.")
    numbered = {label: number for label in others if (number := _number_and_dimension(label, suite.name))}
    found = dict(zip(numbered, suite.numbered(list(numbered.values())), strict=True))
    names: dict[str, str] = {}
    for label in others:
        name = found.get(label)
        if name is None:
            raise InputError(
                f"{label!r} is not a problem of {suite.title}: no problem has that number, or that number and "
                "dimension. Correct the label, or leave its row out with --ignore."
            )
        names[label] = name
    renamed = table.assign(problem=table.problem.replace(names))
    merged = renamed.assign(label=table.problem).drop_duplicates(["algorithm", "label"])
    clashes = merged[merged.duplicated(["algorithm", "problem"])]
    if len(clashes):
        clash = clashes.iloc[0]
        raise InputError(f"{clash.label!r} and another label both stand for {clash.problem}. Give each problem one.")
    if not names:
        return table, ["--suite has no effect, since the problems have their suite's names already."]
    return renamed, [f"Read {listed([f'{label} as {name}' for label, name in names.items()], 20)}."]


def _refuse_bare_numbers(table: pd.DataFrame, others: list[str], quoting: bool) -> None:
    """Name the option if some algorithm's problems are numbered, and could match nothing as they are."""
    with_suite = set(table.algorithm[~table.problem.isin(others)])
    matched = set(table.problem[table.algorithm.isin(with_suite)])
    unmatched = [label for label in others if label not in matched and _number_and_dimension(label, "cec2013")]
    if unmatched and (with_suite or quoting):
        algorithm = table.algorithm[table.problem == unmatched[0]].iloc[0]
        raise InputError(
            f"{algorithm!r} has results on {listed(unmatched, 4)}, which do not match names such as 'cec2013-1', and "
            "papers number their problems in different ways. If they are the problems of CEC 2013, give "
            "--suite cec2013 (suite='cec2013')."
        )


def _number_and_dimension(label: str, suite_name: str) -> tuple[int, int | None] | None:
    """The label may start with the suite's name, as in "CEC 2013 F6"."""
    prefix = "^" + r"[\W_]*".join(map(re.escape, suite_name))
    text = re.sub(prefix + r"[\W_]*", "", unicodedata.normalize("NFKC", label).strip().lower())
    match = _NUMBERED.fullmatch(text)
    if match is None:
        return None
    dimension = _DIMENSION.search(match[2].replace("_", " "))
    return int(match[1]), int(dimension[1] or dimension[2]) if dimension else None


def quotation_for(
    against: str | Iterable[str] | None,
    table: pd.DataFrame,
    quantity: str,
    accuracies: Sequence[float],
    lower_is_better: bool,
) -> tuple[Quotation | None, list[str]]:
    """The published figures that match a tidy table of `quantity`, and notes. Either may be unknown, and so empty."""
    columns = find_quoted(against, list(table.problem.unique()))
    if not columns:
        return None, []
    metric = chosen_metric(quantity, [])
    notes = []
    if columns[0].has("root_ratio"):  # This suite has its own accuracies, and its own names for the two scores.
        metric = {"peak_ratio": "root_ratio", "rr": "root_ratio", "success": "success_rate"}.get(metric, metric)
    if not quantity:
        notes.append("The values were taken for peak ratios. If they are success rates, give --metric success.")
    if not accuracies and columns[0].has("peak_ratio"):
        raise InputError(
            "Published results depend on the accuracy, and the table does not state its own. "
            "Give the accuracy at which it was measured, such as --accuracy 1e-4 (accuracy=1e-4)."
        )
    quotation = Quotation(columns, metric, accuracies)
    quotation.check_metric()
    if metric != "convergence" and (lower_is_better or not table.value.dropna().between(0, 1).all()):
        raise InputError(
            "Published results are shares from 0 to 1, where higher is better, and these values are not. "
            "Divide percentages by 100, and numbers of peaks by each problem's number of optima."
        )
    return quotation, notes
