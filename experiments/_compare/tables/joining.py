"""Joining the results of several tables and other sources."""

from collections import Counter

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.labels import is_one_quantity, quantity_key
from mmopt.experiments._compare.tables.minimisation import which_way
from mmopt.experiments._compare.tables.options import Question, flag
from mmopt.experiments._compare.tables.values import Direction, Values
from mmopt.experiments._messages import listed

KEYS = ["algorithm", "problem", "run"]


def join(tables: list[Values], drop_missing: bool) -> Values:
    """All the sources as one. They must hold the same quantity."""
    notes = _merged_notes(tables)
    quantity, direction, accuracies = _common_quantity(tables), _common_direction(tables), _common_accuracies(tables)
    table = stacked(tables, notes)
    if len(tables) > 1:
        _refuse_overlap(tables, table, drop_missing)
    name = listed(list(dict.fromkeys(values.name for values in tables)), 3)
    texts = list(dict.fromkeys(text for values in tables for text in values.texts))
    return Values(name, table, quantity, direction, accuracies, notes, texts)


def _merged_notes(tables: list[Values]) -> list[str]:
    """A note that many tables have, but for their names, is given once."""
    names: dict[tuple[str, str], list[str]] = {}
    for values in tables:
        for note in values.notes:
            before, name, after = note.partition(values.name) if values.name else (note, "", "")
            names.setdefault((before, after), []).append(name)
    notes = []
    for (before, after), own in names.items():
        own = list(dict.fromkeys(own))
        notes += [f"{before}{name}{after}" for name in ([listed(own, 3)] if len(own) > 3 else own)]
    return notes


def _common_quantity(tables: list[Values]) -> str:
    named = sorted(tables, key=lambda values: quantity_key(values.quantity) in ("", "score"))
    for other in named:
        if not is_one_quantity(named[0].quantity, other.quantity):
            raise Question(
                f"{named[0].name} holds {named[0].quantity or 'values'} and {other.name} holds "
                f"{other.quantity or 'values'}, which cannot be ranked together",
                "pick a quantity that both have with --metric; or, if the two are one, give them one name.",
            )
    return next((values.quantity for values in named if values.quantity), "")


def _common_direction(tables: list[Values]) -> Direction:
    known = [values for values in tables if values.direction.better]
    for other in known:
        if other.direction.better != known[0].direction.better:
            raise which_way(f"{known[0].name} and {other.name}", "they disagree on which way is better.")
    return known[0].direction if known else Direction()


def _common_accuracies(tables: list[Values]) -> list[float]:
    known = [values for values in tables if values.accuracies]
    for other in known:
        if sorted(map(str, other.accuracies)) != sorted(map(str, known[0].accuracies)):
            where = f"{known[0].name} and {other.name}"
            shared = [f"{level:g}" for level in known[0].accuracies if all(level in own.accuracies for own in known)]
            if shared:
                raise Question(where, "they have different accuracies.", (flag("accuracy", *shared), ""))
            raise Question(where, "they have different accuracies. Compare them apart.")
    return list(known[0].accuracies) if known else []


def stacked(tables: list[Values], notes: list[str]) -> pd.DataFrame:
    """The tables one below another, each with its number as the `origin`."""
    table = pd.concat([values.table for values in tables], ignore_index=True)
    table["origin"] = np.repeat(range(len(tables)), [len(values.table) for values in tables])
    table["run"] = pd.Series([None if pd.isna(run) else str(run) for run in table.run.tolist()], dtype=object)
    for column in KEYS[:2]:  # Names that differ only in letter case become their commonest spelling.
        counts, usual = Counter(table[column].tolist()), dict[str, str]()
        for name, _ in counts.most_common():
            usual.setdefault(name.casefold(), name)
        if others := [f"{name!r} as {usual[name.casefold()]!r}" for name in counts if usual[name.casefold()] != name]:
            notes.append(f"Read {listed(others)}.")
            table[column] = [usual[name.casefold()] for name in table[column].tolist()]
    return table


def _refuse_overlap(tables: list[Values], table: pd.DataFrame, drop_missing: bool) -> None:
    """A few results that two sources share are repeats. If most are shared, the sources differ in something."""
    own = table.drop_duplicates([*KEYS, "origin"])
    shared = own[own.duplicated(KEYS)]
    copies = len(shared) == own.duplicated([*KEYS, "value"]).sum()
    for origin, count in shared.origin.value_counts(sort=False).items():
        if 2 * count > (own.origin == origin).sum() and not (copies and drop_missing):
            row, later = shared[shared.origin == origin].iloc[0], tables[origin]
            first = tables[own[(own.algorithm == row.algorithm) & (own.problem == row.problem)].origin.iloc[0]]
            raise Question(
                f"{first.name} and {later.name}",
                f"both hold {row.algorithm!r} on {row.problem!r}.",
                *later.overlap_choices.get("folder" if first.stem == later.stem else "file", ()),
                ("NAME=FILE", "for each file, if they hold different algorithms"),
                *([(flag("ignore", later.stem), "if they hold no results")] if first.stem == later.stem != "" else []),
            )
