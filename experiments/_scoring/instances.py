"""The instances of a suite's problem as repeats of it, which pair up across algorithms."""

import math

import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.suites import Instance, suite_containing
from mmopt.stats._tidy import tidy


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
    cases, notes = _cases(table), [*notes, *dropped]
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
