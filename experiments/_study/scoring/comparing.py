"""The statistics on a tidy table, with its instances pooled, published results quoted and budgets checked."""

import dataclasses
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from mmopt import stats
from mmopt._errors import InputError, Note
from mmopt._registry import plain_name
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.planning.suites import Instance, suite_containing
from mmopt.experiments._study.published.sources import Quoted, attribution, check_published
from mmopt.stats._tidy import tidy


class Budgets(NamedTuple):
    """The evaluations that the runs of one source had on each problem."""

    owner: str  # Such as "the runs in results/mine".
    by_problem: Mapping[str, int]


def official_budgets(owner: str, problems: Iterable[str]) -> Budgets:
    return Budgets(owner, {name: suite.budget(name) for name in problems if (suite := suite_containing(name))})


def budget_caveats(sources: list[Budgets], problems: Collection[str], labels: Mapping[str, str]) -> list[str]:
    """A warning if two sources had different budgets on any of `problems`."""
    unequal = {}
    for problem in problems:
        owners: dict[int, str] = {}
        for owner, by_problem in sources:
            if problem in by_problem:
                owners.setdefault(by_problem[problem], owner)
        if len(owners) > 1:
            unequal[problem] = owners
    if not unequal:
        return []
    example, owners = next(iter(unequal.items()))
    details = "; ".join(f"{budget:,} for {owner}" for budget, owner in owners.items())
    text = (
        f"The budgets differ on {len(unequal):,} of {counted(len(problems), 'problem')}, so the comparison is not fair "
        f"(evaluations on {labels.get(example) or example}: {details})."
    )
    return [Note(text, "unequal_budgets")]


def _differences(columns: Sequence[Quoted], problems: Collection[str], labels: Mapping[str, str]) -> list[str]:
    """How the sources' figures on these problems differ in kind from ours."""
    caveats: list[str] = []
    for source in dict.fromkeys(quoted.source for quoted in columns):
        for problem, text in source.differences.items():
            if not problem or problem in problems:
                caveats.append(Note(text.format(labels.get(problem) or problem), "quoted_rules"))
    return caveats


def pool_instances(
    table: pd.DataFrame, drop_missing: bool, *, means: bool = True
) -> tuple[pd.DataFrame, bool, list[str]]:
    """Turn the case cec2026-3-i7-d10 into run 7 of the problem cec2026-3-d10, in a tidy table.

    Returns the table, whether all its runs are now paired, and notes. A table in which no problem has two instances
    stays as it is. Runs on one case are not independent pairs, so they are averaged. With `means`, a note gives
    the means over all cases, by which the competition ranks.
    """
    cases = _cases(table)
    if len({case.family for case in cases.values()}) == len(cases):
        return table, False, []
    table, notes = _on_common_cases(table, cases, drop_missing)
    table, dropped = tidy(table, drop_missing)
    cases = _cases(table)
    notes = [*notes, *dropped]
    if len({case.family for case in cases.values()}) == len(cases):
        return table, False, notes

    in_suite = table.problem.isin(cases)
    runs = table[in_suite].groupby(["algorithm", "problem"], sort=False).value
    table.loc[in_suite, "value"] = runs.transform(lambda values: math.fsum(values) / len(values))
    table = table[~(in_suite & table.duplicated(["algorithm", "problem"]))]
    overall = table[table.problem.isin(cases)].groupby("algorithm", sort=False).value.mean()
    table = table.assign(
        problem=[cases[name].family if name in cases else name for name in table.problem],
        run=[cases[name].number if name in cases else run for name, run in zip(table.problem, table.run, strict=True)],
    )
    titles = dict.fromkeys(suite.title for name in cases if (suite := suite_containing(name)))
    note = f"The {counted(len(cases), 'case')} of {listed(list(titles))} count as "
    note += f"{counted(len({case.family for case in cases.values()}), 'problem')}, with the instances as repeats"
    if runs.size().max() > 1:
        note += ", each the mean of its runs"
    note += "." if in_suite.all() else "; beside other problems they are tested as unpaired."
    if means:
        note += f" The mean over them is {listed([f'{mean:#.4g} for {name}' for name, mean in overall.items()], 12)}."
    return table.reset_index(drop=True), bool(in_suite.all()), [*notes, note]


def _cases(table: pd.DataFrame) -> dict[str, Instance]:
    """The problems that are instances of a family, by name."""
    suites = {name: suite_containing(str(name)) for name in table.problem.unique()}
    return {name: suite.instance(name) for name, suite in suites.items() if suite and suite.instance}


def _on_common_cases(
    table: pd.DataFrame, cases: dict[str, Instance], drop_missing: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Means over different instances cannot be compared, so a case that one algorithm lacks is lost to all."""
    rows = table[table.problem.isin(cases) & (table.value.notna() | (not drop_missing))]
    held = {name: set(rows.problem[rows.algorithm == name]) for name in table.algorithm.unique()}
    common = set(cases).intersection(*held.values())
    if len(common) == len(cases) or not (common or table.problem.isin(cases).all()):
        return table, []
    fewest = min(held, key=lambda name: len(held[name]))
    example = next(name for name in cases if name not in held[fewest])
    lack = f"{fewest!r} has results on {len(held[fewest]):,} of the {len(cases):,} cases here, and none on {example}."
    if not common:
        raise InputError(f"{lack} No case has results from every algorithm. Run them on the same cases.")
    shared = f"the {counted(len(common), 'case')} that all have"
    if not drop_missing:
        raise InputError(f"{lack} Run the rest, or compare on {shared} with --drop-missing (drop_missing=True).")
    return table[table.problem.isin(common) | ~table.problem.isin(cases)], [f"{lack} The comparison is on {shared}."]


@dataclasses.dataclass(frozen=True)
class Quotation:
    """Which published figures to set beside a table."""

    columns: Sequence[Quoted]
    metric: str
    accuracies: Sequence[float]
    strict: bool = False  # Whether to take the strict count where a column has it.

    def check_metric(self) -> None:
        for quoted in self.columns:
            if not quoted.has(self.metric):
                has = "root ratios" if quoted.has("root_ratio") else "peak ratios"
                raise InputError(
                    f"The results of {quoted.name} have {has} and success rates, but not {self.metric}. "
                    "Choose one of those metrics, or quote nothing."
                )

    def table(self, problems: list[str]) -> pd.DataFrame:
        check_published(self.columns, problems, self.accuracies)
        self.check_metric()
        rows = []
        for quoted in self.columns:
            metric = self.metric
            if self.strict and quoted.has(f"strict_{metric}"):
                metric = f"strict_{metric}"
            for problem in problems:
                for run, value in enumerate(quoted.values(metric, problem, self.accuracies), 1):
                    rows.append((quoted.label, problem, run if quoted.has_runs else None, value))
        return pd.DataFrame(rows, columns=["algorithm", "problem", "run", "value"], dtype=object).astype(
            {"value": float}
        )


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
    labels: Mapping[str, str] | None = None,
) -> stats.Comparison:
    """`mmopt.stats.compare` for a table whose problems may be a suite's.

    `note_means` is for `pool_instances`, and `labels` are what the caveats call the problems.
    """
    problems = list(table.problem.unique())
    sources = list(budgets)
    caveats = []
    columns = quotation.columns if quotation else []
    if quotation and columns:
        own = list(table.algorithm.unique())
        for quoted in columns:
            if quoted.label in own:
                raise InputError(f"There is an algorithm {quoted.label!r} already. Rename it, or do not quote it.")
        control = _control_among(control, own, columns)
        table = pd.concat([table.astype({"run": object}), quotation.table(problems)], ignore_index=True)
        sources.append(
            official_budgets("the stored runs" if all(q.is_stored for q in columns) else "the quoted results", problems)
        )
        caveats += [Note(attribution(columns), "quoted"), *_differences(columns, problems, labels or {})]
    pooled_table, pooled, notes = pool_instances(table, drop_missing, means=note_means)
    comparison = stats.compare(
        pooled_table,
        control=control,
        alpha=alpha,
        lower_is_better=lower_is_better,
        drop_missing=drop_missing,
        paired=paired or pooled,
        rope=rope,
        quoted={quoted.label: quoted.source.decimals for quoted in columns if not quoted.is_stored},
    )
    caveats += budget_caveats(sources, problems if pooled else list(comparison.means.index), labels or {})
    return dataclasses.replace(comparison, notes=(*notes, *comparison.notes), caveats=tuple(caveats))


def _control_among(control: str | None, own: list[str], columns: Sequence[Quoted]) -> str | None:
    """A bare name stands for a quoted column only if no other algorithm has it."""
    if control is None or plain_name(control) in map(plain_name, own):
        return control
    return next((quoted.label for quoted in columns if plain_name(quoted.name) == plain_name(control)), control)
