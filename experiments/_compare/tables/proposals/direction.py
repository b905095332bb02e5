"""Which way is better, where a name or the table itself leaves no doubt."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.files.latex import Bold
from mmopt.experiments._compare.tables.inference.table import ParsedTable
from mmopt.experiments._compare.tables.minimisation import which_way
from mmopt.experiments._compare.tables.numbers import number_or_nan
from mmopt.experiments._compare.tables.proposals.quantity import Named, better_by_name
from mmopt.experiments._compare.tables.values import Direction
from mmopt.experiments._compare.tables.vocabulary import AMBIGUOUS, STATISTIC_OF, Role, key
from mmopt.stats._friedman import rank_rows

_MOST_CELLS = 20_000  # Larger tables are logs, which have no bold cells and no ranks.
_STATED = re.compile(r"\b(?:(lower|smaller|less)|higher|larger|greater)\b(?: values?)?,? (?:is|are|the) better|(↓)|↑")
_PLATEMO = re.compile(r"-?\d\.\d{4}e[-+](?:0|[1-9]\d*) \(\d\.\d\de[-+](?:0|[1-9]\d*)\) ?([-+])")
_P_VALUES = re.compile(r"\bp[ -]?values?\b(?! ?[<≤]| (less|below|smaller|under))")


def find_direction(table: ParsedTable, named: Named, cells: pd.DataFrame) -> Direction:
    """The direction that one table shows, if any. `cells` has its values in the order of reading."""
    name, by_name = table.block.name, better_by_name(named.quantity)
    if _holds_p_values(table, cells.value):
        raise which_way(name, "its title or name says that it holds p-values, which are no results to rank.")
    if stated := _stated([table.block.heading(c) for c in table.across.members]):
        return Direction(stated, "the header")
    if stated := _stated([factor.labels[0] for factor in table.down.of(None) if not factor.varies]):
        return Direction(stated, "a column")
    if by_name and not named.place:
        return Direction(by_name, f"the name {named.quantity!r}")
    if stated := _stated(table.context):
        return Direction(stated, "the title")
    return _by_values(table, named, cells)


def _by_values(table: ParsedTable, named: Named, cells: pd.DataFrame) -> Direction:
    """The values must not contradict a name in a title."""
    by_name, source = better_by_name(named.quantity), f"{named.quantity!r} in the {named.place}"
    small = len(table.down.members) * len(table.across.members) == len(cells) <= _MOST_CELLS
    shown = _shown(table, cells) if small or table.falling else Direction()
    if by_name and shown.better not in ("", by_name):
        raise which_way(table.block.name, f"{source} says that {by_name} is better, but {shown.reason} disagree.")
    if by_name:
        return Direction(by_name, source)
    return shown if shown.better or not small else _from_closing_ranks(table, cells)


def _holds_p_values(table: ParsedTable, values: pd.Series) -> bool:
    """Whether the texts around speak of p-values and of no mean, and no row or column was set aside as those."""
    set_aside = any(re.search(r"^test$|^p\b|pval", label.casefold()) for label in table.labels_set_aside())
    if table.quantity or table.factors(Role.RUN) or set_aside:
        return False
    text = " ".join([*table.context, table.block.grid.stem]).replace("_", " ").casefold()
    a_test = STATISTIC_OF.get(key(table.block.grid.stem)) == "test" and key(table.block.grid.stem) not in AMBIGUOUS
    worded = (a_test or _P_VALUES.search(text)) and not re.search("mean|median|average|results", text)
    return bool(worded and values.dropna().between(0, 1).all())


def _stated(texts: list[str]) -> str:
    matches = [match for text in texts for match in _STATED.finditer(text.casefold())]
    ways = {"lower" if any(match.groups()) else "higher" for match in matches}
    return ways.pop() if len(ways) == 1 else ""


def _shown(table: ParsedTable, cells: pd.DataFrame) -> Direction:
    """What the table's own progress, best and worst, marks, bold cells or ranks show."""
    if table.falling:
        return Direction("lower", "the values at earlier checkpoints")
    if better := _best_and_worst(table):
        return Direction(better, "the best and worst values")
    written = table.block.cells(table.down.members, table.across.members)
    if better := _platemo_marks(written, cells.value.to_numpy().reshape(-1, len(table.across.members))):
        return Direction(better, "PlatEMO's marks")
    bold = np.array([-isinstance(cell, Bold) for cell in written])
    for places, reason in ((bold, "the cells in bold"), (_statistic(table, "rank"), "the table's own ranks")):
        if len(places) == len(cells) and places.any() and (better := _agreed(cells.assign(place=places))):
            return Direction(better, reason)
    return Direction()


def _platemo_marks(cells: Cells, values: Floats) -> str:
    """Papers mean different things by "+", but in PlatEMO's format it means better than the last column."""
    marks = [match[1] if (match := _PLATEMO.fullmatch(str(cell))) else "" for cell in cells]
    signs = np.reshape([{"+": 1, "-": -1}.get(mark, 0) for mark in marks], values.shape)
    if signs[:, -1].any():
        return ""
    sides = (values > values[:, -1:]).astype(int) - (values < values[:, -1:])
    higher, lower = np.sum(signs * sides > 0), np.sum(signs * sides < 0)
    return "lower" if lower > max(1, 4 * higher) else "higher" if higher > max(1, 4 * lower) else ""


def _statistic(table: ParsedTable, name: str) -> Floats:
    """The cells of another statistic, if they lie as the values do."""
    down, across = table.statistics
    if name in down.labels(Role.STATISTIC):
        down, across = down.where(label == name for label in down.labels(Role.STATISTIC)), table.across
    else:
        down, across = table.down, across.where(label == name for label in across.labels(Role.STATISTIC))
    return np.array(list(map(number_or_nan, table.block.cells(down.members, across.members))))


def _best_and_worst(table: ParsedTable) -> str:
    best = _statistic(table, "best")
    for name in ("worst", "mean", "median") if len(best) else ():
        if len(other := _statistic(table, name)) == len(best):
            below, above = np.sum(best < other), np.sum(best > other)
            return "lower" if below > 9 * above else "higher" if above > 9 * below else ""
    return ""


def _agreed(cells: pd.DataFrame) -> str:
    """The direction, if on nearly every problem the first `place` goes with the lower value, or with the higher."""
    lower = higher = contests = 0
    for _, own in cells.dropna(subset=["value", "place"]).groupby("problem"):
        values, first = own.value.to_numpy(), (own.place == own.place.min()).to_numpy()
        if not first.all() and values.min() < values.max():
            contests += 1
            lower += values[first].min() == values.min() and values[first].max() < values.max()
            higher += values[first].max() == values.max() and values[first].min() > values.min()
    if max(lower, higher) < max(2, 0.7 * contests, 9 * min(lower, higher)):
        return ""
    return "lower" if lower > higher else "higher"


def _from_closing_ranks(table: ParsedTable, cells: pd.DataFrame) -> Direction:
    """Some programs count average ranks from the worst, so those of other people only raise a doubt."""
    for label, stated in _closing_lines(table):
        if "rank" not in key(label):
            continue
        means = cells.groupby(["problem", "algorithm"]).value.mean().unstack()
        ours = pd.Series(rank_rows(means.to_numpy(), lower_is_better=True).mean(axis=0), means.columns)
        theirs = pd.Series(stated).reindex(ours.index)
        if theirs.isna().any() or theirs.nunique() < 2 or ours.nunique() < 2:
            continue
        if label == "all rank":  # This is our own CSV, which has a further column if the direction was assumed.
            assumed = "assumed" in str(table.block.columns[-1][0])
            better = "lower" if np.allclose(theirs, ours) else "higher"
            return Direction() if assumed and better == "higher" else Direction(better, "the table's own ranks")
        if np.allclose(theirs, ours, atol=0.06) or (len(ours) > 2 and theirs.corr(ours) > 0.9):
            doubt = f"nothing names the better direction, but {label!r} puts the lowest values first."
            raise which_way(table.block.name, doubt)
    return Direction()


def _closing_lines(table: ParsedTable) -> Iterator[tuple[str, dict[str, float]]]:
    """The label of each summary that has a number for each algorithm, and those numbers."""
    down, across, block = table.down, table.across, table.block
    for row in table.rows.summaries if across.of(Role.ALGORITHM) else ():
        label = " ".join(map(str, block.cells([row], range(across.members[0])))).strip()
        numbers = map(number_or_nan, block.cells([row], across.members))
        yield label, dict(zip(across.labels(Role.ALGORITHM), numbers, strict=True))
    for c, label in table.header.summaries.items() if down.of(Role.ALGORITHM) else ():
        numbers = map(number_or_nan, block.cells(down.members, [c]))
        yield label, dict(zip(down.labels(Role.ALGORITHM), numbers, strict=True))
