"""The statistics on a tidy table, with its instances pooled, published results quoted and budgets checked."""

import dataclasses
from collections.abc import Sequence

import pandas as pd

from mmopt import stats
from mmopt._errors import InputError
from mmopt._registry import plain_name
from mmopt.experiments._published.sources import METRICS, Quoted, attribution, check_published
from mmopt.experiments._scoring.budgets import Budgets, budget_caveats, official_budgets
from mmopt.experiments._scoring.instances import pool_instances


@dataclasses.dataclass(frozen=True)
class Quotation:
    """Which published figures to set beside a table."""

    columns: Sequence[Quoted]
    metric: str
    accuracies: Sequence[float]

    def check_metric(self) -> None:
        if self.metric not in METRICS:
            raise InputError(
                f"The published results have peak ratios and success rates, but not {self.metric}. "
                "Choose the metric peak_ratio or success, or quote nothing."
            )

    def table(self, problems: list[str]) -> pd.DataFrame:
        self.check_metric()
        check_published(self.columns, problems, self.accuracies)
        rows = [
            (quoted.label, problem, None, quoted.mean(self.metric, problem, self.accuracies))
            for quoted in self.columns
            for problem in problems
        ]
        return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"])


def compare_values(
    table: pd.DataFrame,
    *,
    control: str | None,
    alpha: float,
    lower_is_better: bool,
    drop_missing: bool,
    paired: bool = False,
    rope: float | None = None,
    quotation: Quotation | None = None,
    budgets: Sequence[Budgets] = (),
    note_means: bool = True,
) -> stats.Comparison:
    """`mmopt.stats.compare` for a table whose problems may be a suite's. `note_means` is for `pool_instances`."""
    problems, sources, caveats = list(table.problem.unique()), list(budgets), []
    columns = quotation.columns if quotation else []
    if quotation and columns:
        own = list(table.algorithm.unique())
        for quoted in columns:
            if quoted.label in own:
                raise InputError(f"There is an algorithm {quoted.label!r} already. Rename it, or do not quote it.")
        control = _control_among(control, own, columns)
        table = pd.concat([table.astype({"run": object}), quotation.table(problems)], ignore_index=True)
        sources.append(official_budgets("the quoted results", problems))
        caveats.append(attribution(columns))
    pooled_table, pooled, notes = pool_instances(table, drop_missing, means=note_means)
    comparison = stats.compare(
        pooled_table,
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        drop_missing=drop_missing,
        paired=paired or pooled,
        rope=rope,
        quoted={quoted.label: quoted.source.decimals for quoted in columns},
    )
    caveats += budget_caveats(sources, problems if pooled else list(comparison.means.index))
    return dataclasses.replace(comparison, notes=(*notes, *comparison.notes), caveats=tuple(caveats))


def _control_among(control: str | None, own: list[str], columns: Sequence[Quoted]) -> str | None:
    """A bare name stands for a quoted column only if no other algorithm has it."""
    if control is None or plain_name(control) in map(plain_name, own):
        return control
    return next((quoted.label for quoted in columns if plain_name(quoted.name) == plain_name(control)), control)
