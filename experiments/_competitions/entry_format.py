"""What a suite must say for its competition's entries to be scored and written."""

import pkgutil
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mmopt.experiments._competitions.entry_files import EntryFile
from mmopt.experiments._planning.suites import Suite, all_suites
from mmopt.experiments._scoring.scored_study import ScoredStudy


class ScoredFiles(NamedTuple):
    # problem, run and the scores. NaN marks a missing run and counts as 0, so a cost needs its worst value instead.
    runs: pd.DataFrame
    missing: list[str]  # The names of the files that the entry lacks.
    notes: list[str]
    overspent: Mapping[str, int] = {}  # The last evaluation count on each problem where it passes the budget.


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
