"""Joining the results of several tables and other sources, and the doubts that arise only then."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.labels import is_one_quantity, quantity_key
from mmopt.experiments._compare.tables.layout.apply import checkpoint_number
from mmopt.experiments._compare.tables.layout.schema import LAST
from mmopt.experiments._compare.tables.layout.table import Table
from mmopt.experiments._compare.tables.meaning import which_way
from mmopt.experiments._compare.tables.numbers import is_counting
from mmopt.experiments._compare.tables.options import Choice, Options, Question, flag, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ALGORITHM,
    PROBLEM,
    Role,
    may_number_runs,
    role_of_header,
    role_of_names,
)
from mmopt.experiments._messages import listed

KEYS = ["algorithm", "problem", "run"]
PATH = "the path"  # The name of each factor that comes from the names of a sheet, a file and its folders.
_FEWEST_RUNS, _MOST_SUMMARIES = 5, 6
_ROUNDING = 0.02  # How far a printed mean may be from the true one, in standard deviations of the runs.
_FEWEST_MEANS, _SHARE_OF_MEANS = 3, 0.75  # Of the samples. In fewer, a run may equal the mean by chance.
_OWN_LABELS = 'each [[table]] a label of its own, as in problem = ["column A", { text = "D=30" }],'


@dataclass(frozen=True)
class Values:
    """Results, with what is known about them.

    Attributes:
        name: What messages call the source.
        table: algorithm, problem, run (None for a mean), value, a source for messages, and perhaps a checkpoint.
        better, reason: "lower", "higher" or nothing; and what shows it, if the user should be told.
        origin: The table that they were read from. It is None if they were scored here.
    """

    name: str
    table: pd.DataFrame
    quantity: str = ""
    better: str = ""
    reason: str = ""
    accuracies: Sequence[float] = ()
    notes: Sequence[str] = ()
    origin: Table | None = None


def join(parts: list[Values], options: Options, by_layout: bool) -> Values:
    """All the sources as one. They must hold the same quantity."""
    quantity = _common_quantity(parts)
    directed = _directed(parts)
    accuracies = _common_accuracies(parts)
    table = pd.concat([part.table.assign(part=k) for k, part in enumerate(parts)], ignore_index=True)
    table["run"] = pd.Series([None if pd.isna(run) else str(run) for run in table.run.tolist()], dtype=object)
    notes = _notes(parts)
    for column in KEYS[:2]:
        notes += _unify_spelling(table, column, parts)
    if len(parts) > 1:
        _refuse_overlap(parts, table, options, by_layout)
    name = listed(unique(part.name for part in parts), 3)
    return Values(name, table, quantity, directed.better, directed.reason, accuracies, notes)


def _notes(parts: list[Values]) -> list[str]:
    """Tables that were read in the same way share one note."""
    names = defaultdict(list)
    for part in parts:
        if part.origin and part.origin.notes:
            names["; ".join(unique(part.origin.notes))].append(part.name)
    notes = [f"{listed(unique(own), 3)}: {said}." for said, own in names.items()]
    return notes + unique(note for part in parts for note in part.notes)


def _common_quantity(parts: list[Values]) -> str:
    # Those that say what they hold come first.
    named = sorted(parts, key=lambda part: quantity_key(part.quantity) in ("", "score"))
    first, *others = named
    for other in others:
        if not is_one_quantity(first.quantity, other.quantity):
            raise Question(
                f"{first.name} holds {first.quantity or 'values'} and {other.name} holds "
                f"{other.quantity or 'values'}, which cannot be ranked together",
                "compare them apart; or, if the two are one, give them one name.",
                *((flag("metric", part.quantity), "if all hold it") for part in (first, other) if part.quantity),
            )
    return next((part.quantity for part in named if part.quantity), "")


def _directed(parts: list[Values]) -> Values:
    """The first part that shows a direction, or else any."""
    known = [part for part in parts if part.better] or parts
    for other in known:
        if other.better != known[0].better:
            raise which_way(f"{known[0].name} and {other.name}", "they disagree on which way is better.")
    return known[0]


def _common_accuracies(parts: list[Values]) -> list[float]:
    known = [part for part in parts if part.accuracies]
    for other in known:
        if sorted(map(str, other.accuracies)) != sorted(map(str, known[0].accuracies)):
            where = f"{known[0].name} and {other.name}"
            shared = [f"{level:g}" for level in known[0].accuracies if all(level in own.accuracies for own in known)]
            if shared:
                raise Question(where, "they have different accuracies.", (flag("accuracy", *shared), ""))
            raise Question(where, "they have different accuracies. Compare them apart.")
    return list(known[0].accuracies) if known else []


def _unify_spelling(table: pd.DataFrame, column: str, parts: list[Values]) -> list[str]:
    """Names that differ only in letter case become mmopt's own spelling, or else the commonest."""
    ours = [part for part in parts if part.origin is None or part.origin.grid.exact]
    exact = dict.fromkeys(name for part in ours for name in part.table[column].unique())
    names = [name for name, _ in Counter(table[column].tolist()).most_common()]
    usual: dict[str, str] = {}
    for name in [*exact, *names]:
        usual.setdefault(name.casefold(), name)
    changes = {name: usual[name.casefold()] for name in names if name not in exact and usual[name.casefold()] != name}
    if not changes:
        return []
    table[column] = table[column].replace(changes)
    return [f"Read {listed([f'{old!r} as {new!r}' for old, new in changes.items()])}."]


def _refuse_overlap(parts: list[Values], table: pd.DataFrame, options: Options, by_layout: bool) -> None:
    """A few results that two sources share are repeats. If most are shared, the sources differ in something."""
    own = table.drop_duplicates([*KEYS, "part"])
    shared = own[own.duplicated(KEYS)]
    if options.drop_missing and len(shared) == own.duplicated([*KEYS, "value"]).sum():
        return
    for number, count in shared.part.value_counts(sort=False).items():
        if 2 * count > (own.part == number).sum():
            row = shared[shared.part == number].iloc[0]
            later = parts[number]
            first = parts[own[(own.algorithm == row.algorithm) & (own.problem == row.problem)].part.iloc[0]]
            choices: list[Choice] = [("NAME=FILE", "for each file, if they hold different algorithms")]
            if by_layout:
                choices.insert(0, (_OWN_LABELS, "if they are different tables"))
            elif first.origin and later.origin and not later.origin.grid.header_rows:
                choices[:0] = _overlap_choices(first.origin, later.origin)
            doubt = f"both hold {row.algorithm!r} on {row.problem!r}."
            raise Question(f"{first.name} and {later.name}", doubt, *choices)


def _titles(table: Table, role: Role) -> list[str]:
    return [title for title in table.down.titles(role) if title != PATH]


def _overlap_choices(first: Table, later: Table) -> list[Choice]:
    source = "file"
    names = [first.grid.stem, later.grid.stem]
    if first.grid.stem == later.grid.stem:
        source = "folder"
        names = [first.grid.folder, later.grid.folder]
    choices = separating_choices(later, source, source, names)
    across = [factor.role for factor in later.across.names()]
    if across == [ALGORITHM] and role_of_names(names) is not PROBLEM:
        choices.append((flag("across", PROBLEM), "if each is an algorithm, with the problems in its header"))
    if source == "folder":
        if ALGORITHM not in across:
            as_algorithm = flag("algorithm-column", *_titles(later, ALGORITHM), "folder")
            choices.insert(0, (as_algorithm, "if each folder has other algorithms"))
        choices.append((flag("ignore", later.grid.stem), "if they hold no results"))
    return choices


def separating_choices(table: Table, source: str, each: str, names: list[str]) -> list[Choice]:
    """The advice if each file, folder or table has its own problems, or is a run. `source` is its virtual column."""
    titles = _titles(table, PROBLEM)
    choices: list[Choice] = []
    # A bare row index is no problem. Numbers from 1 may be, unless the tables are named after their problems.
    labels = table.down.of(PROBLEM)[0].distinct if len(titles) == 1 else []
    is_numbered = labels and is_counting(labels) and not role_of_header(titles[0])
    if is_numbered:
        as_runs = flag("problem-column", source) | flag("run-column", *titles)
        choices.append((as_runs, f"if each {each} is a problem, with a row for each run"))
    if not (is_numbered and (titles == ["row"] or labels[0] == "0" or role_of_names(names) is PROBLEM)):
        as_problem = flag("problem-column", *titles, source)
        if table.across.titles(PROBLEM):
            as_problem |= flag("across", *(factor.role for factor in table.across.names() if factor.role))
        choices.append((as_problem, f"if each {each} has other problems"))
    if may_number_runs(names):
        choices.append((flag("run-column", source), f"if each {each} is a run"))
    return choices


def check_equal_checkpoints(joined: Values) -> None:
    """Runs on one problem that end at different checkpoints may have had different budgets."""
    if "checkpoint" not in joined.table or joined.table.checkpoint.nunique() < 2:
        return
    ends = joined.table[["problem", "checkpoint", "algorithm"]].dropna().drop_duplicates(["problem", "checkpoint"])
    ends = ends.assign(number=list(map(checkpoint_number, ends.checkpoint))).sort_values("number", kind="stable")
    # Labels such as 1.2e5 and 120000 are one checkpoint.
    ends = ends[ends.number.isna() | ~ends.duplicated(["problem", "number"])]
    uneven = ends[ends.duplicated("problem", keep=False)]
    if len(uneven):
        first = uneven.iloc[0]
        last = uneven[uneven.problem == first.problem].iloc[-1]
        raise Question(
            joined.name,
            f"on {first.problem!r}, a run of {first.algorithm!r} ends at the checkpoint {first.checkpoint}, and one of "
            f"{last.algorithm!r} at {last.checkpoint}.",
            (flag("checkpoint", LAST), "to take each run's last, as is right if all had the same budget"),
            (flag("checkpoint", first.checkpoint), "to compare all runs there"),
        )


def check_no_mean_among_runs(joined: Values, options: Options) -> None:
    """Spreadsheets often have the mean and the deviation after the runs, with no label."""
    if joined.table.run.nunique() <= _FEWEST_RUNS:
        return
    table = joined.table.dropna(subset="run")
    places = table.groupby(["algorithm", "problem"]).cumcount()
    samples = table.assign(place=places).pivot(index=["algorithm", "problem"], columns="place", values="value")
    values = samples.to_numpy()[np.isfinite(samples).all(axis=1)]
    for count in range(max(_FEWEST_RUNS, values.shape[1] - _MOST_SUMMARIES), values.shape[1]):
        varying = values[np.ptp(values[:, :count], axis=1) > 0]
        runs, later = varying[:, :count], varying[:, count:]
        distances = np.abs(later - runs.mean(axis=1, keepdims=True))
        spread = runs.std(axis=1, keepdims=True)
        # The squares of huge errors overflow, and are then no evidence.
        means = ((distances < _ROUNDING * spread) & np.isfinite(spread)).sum(axis=0).max()
        if means >= max(_FEWEST_MEANS, _SHARE_OF_MEANS * len(runs)):
            labels = list(table.run[places >= count].unique())
            if options.keeps(*labels):
                return
            raise Question(
                joined.name,
                f"after {count} runs comes their mean, among unlabelled values that count as run {listed(labels)}.",
                (flag("ignore", *labels), "for summaries of the runs"),
                (flag("keep", *labels), "for runs of their own"),
            )
