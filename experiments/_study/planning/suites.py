"""What the harness knows of a benchmark suite, and the list of suites.

To add one, write a package that defines a `Suite`, and add it to `REGISTERED`. Studies, `mmopt list`, reports and
`mmopt compare` then take its problems and its scores. tests/experiments/suites/toy_suite.py is a whole example.
"""

import difflib
import functools
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mmopt._contract.problem import Problem
from mmopt._errors import InputError, find_name
from mmopt._types import Floats
from mmopt.experiments._study.planning.plan import ProblemFacts

REGISTERED = (
    "mmopt.experiments._suites.cec2013:SUITE",
    "mmopt.experiments._suites.cec2026:SUITE",
    "mmopt.experiments._suites.equations:SUITE",
    "mmopt.experiments._suites.equations:NES_SUITE",
)


class Score(NamedTuple):
    """One of a suite's own measures of a run."""

    name: str  # Its column in runs.csv, and its name for --metric.
    title: str
    caption: str
    lower_is_better: bool = False
    abbreviation: str = ""  # For the narrow columns of a paper.
    as_published: str = ""  # The score that takes its place beside quoted columns, if those were counted otherwise.


class Instance(NamedTuple):
    """The place of a problem among the instances of one function."""

    family: str  # The name of their common row in tables.
    number: int


class Listing(NamedTuple):
    """A row of `mmopt list`."""

    name: str
    title: str
    dimension: int | str
    n_optima: int | str
    budget: int | str


@dataclass(frozen=True, kw_only=True, eq=False)
class Suite:
    """A benchmark: its problems' names, its scores, how its instances are grouped, its report and its entries.

    `report` and `entry_format` are written "module:name" and imported on use, so that a study starts without pandas.

    Attributes:
        name: In lower case. It selects the whole suite, and begins the name of each problem.
        title: The name in prose.
        select: The problems' names that a user's text stands for. It raises InputError if it cannot read the text.
        contains: Whether a name is exactly that of one of its problems.
        problem: Builds the problem of that name.
        budget: The official budget of the problem of that name.
        listing: Its rows in `mmopt list`.
        naming_help: A sentence on its names, for `mmopt list`.
        compiled: Whether its functions are mmopt's own compiled ones. A user's function with the name of one of its
            problems is then known not to belong to it.
        scores: Its own scores. The first ranks the algorithms, in tables apart from those of other problems. With
            none, its problems are ranked by peak ratio, together with the others.
        score_run: The scores of a run by name, from the problem, the solutions and their values. Scores that are
            standard columns of runs.csv may be left out.
        accuracy: If given, the accuracy of the problem of that name, which takes the place of a study's accuracies.
        instance: If given, the instances of a family count as paired repeats of one problem.
        numbered: For `mmopt compare --suite`. It takes the number and the dimension, if given, in each of a table's
            labels such as "F6 (2D)", and returns each problem's name, or None where there is no such problem.
        paper_label: What papers call a problem or a family of instances, such as "F6", or "" if they have no name
            for it. The second argument says whether the label must give the dimension.
        cited_as: Its keys in the bibliography.
        report: A function from a `StudyView` to a `Document`, in place of the standard report on `scores`.
        entry_format: Its competition's `EntryFormat`, for `mmopt score`, `export` and `compare`.
    """

    name: str
    title: str
    select: Callable[[str], list[str]]
    contains: Callable[[str], bool]
    problem: Callable[[str], Problem]
    budget: Callable[[str], int]
    listing: Callable[[], Sequence[Listing]]
    naming_help: str = ""
    compiled: bool = False
    scores: tuple[Score, ...] = ()
    score_run: Callable[[ProblemFacts, Floats, Floats], Mapping[str, float]] | None = None
    accuracy: Callable[[str], float] | None = None
    instance: Callable[[str], Instance] | None = None
    numbered: Callable[[list[tuple[int, int | None]]], list[str | None]] | None = None
    paper_label: Callable[[str, bool], str] | None = None
    cited_as: tuple[str, ...] = ()
    report: str = ""
    entry_format: str = ""

    @property
    def metric(self) -> str:
        """The column of runs.csv that ranks the algorithms."""
        return self.scores[0].name if self.scores else "peak_ratio"


def all_suites() -> list[Suite]:
    return [_loaded(path) for path in REGISTERED]


@functools.cache
def _loaded(path: str) -> Suite:
    return pkgutil.resolve_name(path)


def find_suite(name: str) -> Suite:
    """The suite that a user names, as "cec2013" or "CEC 2013"."""
    by_name = {suite.name: suite for suite in all_suites()}
    plain = re.sub(r"[\s_'-]", "", str(name))
    return by_name[find_name(name if name in by_name else plain, list(by_name), "suite")]


def suite_containing(name: str) -> Suite | None:
    """The suite that has a problem of exactly this name."""
    return next((suite for suite in all_suites() if suite.contains(name)), None)


def suite_of(problem: ProblemFacts) -> Suite | None:
    """The suite that a stored study's problem belongs to."""
    suite = suite_containing(problem.name)
    return suite if suite and (problem.builtin or not suite.compiled) else None


def find_score(metric: str, problems: Iterable[str] = ()) -> tuple[Suite, Score] | None:
    """The score of this name, with its suite. If several suites use the name, those of `problems` come first."""
    own = filter(None, map(suite_containing, problems))
    for suite in dict.fromkeys([*own, *all_suites()]):
        for score in suite.scores:
            if score.name == metric:
                return suite, score
    return None


def suite_selected_by(text: str) -> Suite | None:
    """The suite whose name begins a user's text, such as "CEC2013-1..5"."""
    matching = [suite for suite in all_suites() if text.strip().lower().startswith(suite.name)]
    return max(matching, key=lambda suite: len(suite.name), default=None)


def find_problems(text: str) -> list[Problem]:
    """One problem, a whole suite, or a selection such as "cec2026-1..8-d10". A part that is left out means all."""
    if suite := suite_selected_by(text):
        return [suite.problem(name) for name in suite.select(text)]
    if re.fullmatch(r"f?\d+\b.*", text.strip().lower()):
        raise InputError(
            f"Unknown problem {text!r}. Papers number their problems in different ways, so write the suite's own "
            "name, such as 'cec2013-6'; `mmopt list` shows them. Within a name, join numbers with +, not commas."
        )
    names = [name for suite in all_suites() for name in (suite.name, *(row.name for row in suite.listing()))]
    close = difflib.get_close_matches(text.lower(), names, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else "`mmopt list` shows the names."
    raise InputError(f"Unknown problem {text!r}. {hint}")


def find_problem(text: str) -> Problem:
    """The problem called, in any letter case, "cec2013-16", "cec2026-3-i7-d10" or "equations-cstr"."""
    found = find_problems(text)
    if len(found) > 1:
        raise InputError(f"{text!r} names {len(found):,} problems. Name one, such as {found[0].name!r}.")
    return found[0]
