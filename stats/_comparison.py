"""All the statistics of one comparison."""

import html
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from mmopt._errors import InputError, Note, find_name, spell_checked
from mmopt.stats._by_problem import ProblemTests, count_marks
from mmopt.stats._corrections import METHODS, adjust
from mmopt.stats._friedman import (
    Friedman,
    against_control,
    average_ranks,
    best_in_rows,
    can_friedman_reject,
    critical_difference,
    friedman,
    nemenyi,
)
from mmopt.stats._mann_whitney import checked_alpha
from mmopt.stats._quoted import at_printed_precision, checked_quoted, count_higher_equal_lower
from mmopt.stats._signed_rank import bayesian_signed_rank, can_signed_rank_reject, checked_rope, signed_rank
from mmopt.stats._tidy import tidy

_ROPE_OF_SHARES = 0.01  # As Benavoli et al. take for accuracies.
_LEAST_PROBLEMS_FOR_APPROXIMATION = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The result of `compare`. What cannot be computed is None, and `notes` says why.

    Attributes:
        control: The algorithm that the others are tested against.
        alpha: The significance level.
        lower_is_better: Whether the values are costs or errors.
        data: The results compared: algorithm, problem, run, value.
        means: The means, with a row for each problem and a column for each algorithm.
        deviations: The standard deviations, laid out like `means`.
        ranks: Each algorithm's average rank; 1 is best.
        mann_whitney: problem, algorithm, p, a12 and mark, from the control's side.
        paired: Whether runs with the same label are pairs. The marks are then in `paired_signed_rank`.
        paired_signed_rank: problem, algorithm, pairs, r_plus, r_minus, p and mark, from the control's side.
        win_tie_lose: For each other algorithm, how often the control wins, ties and loses.
        friedman: Friedman's test.
        post_hoc: For each other algorithm, against the control: z, p, and p under each correction.
        nemenyi: The p-value of every pair.
        critical_difference: Nemenyi's, in ranks.
        rope: The largest difference in means that `bayesian` takes for practical equivalence.
        quantity: What the values are, if that is known.
        direction_assumed: Whether nothing said which way is better.
        notes: What was dropped or could not be computed, and why.
        quoted: The printed decimals of each algorithm whose means are quoted from a publication.
        higher_equal_lower: For each quoted algorithm, on how many problems the control's mean is higher, equal
            and lower at the printed precision. It is a count, not a test.
        caveats: Sentences that belong in the caption of any table of these results, such as the source of a
            quoted column, or that the budgets differ.
    """

    control: str
    alpha: float
    lower_is_better: bool
    data: pd.DataFrame
    means: pd.DataFrame
    deviations: pd.DataFrame
    ranks: pd.Series
    mann_whitney: pd.DataFrame | None
    win_tie_lose: pd.DataFrame | None
    friedman: Friedman | None
    post_hoc: pd.DataFrame | None
    nemenyi: pd.DataFrame | None
    critical_difference: float | None
    notes: tuple[str, ...]
    paired: bool = False
    paired_signed_rank: pd.DataFrame | None = None
    rope: float = 0.0
    quantity: str = ""
    direction_assumed: bool = False
    quoted: Mapping[str, int] = field(default_factory=dict)
    higher_equal_lower: pd.DataFrame | None = None
    caveats: tuple[str, ...] = ()

    @property
    def reading(self) -> str:
        """What was compared, such as "7 algorithms x 12 problems x 25 runs of HV; higher is better"."""
        problems, algorithms = self.means.shape
        data = self.data[~self.data.algorithm.isin(list(self.quoted))]
        size = _counted(algorithms, "algorithm")
        if self.quoted:
            size += f" ({len(self.quoted)} quoted)"
        size += f" x {_counted(problems, 'problem')}"
        if data.run.notna().any():
            counts = data.groupby(["problem", "algorithm"]).size()
            runs = _counted(counts.max(), "paired run" if self.paired else "run")
            size += f" x {runs}" if counts.min() == counts.max() else f" x {counts.min():,} to {runs}"
        else:
            size += ", one value each," if self.quantity else ", one value each"
        if self.quantity:
            size += f" of {self.quantity}"
        return f"{size}; {direction_text(self)}"

    @property
    def marks(self) -> pd.DataFrame | None:
        """The test on each problem: `paired_signed_rank` if the runs are paired, and else `mann_whitney`."""
        return self.paired_signed_rank if self.paired else self.mann_whitney

    @cached_property
    def ranked_means(self) -> pd.DataFrame:
        """The means as they are ranked: `means` itself, or rounded to the precision of the quoted algorithms."""
        return at_printed_precision(self.means, self.quoted)

    @cached_property
    def best(self) -> pd.DataFrame:
        """Whether each mean is the best on its problem, as a table shows in bold. Where all are equal, none is."""
        is_best = best_in_rows(self.ranked_means.to_numpy(), self.lower_is_better)
        return pd.DataFrame(is_best, self.means.index, self.means.columns)

    @cached_property
    def signed_rank(self) -> pd.DataFrame | None:
        """Wilcoxon's test over the problems' means: r_plus, r_minus, p, and p under each correction."""
        if min(self.means.shape) < 2:
            return None
        tests = {
            name: vars(signed_rank(ours, theirs, lower_is_better=self.lower_is_better))
            for name, ours, theirs in self._pairs_of_means()
        }
        table = pd.DataFrame.from_dict(tests, orient="index").drop(columns="mark").rename_axis("algorithm")
        return table.assign(**{method: adjust(table.p, method) for method in METHODS})

    @cached_property
    def bayesian(self) -> pd.DataFrame | None:
        """The Bayesian form of that test: the chances that the control is better, equivalent and worse."""
        if min(self.means.shape) < 2:
            return None
        tests = {
            name: vars(bayesian_signed_rank(ours, theirs, rope=self.rope, lower_is_better=self.lower_is_better))
            for name, ours, theirs in self._pairs_of_means()
        }
        return pd.DataFrame.from_dict(tests, orient="index").rename_axis("algorithm")

    @property
    def finner(self) -> pd.Series | None:
        """Finner's adjusted p-value of each other algorithm against the control."""
        return None if self.post_hoc is None else self.post_hoc["finner"]

    def __repr__(self) -> str:
        summary = self._summary().to_string()
        return "\n".join([self.reading, f"Against {self.control}:", summary, *self.caveats, *self.notes])

    def _repr_html_(self) -> str:
        """The summary as a table, for notebooks."""
        heading = f"{self.reading}. Tests and counts are those of {self.control} against each algorithm."
        table = self._summary().rename_axis(None).to_html(border=0, escape=True)
        below = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in (*self.caveats, *self.notes))
        # These classes keep MathJax from reading dollar signs in a name.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(heading)}</p>{table}{below}</div>'

    def _summary(self) -> pd.DataFrame:
        parts = [self.ranks, self.finner, self.win_tie_lose, self.higher_equal_lower]
        summary = pd.concat([part for part in parts if part is not None], axis=1).convert_dtypes()
        return summary.astype(object).map(lambda value: "" if pd.isna(value) else f"{value:.4g}")

    def _pairs_of_means(self) -> Iterator[tuple[str, pd.Series, pd.Series]]:
        """Each rival's name, the control's means and its own. They are rounded only if one of the two is quoted."""
        for rival in self.means.columns.drop(self.control):
            pair = at_printed_precision(self.means[[self.control, rival]], self.quoted)
            yield rival, pair[self.control], pair[rival]


@spell_checked
def compare(
    data: pd.DataFrame,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    lower_is_better: bool = False,
    drop_missing: bool = False,
    paired: bool = False,
    rope: float | None = None,
    quoted: Mapping[str, int] | None = None,
) -> Comparison:
    """Compare algorithms over problems.

    >>> means = pd.DataFrame({"A": [0.9, 0.8, 0.7], "B": [0.5, 0.9, 0.6]}, index=["F1", "F2", "F3"])
    >>> compare(means).ranks.round(2).to_dict()
    {'A': 1.33, 'B': 1.67}

    Args:
        data: Long, with the columns algorithm, problem, value and (if there are runs) run; or wide, with
            means in a row for each problem and a column for each algorithm. `mmopt.experiments.compare`
            takes files, and tables laid out in other ways.
        control: The algorithm that the others are tested against; the default is the first.
        alpha: The significance level.
        lower_is_better: Whether the values are costs or errors.
        drop_missing: Drop empty cells, repeats and incomplete problems, with a note, instead of refusing them.
        paired: Runs with the same label are pairs, such as instances of a problem. Each problem's marks then
            come from Wilcoxon's signed-rank test instead of Mann-Whitney's.
        rope: For the Bayesian test, the largest difference in means that does not matter. The default is 0.01
            for shares (means from 0 to 1, higher being better), and else 0.
        quoted: The algorithms whose means are quoted from a publication, each with the decimals printed there,
            such as {"MOMMOP": 3}. They are compared at that precision. One that has no runs gets no marks.

    Returns:
        The means, ranks and tests.
    """
    checked_alpha(alpha)
    table, notes = tidy(data, drop_missing, lower_is_better)
    if paired and "run" not in data.columns and table.run.notna().any():
        raise InputError("Pairs are runs with the same label, so paired=True needs a column 'run'.")
    algorithms, problems = list(table.algorithm.unique()), list(table.problem.unique())
    control = algorithms[0] if control is None else find_name(control, algorithms, "algorithm")
    means, deviations = _means_and_deviations(table)
    quoted = checked_quoted(quoted, table)
    ranked_means = at_printed_precision(means, quoted)
    ranks = average_ranks(ranked_means, lower_is_better)
    has_runs = set(table.algorithm[table.duplicated(["algorithm", "problem"])])
    only_means = [name for name in quoted if name not in has_runs]
    tests = None
    if control not in only_means:
        by_problem = ProblemTests(table[~table.algorithm.isin(only_means)], control, alpha, lower_is_better, notes)
        tests = by_problem.signed_rank(drop_missing) if paired else by_problem.mann_whitney()
    if quoted:
        note = f"Quoted means have {min(quoted.values())} decimals, so all means are ranked at that precision."
        if only_means:
            note += " A quoted algorithm that has no runs has no marks on single problems."
        notes.append(note)
    if rope is None:
        are_shares = not lower_is_better and ((means >= 0) & (means <= 1)).all(axis=None)
        rope = _ROPE_OF_SHARES if are_shares else 0.0

    rankable = len(algorithms) > 1 and len(problems) > 1
    notes += _notes_on_size(len(problems), len(algorithms), alpha)
    return Comparison(
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        data=table,
        means=means,
        deviations=deviations,
        ranks=ranks,
        mann_whitney=None if paired else tests,
        win_tie_lose=None if tests is None else count_marks(tests),
        friedman=friedman(ranked_means, lower_is_better=lower_is_better) if rankable else None,
        post_hoc=against_control(ranks, len(problems), control) if rankable else None,
        nemenyi=nemenyi(ranks, len(problems)) if rankable else None,
        critical_difference=critical_difference(len(algorithms), len(problems), alpha) if rankable else None,
        notes=tuple(notes),
        paired=paired,
        paired_signed_rank=tests if paired else None,
        rope=checked_rope(rope),
        quoted=quoted,
        higher_equal_lower=count_higher_equal_lower(means, control, quoted),
    )


def direction_text(comparison: Comparison) -> str:
    direction = "lower" if comparison.lower_is_better else "higher"
    return f"{direction} is assumed to be better" if comparison.direction_assumed else f"{direction} is better"


def _notes_on_size(problems: int, algorithms: int, alpha: float) -> list[str]:
    if algorithms < 2:
        return ["There is one algorithm, so there is nothing to test it against."]
    if problems < 2:
        return [Note("Friedman's test and the post-hoc tests need at least two problems.", "few_problems")]
    powerless = []
    if not can_friedman_reject(problems, algorithms, alpha):
        powerless.append("Friedman's test")
    if not can_signed_rank_reject(problems, algorithms - 1, alpha):
        powerless.append(f"the {'corrected ' if algorithms > 2 else ''}signed-rank test on the means")
    notes: list[str] = []
    if powerless:
        text = f"So few problems ({problems}) cannot support {' or '.join(powerless)} at {alpha:g}"
        notes.append(Note(f"{text}: no result could be significant.", "few_problems"))
    if problems < _LEAST_PROBLEMS_FOR_APPROXIMATION:
        notes.append(f"With {problems} problems, the p-values of the rank tests are only rough approximations.")
    return notes


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _means_and_deviations(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each has a row for each problem and a column for each algorithm, in the order of the tidy table."""
    cells = table.groupby(["problem", "algorithm"]).value
    values = table.value.to_numpy()
    means = pd.Series({cell: _mean(values[rows].tolist()) for cell, rows in cells.indices.items()})
    layout = {
        "index": pd.Index(table.problem.unique(), name="problem"),
        "columns": pd.Index(table.algorithm.unique(), name="algorithm"),
    }
    return means.unstack().reindex(**layout), cells.std().unstack().reindex(**layout)


def _mean(values: list[float]) -> float:
    try:
        return math.fsum(values) / len(values)  # fsum does not depend on order.
    except OverflowError:  # Some programs record a failed run as the largest float.
        return 2 * math.fsum(value / len(values) / 2 for value in values)
