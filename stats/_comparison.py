"""All the statistics of one comparison."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mmopt._errors import InputError, find_name, spell_checked
from mmopt.stats._by_problem import Contests, count_marks
from mmopt.stats._corrections import METHODS, adjust
from mmopt.stats._friedman import Friedman, against_control, average_ranks, critical_difference, friedman, nemenyi
from mmopt.stats._mann_whitney import checked_alpha
from mmopt.stats._signed_rank import bayesian_signed_rank, checked_rope, signed_rank
from mmopt.stats._tidy import tidy

_ROPE_OF_SHARES = 0.01  # As Benavoli et al. take for accuracies.


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The result of `compare`. What cannot be computed is None, and `notes` says why.

    Attributes:
        data: The results compared: algorithm, problem, run, value.
        means, deviations: A row for each problem and a column for each algorithm.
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

    @property
    def reading(self) -> str:
        """What was compared, such as "7 algorithms x 12 problems x 25 runs of HV; higher is better"."""
        (problems, algorithms), data = self.means.shape, self.data
        size = f"{algorithms:,} algorithm{'s' * (algorithms > 1)} x {problems:,} problem{'s' * (problems > 1)}"
        if data.run.notna().any():
            counts = data.groupby(["problem", "algorithm"]).size()
            span = " to ".join(f"{count:,}" for count in sorted({counts.min(), counts.max()}))
            size += f" x {span} {'paired ' * self.paired}run{'s' * (span != '1')}"
        else:
            size += ", one value each" + "," * bool(self.quantity)
        direction = f"{'lower' if self.lower_is_better else 'higher'} is {'assumed to be ' * self.direction_assumed}"
        return f"{size}{self.quantity and f' of {self.quantity}'}; {direction}better"

    @property
    def marks(self) -> pd.DataFrame | None:
        """The test on each problem: `paired_signed_rank` if the runs are paired, and else `mann_whitney`."""
        return self.paired_signed_rank if self.paired else self.mann_whitney

    @cached_property
    def signed_rank(self) -> pd.DataFrame | None:
        """Wilcoxon's test over the problems' means: r_plus, r_minus, p, and p under each correction."""
        if min(self.means.shape) < 2:
            return None
        tests = {
            name: vars(signed_rank(self.means[self.control], theirs, lower_is_better=self.lower_is_better))
            for name, theirs in self.means.drop(columns=self.control).items()
        }
        table = pd.DataFrame.from_dict(tests, orient="index").drop(columns="mark").rename_axis("algorithm")
        return table.assign(**{method: adjust(table.p, method) for method in METHODS})

    @cached_property
    def bayesian(self) -> pd.DataFrame | None:
        """The Bayesian form of that test: the chances that the control is better, equivalent and worse."""
        if min(self.means.shape) < 2:
            return None
        ours = self.means[self.control]
        tests = {
            name: vars(bayesian_signed_rank(ours, theirs, rope=self.rope, lower_is_better=self.lower_is_better))
            for name, theirs in self.means.drop(columns=self.control).items()
        }
        return pd.DataFrame.from_dict(tests, orient="index").rename_axis("algorithm")

    @property
    def finner(self) -> pd.Series | None:
        """Finner's adjusted p-value of each other algorithm against the control."""
        return None if self.post_hoc is None else self.post_hoc["finner"]

    def __repr__(self) -> str:
        parts = [self.ranks, self.finner, self.win_tie_lose]
        summary = pd.concat([part for part in parts if part is not None], axis=1).convert_dtypes()
        text = summary.astype(object).map(lambda value: "" if pd.isna(value) else f"{value:.4g}").to_string()
        return "\n".join([self.reading, f"Against {self.control}:", text, *self.notes])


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
        paired: Runs with the same label are pairs, such as instances of a problem. Each problem's marks then
            come from Wilcoxon's signed-rank test instead of Mann-Whitney's.
        rope: For the Bayesian test, the largest difference in means that does not matter. The default is 0.01
            for shares (means from 0 to 1, higher being better), and else 0.
    """
    checked_alpha(alpha)
    table, notes = tidy(data, drop_missing, lower_is_better)
    if paired and "run" not in data.columns and table.run.notna().any():
        raise InputError("Pairs are runs with the same label, so paired=True needs a column 'run'.")
    algorithms, problems = list(table.algorithm.unique()), list(table.problem.unique())
    control = algorithms[0] if control is None else find_name(control, algorithms, "algorithm")
    means, deviations = _means_and_deviations(table)
    ranks = average_ranks(means, lower_is_better)
    contests = Contests(table, control, alpha, lower_is_better, notes)
    tests = contests.signed_rank(drop_missing) if paired else contests.mann_whitney()
    shares = not lower_is_better and ((means >= 0) & (means <= 1)).all(axis=None)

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
        deviations=deviations,
        ranks=ranks,
        mann_whitney=None if paired else tests,
        win_tie_lose=None if tests is None else count_marks(tests),
        friedman=friedman(means, lower_is_better=lower_is_better) if rankable else None,
        post_hoc=against_control(ranks, len(problems), control) if rankable else None,
        nemenyi=nemenyi(ranks, len(problems)) if rankable else None,
        critical_difference=critical_difference(len(algorithms), len(problems), alpha) if rankable else None,
        notes=tuple(notes),
        paired=paired,
        paired_signed_rank=tests if paired else None,
        rope=_ROPE_OF_SHARES * bool(shares) if rope is None else checked_rope(rope),
    )


def _means_and_deviations(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    (rows, problems), (columns, algorithms) = pd.factorize(table.problem), pd.factorize(table.algorithm)
    cells = rows * len(algorithms) + columns
    values, ends = table.value.to_numpy()[np.argsort(cells)].tolist(), np.cumsum(np.bincount(cells)).tolist()
    means = [_mean(values[start:end]) for start, end in zip([0, *ends], ends, strict=False)]

    def wide(flat: object) -> pd.DataFrame:
        grid = np.asarray(flat).reshape(len(problems), len(algorithms))
        return pd.DataFrame(grid, problems.rename("problem"), algorithms.rename("algorithm"))

    return wide(means), wide(table.value.groupby(cells).std())


def _mean(values: list[float]) -> float:
    try:
        return math.fsum(values) / len(values)  # fsum does not depend on order.
    except OverflowError:  # Some programs record a failed run as the largest float.
        return 2 * math.fsum(value / len(values) / 2 for value in values)
