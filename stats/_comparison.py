"""All the statistics of one comparison."""

import math
from dataclasses import dataclass

import pandas as pd

from mmopt._errors import find_name, spell_checked
from mmopt._types import Floats
from mmopt.stats._friedman import Friedman, against_control, average_ranks, critical_difference, friedman, nemenyi
from mmopt.stats._mann_whitney import LOSE, TIE, WIN, can_reject, checked_alpha, mann_whitney
from mmopt.stats._tidy import tidy


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The result of `compare`. What cannot be computed is None, and `notes` says why.

    Attributes:
        data: The results compared: algorithm, problem, run, value.
        means, deviations: A row for each problem and a column for each algorithm.
        ranks: Each algorithm's average rank; 1 is best.
        mann_whitney: problem, algorithm, p, a12 and mark, from the control's side.
        win_tie_lose: For each other algorithm, how often the control wins, ties and loses.
        friedman: Friedman's test.
        post_hoc: For each other algorithm, against the control: z, p, and p under each correction.
        nemenyi: The p-value of every pair.
        critical_difference: Nemenyi's, in ranks.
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

    @property
    def finner(self) -> pd.Series | None:
        """Finner's adjusted p-value of each other algorithm against the control."""
        return None if self.post_hoc is None else self.post_hoc["finner"]

    def __repr__(self) -> str:
        parts = [self.ranks, self.finner, self.win_tie_lose]
        summary = pd.concat([part for part in parts if part is not None], axis=1).convert_dtypes()
        text = summary.astype(object).map(lambda value: "" if pd.isna(value) else f"{value:.4g}").to_string()
        return "\n".join([f"Against {self.control}:", text, *self.notes])


@spell_checked
def compare(
    data: pd.DataFrame,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    lower_is_better: bool = False,
    drop_missing: bool = False,
) -> Comparison:
    """Compare algorithms over problems.

    Args:
        data: Long, with the columns algorithm, problem, value and (if there are runs) run; or wide, with
            means in a row for each problem and a column for each algorithm. `mmopt.experiments.compare`
            takes files, and tables laid out in other ways.
        control: The algorithm that the others are tested against; the default is the first.
        alpha: The significance level.
        lower_is_better: Whether the values are costs or errors.
        drop_missing: Drop empty cells, repeats and incomplete problems, with a note, instead of refusing them.
    """
    checked_alpha(alpha)
    table, notes = tidy(data, drop_missing)
    algorithms, problems = list(table.algorithm.unique()), list(table.problem.unique())
    control = algorithms[0] if control is None else find_name(control, algorithms, "algorithm")
    cells = table.groupby(["problem", "algorithm"]).value

    def wide(values: pd.Series) -> pd.DataFrame:
        return values.unstack().loc[problems, algorithms]

    means = wide(cells.agg(lambda values: math.fsum(values) / len(values)))  # fsum does not depend on order.
    ranks = average_ranks(means, lower_is_better)
    runs = {key: values.to_numpy() for key, values in table.dropna().groupby(["problem", "algorithm"]).value}
    tests = _test_pairs(runs, problems, algorithms, control, alpha, lower_is_better, notes)

    rankable = len(algorithms) > 1 and len(problems) > 1
    if len(algorithms) < 2:
        notes.append("There is one algorithm, so there is nothing to test it against.")
    elif not rankable:
        notes.append("Friedman's test and the post-hoc tests need at least two problems.")
    elif len(problems) < 5:
        notes.append(f"With {len(problems)} problems, the p-values of the rank tests are only rough approximations.")
    return Comparison(
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        data=table,
        means=means,
        deviations=wide(cells.std()),
        ranks=ranks,
        mann_whitney=tests,
        win_tie_lose=None if tests is None else _count_marks(tests),
        friedman=friedman(means, lower_is_better=lower_is_better) if rankable else None,
        post_hoc=against_control(ranks, len(problems), control) if rankable else None,
        nemenyi=nemenyi(ranks, len(problems)) if rankable else None,
        critical_difference=critical_difference(len(algorithms), len(problems), alpha) if rankable else None,
        notes=tuple(notes),
    )


def _test_pairs(
    runs: dict[tuple[str, str], Floats],
    problems: list[str],
    algorithms: list[str],
    control: str,
    alpha: float,
    lower_is_better: bool,
    notes: list[str],
) -> pd.DataFrame | None:
    untestable = [a for a in algorithms if any(len(runs.get((p, a), ())) < 2 for p in problems)]
    if untestable and len(algorithms) > 1:
        who = "" if untestable == algorithms else f" for {', '.join(untestable)}"
        have = "one run" if any(a in untestable for _, a in runs) else "only a mean"
        notes.append(
            f"Mann-Whitney needs runs, at least two a cell, and there is {have}{who}: no marks{who and ' there'}."
        )
    rivals = [a for a in algorithms if a != control and a not in untestable]
    if control in untestable or not rivals:
        return None
    pairs = [(p, a, runs[p, control], runs[p, a]) for a in rivals for p in problems]
    sizes = sorted({(len(ours), len(theirs)) for *_, ours, theirs in pairs})
    for n, m in [size for size in sizes if not can_reject(*size, alpha)][:1]:
        notes.append(
            f"So few runs ({n} against {m}) cannot support the Mann-Whitney test at {alpha:g}: every mark is a tie."
        )
    counts = sorted({len(values) for values in runs.values()})
    if len(counts) > 1:
        notes.append(f"The number of runs in a cell varies from {counts[0]} to {counts[-1]}.")
    return pd.DataFrame(
        {"problem": p, "algorithm": a} | vars(mann_whitney(ours, theirs, alpha=alpha, lower_is_better=lower_is_better))
        for p, a, ours, theirs in pairs
    )


def _count_marks(tests: pd.DataFrame) -> pd.DataFrame:
    marks = {"win": WIN, "tie": TIE, "lose": LOSE}
    counts = pd.DataFrame({name: tests.mark == mark for name, mark in marks.items()})
    return counts.groupby(tests.algorithm, sort=False).sum()
