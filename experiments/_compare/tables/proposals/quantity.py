"""What the values of a table are: by its labels, its titles, its file's name, or --metric."""

import re
from typing import NamedTuple

import pandas as pd

from mmopt.experiments._compare.tables.inference.table import ParsedTable
from mmopt.experiments._compare.tables.labels import is_one_quantity, parse_measure, quantity_key
from mmopt.experiments._compare.tables.options import OptionError
from mmopt.experiments._compare.tables.vocabulary import (
    AMBIGUOUS,
    DISPERSIONS,
    STATISTIC_OF,
    Role,
    any_of,
    key,
    known_quantity,
    quantities_in,
    word_set,
    words,
)

_USUAL_NAMES = {name: name.upper() for name in ("sr", "hv", "igd", "igd+", "igdx", "gd", "ep", "nhv")} | {
    "pr": "peak ratio"
}
_INCIDENTAL = word_set("quantity_words", "incidental")
_REVERSING = word_set("quantity_words", "reversing")
_CONDITION = re.compile(rf"\b{any_of('quantity_words', 'conditions')}\b.*")


class Named(NamedTuple):
    """A quantity's name; and "title" or "file's name" if it was found there, and not among the labels."""

    quantity: str = ""
    place: str = ""


def better_by_name(quantity: str) -> str:
    """It is "lower" for "test_error" and "IGD", "higher" for "HV", and "" for "fitness" and "error reduction"."""
    if known := known_quantity(quantity):
        return known.better
    ways = {way for name, way in quantities_in(_CONDITION.sub("", " ".join(words(quantity)))) if name != "value"}
    return ways.pop() if len(ways) == 1 and not _REVERSING.intersection(words(quantity)) else ""


def find_quantity(table: ParsedTable, values: pd.Series, wanted: str | None, notes: list[str]) -> Named:
    """What the values are. `wanted` is what --metric says."""
    around = _quantity_around(table, values)
    if table.quantity:
        is_an_error = (quantity_key(table.quantity), around.quantity) == ("fitness", "error")
        return around if is_an_error else Named(table.quantity)
    if table.number_in_cell:
        return around if table.number_in_cell == 1 else Named()
    return named_by_option(table.block.name, around, wanted, notes)


def named_by_option(where: str, known: Named, wanted: str | None, notes: list[str]) -> Named:
    """--metric names the values of a table that has no quantities to pick from, unless they are known to be others."""
    if not wanted or not quantity_key(wanted) or (key(wanted) in STATISTIC_OF and not better_by_name(wanted)):
        return known
    if better_by_name(known.quantity) and not is_one_quantity(known.quantity, wanted):
        raise OptionError(
            f"{where} holds {known.quantity}, by its {known.place}, and not {wanted}. Leave out --metric, or give "
            "another table."
        )
    if not is_one_quantity(known.quantity or "unknown", wanted):
        notes.append(f"{where} does not say what its values are; they are taken to be {wanted}.")
    return Named(wanted)


def _quantity_around(table: ParsedTable, values: pd.Series) -> Named:
    """The one quantity that a title, the sheet's name or the file's name mentions."""
    has_ranks = any("rank" in key(label) for label in table.labels_set_aside())
    may_be_ranks = not has_ranks and bool(values.dropna().between(1, 999).all())
    texts = [(sentence, "title") for text in table.context for sentence in re.split(r"\.\s+(?=[A-Z])", text)[:3]]
    for text, place in [*texts, (table.block.grid.stem, "file's name")]:
        if found := _mentioned(text, table.other_quantities(), may_be_ranks):
            if len(found) > 1 or _REVERSING.intersection(words(text)) - {"1"}:
                break
            name = found.pop()
            return Named(_USUAL_NAMES.get(name, name), place)
    return Named()


def _mentioned(text: str, passed_over: set[str], may_be_ranks: bool) -> set[str]:
    if key(text) == "f1":  # It is far more often a function.
        return set()
    found = {quantity.name for quantity in quantities_in(_CONDITION.sub("", text.replace("_", " ").casefold()))}
    found -= {"value", "convergence", *passed_over}
    if not (parse_measure(text) or known_quantity(text)):
        found -= _INCIDENTAL - ({"ep", "spread"} if re.search(r"EP|SPREAD", text) else set())
    if not may_be_ranks or found - {"rank"}:
        found.discard("rank")
    return {"error"} if found == {"fitness", "error"} else found


def dispersion(table: ParsedTable) -> str:
    """The statistic compared, if it is a deviation or the like: by its label, or by a name such as "Std-HV.csv"."""
    labels = {label for factor in table.factors(Role.STATISTIC) for label in factor.labels}
    if not labels and not table.factors(Role.RUN) and table.factors(Role.ALGORITHM):
        labels = _statistics_in_names(table)
    return labels.pop() if len(labels) == 1 and labels <= DISPERSIONS else ""


def _statistics_in_names(table: ParsedTable) -> set[str]:
    block = table.block
    found = {
        word
        for name in (*block.titles[-1:], block.grid.sheet, block.grid.stem)
        if parse_measure(name)
        for word in words(name)
    }
    # The "dev" of "accuracy_dev" is a part of the data.
    labels = {STATISTIC_OF[word] for word in found - AMBIGUOUS if word in STATISTIC_OF}
    first = block.cells(table.down.members[:1], table.across.members[:1])[0]
    # A cell such as "0.9 ± 0.1" begins with its mean.
    return labels | {"mean"} if re.search(r"±|\+/?-|\d ?\(", str(first)) else labels
