"""Which way is better, where a name or the table itself leaves no doubt."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.experiments._tables.files.markup import Bold
from mmopt.experiments._tables.labels import identity, measure
from mmopt.experiments._tables.numbers import Value, roughly
from mmopt.experiments._tables.reading.account import Reading
from mmopt.experiments._tables.reading.options import Question, ask
from mmopt.experiments._tables.reading.parts import Axis
from mmopt.experiments._tables.words import Role, key, known_quantity, quantities_in, words
from mmopt.stats._friedman import rank_rows

_MOST_CELLS = 20_000  # Larger tables are logs, which have no bold cells and no ranks.
_STATED = re.compile(r"\b(?:(lower|smaller|less)|higher|larger|greater)\b(?: values?)?,? (?:is|are|the) better|(↓)|↑")
_PLATEMO = re.compile(r"-?\d\.\d{4}e[-+](?:0|[1-9]\d*) \(\d\.\d\de[-+](?:0|[1-9]\d*)\) ?([-+])")
_NAMES = {name: name.upper() for name in ("sr", "hv", "igd", "igd+", "igdx", "gd", "ep", "nhv")} | {"pr": "peak ratio"}
# In a sentence these mostly mean something else; and what follows one of the next words is a condition.
_INCIDENTAL = {"evaluations", "objective", "epsilon", "ep", "f1", "r2", "gap", "spread", "accuracy", "precision"}
_CONDITION = re.compile(r"\b(within|under|after|with|using|given|at|by|same|fixed|equal|versus|vs|where|when)\b.*")
_REVERSING = {"neg", "negative", "inverse", "inv", "reduction", "saving", "savings", "1", "improvement", "gain"}


class Direction(NamedTuple):
    better: str = ""  # "lower", "higher", or empty if it is not known.
    reason: str = ""


def of_name(quantity: str) -> str:
    """It is "lower" for "test_error" and "IGD", "higher" for "HV", and "" for "fitness" and "error reduction"."""
    if known := known_quantity(quantity):
        return known[1]
    ways = {way for name, way in quantities_in(_CONDITION.sub("", " ".join(words(quantity)))) if name != "value"}
    return ways.pop() if len(ways) == 1 and not _REVERSING.intersection(words(quantity)) else ""


def quantity_around(reading: Reading, values: pd.Series) -> tuple[str, str]:
    """The one quantity that a title, the sheet's name or the file's name mentions, and which of them does."""
    closing = [*reading.closing_rows.values(), *reading.closing_columns.values()]
    statistics = [label for axis in reading.statistics for label in set(axis.labels(Role.STATISTIC))]
    may_be_ranks = (
        not any("rank" in key(label) for label in closing + statistics) and values.dropna().between(1, 999).all()
    )
    texts = [(sentence, "title") for text in reading.context for sentence in re.split(r"\.\s+(?=[A-Z])", text)[:3]]
    for text, place in [*texts, (reading.block.stem, "file's name")]:
        found = {name for name, _ in quantities_in(_CONDITION.sub("", text.replace("_", " ").casefold()))}
        found -= {"value", "convergence", *reading.other_quantities}
        if not (measure(text) or known_quantity(text)):
            found -= _INCIDENTAL - ({"ep", "spread"} if re.search(r"EP|SPREAD", text) else set())
        if key(text) == "f1":  # Far more often a function.
            continue
        if not may_be_ranks or found - {"rank"}:
            found.discard("rank")
        if found == {"fitness", "error"}:
            found = {"error"}
        if found:
            name = found.pop()
            return (
                ("", "") if found or _REVERSING.intersection(words(text)) - {"1"} else (_NAMES.get(name, name), place)
            )
    return "", ""


def find_direction(reading: Reading, quantity: str, place: str, table: pd.DataFrame) -> Direction:
    """`place` is where the quantity's name was found, if not among the labels."""
    named, headings = of_name(quantity), [reading.block.heading(c) for c in reading.across.members]
    if _holds_p_values(reading, table.value):
        raise _which_way(reading, "its title or name says that it holds p-values, which are no results to rank.")
    if arrow := _stated(headings):
        return Direction(arrow, "the header")
    if named and not place:
        return Direction(named, f"the name {quantity!r}")
    if stated := _stated(reading.context):
        return Direction(stated, "the title")
    shown = _shown(reading, table) if len(table) <= _MOST_CELLS else Direction()
    if named and shown.better not in ("", named):
        raise _which_way(
            reading, f"{quantity!r} in the {place} says that {named} is better, but {shown.reason} disagree."
        )
    if named:
        return Direction(named, f"{quantity!r} in the {place}")
    return shown if shown.better or len(table) > _MOST_CELLS else _from_closing_ranks(reading, table)


def _holds_p_values(reading: Reading, values: pd.Series) -> bool:
    """Whether the texts around speak of p-values and of no mean, and no row or column was set aside as those."""
    aside = [*reading.closing_rows.values(), *reading.closing_columns.values()]
    aside += [label for axis in reading.statistics for label in set(axis.labels(Role.STATISTIC))]
    text = " ".join([*reading.context, reading.block.stem]).replace("_", " ").casefold()
    if reading.quantity or reading.parts(Role.RUN) or any(re.search(r"^test$|^p\b|pval", a.casefold()) for a in aside):
        return False
    worded = re.search(r"\bp[ -]?values?\b(?! ?[<≤]| (less|below|smaller|under))", text)
    return bool(worded) and not re.search("mean|median|average|results", text) and values.dropna().between(0, 1).all()


def _stated(texts: list[str]) -> str:
    ways = {
        "lower" if any(match.groups()) else "higher" for text in texts for match in _STATED.finditer(text.casefold())
    }
    return ways.pop() if len(ways) == 1 else ""


def _shown(reading: Reading, table: pd.DataFrame) -> Direction:
    """What the table's own best and worst, bold cells or ranks show."""
    if better := _best_and_worst(reading):
        return Direction(better, "the best and worst values")
    cells = [reading.block.columns[c][row] for row in reading.down.members for c in reading.across.members]
    if better := _platemo_marks(cells, table.value.to_numpy().reshape(-1, len(reading.across.members))):
        return Direction(better, "PlatEMO's marks")
    bold = np.array([-isinstance(cell, Bold) for cell in cells])
    for places, reason in ((bold, "the cells in bold"), (_statistic(reading, "rank"), "the table's own ranks")):
        if len(places) == len(table) and places.any() and (better := _agreed(table.assign(place=places))):
            return Direction(better, reason)
    return Direction()


def _platemo_marks(cells: list[Value], values: Floats) -> str:
    """Papers mean different things by "+", but in PlatEMO's format it means better than the last column."""
    marks = [match[1] if (match := _PLATEMO.fullmatch(str(cell))) else "" for cell in cells]
    signs = np.reshape([{"+": 1, "-": -1}.get(mark, 0) for mark in marks], values.shape)
    if signs[:, -1].any():
        return ""
    sides = (values > values[:, -1:]).astype(int) - (values < values[:, -1:])
    higher, lower = np.sum(signs * sides > 0), np.sum(signs * sides < 0)
    return "lower" if lower > max(1, 4 * higher) else "higher" if higher > max(1, 4 * lower) else ""


def _which_way(reading: Reading, doubt: str) -> Question:
    choices = [(f"--{way}-is-better", f"if the {way[:-1]}st values are the best") for way in ("lower", "higher")]
    return ask(reading.block.name, doubt, *choices)


def _numbers(reading: Reading, down: Axis, across: Axis) -> np.ndarray:
    return np.array([roughly(reading.block.columns[c][row]) for row in down.members for c in across.members])


def _statistic(reading: Reading, name: str) -> np.ndarray:
    """The cells of another statistic, if they lie as the values do."""
    down, across = reading.statistics
    if name in down.labels(Role.STATISTIC):
        return _numbers(reading, down.where(label == name for label in down.labels(Role.STATISTIC)), reading.across)
    return _numbers(reading, reading.down, across.where(label == name for label in across.labels(Role.STATISTIC)))


def _best_and_worst(reading: Reading) -> str:
    best = _statistic(reading, "best")
    for other in (_statistic(reading, name) for name in ("worst", "mean", "median") if len(best)):
        if len(other) == len(best):
            below, above = np.sum(best < other), np.sum(best > other)
            return "lower" if below > 9 * above else "higher" if above > 9 * below else ""
    return ""


def _agreed(table: pd.DataFrame) -> str:
    """The direction, if on nearly every problem the first `place` goes with the lower value, or with the higher."""
    lower = higher = contests = 0
    for _, cells in table.dropna(subset=["value", "place"]).groupby("problem"):
        values, first = cells.value.to_numpy(), (cells.place == cells.place.min()).to_numpy()
        if not first.all() and values.min() < values.max():
            contests += 1
            lower += values[first].min() == values.min() and values[first].max() < values.max()
            higher += values[first].max() == values.max() and values[first].min() > values.min()
    if max(lower, higher) < max(2, 0.7 * contests, 9 * min(lower, higher)):
        return ""
    return "lower" if lower > higher else "higher"


def _from_closing_ranks(reading: Reading, table: pd.DataFrame) -> Direction:
    """Some programs count average ranks from the worst, so those of other people only raise a doubt."""
    down, across, block = reading.down, reading.across, reading.block
    stated = []
    for row in reading.closing_rows if across.of(Role.ALGORITHM) else ():
        label = " ".join(str(column[row]) for column in block.columns[: across.members[0]]).strip()
        stated.append((label, across, [block.columns[c][row] for c in across.members]))
    for c, label in reading.closing_columns.items() if down.of(Role.ALGORITHM) else ():
        stated.append((label, down, [block.columns[c][row] for row in down.members]))
    for label, axis, cells in [found for found in stated if "rank" in key(found[0])]:
        means = table.groupby(["problem", "algorithm"]).value.mean().unstack()
        ours = pd.Series(rank_rows(means.to_numpy(), lower_is_better=True).mean(axis=0), means.columns)
        theirs = pd.Series(dict(zip(axis.labels(Role.ALGORITHM), map(roughly, cells), strict=True))).reindex(ours.index)
        if theirs.isna().any() or theirs.nunique() < 2 or ours.nunique() < 2:
            continue
        if label == "all rank":  # Our own CSV.
            return Direction("lower" if np.allclose(theirs, ours) else "higher", "the table's own ranks")
        if np.allclose(theirs, ours, atol=0.06) or (len(ours) > 2 and theirs.corr(ours) > 0.9):
            raise _which_way(
                reading, f"nothing names the better direction, but {label!r} puts the lowest values first."
            )
    return Direction()


def is_one_quantity(first: str, second: str) -> bool:
    """Whether values under these two names may be compared."""
    vague = ("", "score")
    return identity(first) in vague or identity(second) in vague or identity(first) == identity(second)
