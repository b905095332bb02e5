"""Checking a table of results, and bringing it into one tidy form."""

import numpy as np
import pandas as pd

from mmopt._errors import InputError

KEYS = ["algorithm", "problem", "run"]


def tidy(data: pd.DataFrame, drop_missing: bool, lower_is_better: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """The columns algorithm, problem, run and value, complete and without repeats, and notes on what was dropped.

    A row with no run is a mean. An optional column `source` says where each row came from, for messages.
    An infinite value is kept if it is the worst possible.
    """
    table = _long_form(data)
    notes: list[str] = []
    algorithms, problems = table.algorithm.unique(), table.problem.unique()

    def refuse_or_note(count: int, first: str, remedy: str, dropped: str) -> None:
        more = and_more(count)
        if not drop_missing:
            raise InputError(f"{first}{more}. {remedy}, or leave it out with --drop-missing (drop_missing=True).")
        notes.append(f"{first}{more}: {dropped}.")

    worst = np.inf if lower_is_better else -np.inf
    unbeatable, failed = table[table.value == -worst], table[table.value == worst]
    if len(unbeatable) and not drop_missing:
        other = "--higher-is-better" if lower_is_better else "--lower-is-better (lower_is_better=True)"
        raise InputError(
            f"No finite value for {_name(unbeatable.iloc[0])}: {-worst} would beat every other. "
            f"If it stands for the worst, give {other}; or else correct it."
        )
    if len(failed):
        more = and_more(len(failed))
        notes.append(f"The value for {_name(failed.iloc[0])} is {worst}{more}: it and its mean rank worst.")
    empty = table[table.value.isna() | (table.value == -worst)]
    if len(empty):
        refuse_or_note(len(empty), f"No finite value for {_name(empty.iloc[0])}", "Fill it in", "dropped")
        table = table.drop(empty.index)

    is_mean = table.run.isna()
    beside_mean = is_mean.groupby([table.algorithm, table.problem]).transform("any")
    repeats = table[table.duplicated(KEYS) | (beside_mean & table.duplicated(KEYS[:2]))]
    if len(repeats):
        first = f"There is a second value for {_name(repeats.iloc[0])}"
        refuse_or_note(len(repeats), first, "Remove or rename one", "only the first is kept")
        table = table.drop(repeats.index)

    present = set(zip(table.algorithm, table.problem, strict=True))
    absent = [(a, p) for p in problems for a in algorithms if (a, p) not in present]
    if absent:
        incomplete = list(dict.fromkeys(problem for _, problem in absent))
        first = f"{absent[0][0]!r} has no result on {absent[0][1]!r}"
        if len(incomplete) == len(problems):
            raise InputError(f"{first}, and no problem has results from every algorithm. Check that their names match.")
        refuse_or_note(len(absent), first, "Add it", f"dropped {', '.join(incomplete)} for all algorithms")
        table = table[~table.problem.isin(incomplete)]
    if table.empty:
        raise InputError("There is no finite value to compare.")
    table = table.assign(order=table.algorithm.map({name: k for k, name in enumerate(algorithms)}))
    return table.sort_values("order", kind="stable")[[*KEYS, "value"]].reset_index(drop=True), notes


def and_more(count: int) -> str:
    """What follows the first of so many faults."""
    return f" (and {count - 1} more)" if count > 1 else ""


def _long_form(data: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError("There are no results to compare: pass a DataFrame with at least one row.")
    if "algorithm" not in data.columns:
        wide = data.set_index("problem") if "problem" in data.columns else data
        cells = []
        for problem, row in zip(wide.index, wide.to_numpy(), strict=True):
            cells += [(algorithm, problem, None, value) for algorithm, value in zip(wide.columns, row, strict=True)]
        data = pd.DataFrame(cells, columns=[*KEYS, "value"])
    for column in ("problem", "value"):
        if column not in data.columns:
            raise InputError(f"A long table needs a column {column!r}; this has {', '.join(map(str, data.columns))}.")
    table = data.reset_index(drop=True)
    for column in ("algorithm", "problem"):
        if table[column].isna().any():
            raise InputError(f"Row {table[column].isna().argmax()} has no {column}. Fill it in.")
    table = table.assign(algorithm=table.algorithm.map(str), problem=table.problem.map(str))
    if "run" not in table.columns:
        repeated = table.duplicated(KEYS[:2]).any()
        table["run"] = table.groupby(KEYS[:2]).cumcount() + 1 if repeated else None
    values = pd.to_numeric(table.value, errors="coerce").astype(float)
    unreadable = table[values.isna() & table.value.notna()]
    if len(unreadable):
        first = unreadable.iloc[0]
        raise InputError(f"The value for {_name(first)} is {first.value!r}, which is not a number.")
    return table.assign(value=values)


def _name(row: pd.Series) -> str:
    run = "" if pd.isna(row.run) else f", run {row.run}"
    source = f" at {row.source}" if isinstance(row.get("source"), str) else ""
    return f"{row.algorithm!r} on {row.problem!r}{run}{source}"
