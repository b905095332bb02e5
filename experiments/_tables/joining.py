"""Reading a whole file, and joining the results of several tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.direction import Direction, is_one_quantity
from mmopt.experiments._tables.files.grids import Grid
from mmopt.experiments._tables.files.layout import Block, find_blocks
from mmopt.experiments._tables.labels import identity
from mmopt.experiments._tables.reading.account import work_out
from mmopt.experiments._tables.reading.options import Options, Question, ask, flag, is_same
from mmopt.experiments._tables.values import Values, apply
from mmopt.experiments._tables.words import quantities_in

KEYS = ["algorithm", "problem", "run"]


def read_tables(grids: list[Grid], sheet: str | None, options: Options) -> list[Values]:
    """The file's one table, or the one chosen, or all if they are parts of one."""
    name = grids[0].file if grids else "The workbook"
    blocks = _chosen(name, _blocks(name, grids), sheet, options.metric)
    if len(blocks) == 1 or options.names("sheet"):
        return [apply(work_out(block, options), options) for block in blocks]

    tables, doubts = [], []
    for block in blocks:
        try:
            tables.append(apply(work_out(block, options), options))
        except InputError as error:
            doubts.append(error)
    if len(doubts) == len(blocks) and len({str(doubt).partition(": ")[2] for doubt in doubts}) == 1:
        raise doubts[0]
    if not doubts and _fit_together(tables):
        return tables
    choices = [
        (flag("sheet", block.sheet), f"for {block.titles[-1]!r:.60}" if block.titles else "") for block in blocks[:20]
    ]
    if not doubts and all(is_one_quantity(tables[0].quantity, table.quantity) for table in tables):
        choices.append(_other_problems(tables[0].problem_columns or [], "sheet"))
        choices.append((flag("run-column", "sheet"), "if each is a run"))
    raise ask(name, f"there are {len(blocks)} tables, which are not parts of one.", *choices)


def _other_problems(columns: Sequence[str], source: str) -> tuple[str, str]:
    """The advice if each file or sheet has its own problems. Rows without labels are then its runs."""
    named = [name for name in columns if name != "row"]
    return flag("problem-column", *named, source) + " --run-column row" * (
        "row" in columns
    ), "if each has other problems"


def _chosen(name: str, blocks: list[Block], sheet: str | None, metric: str | None) -> list[Block]:
    """The tables that --sheet names, or else those whose titles name the metric."""
    if sheet is not None and (blocks[1:] or blocks[0].grid.sheet):
        found = [b for b in blocks if is_same(sheet, b.sheet)] or [b for b in blocks if is_same(sheet, b.grid.sheet)]
        if not found:
            names = [block.sheet or block.grid.sheet for block in blocks]
            raise InputError(f"{name} has no table on a sheet {sheet!r}.{nearest_spelling(sheet, names)}")
        return [replace(block, sheet="") if block.sheet == block.grid.sheet else block for block in found]

    def holds(block: Block, wanted: str) -> bool:
        mentioned = {quantity for quantity, _ in quantities_in(" ".join([*block.titles, block.grid.sheet]))}
        return is_same(wanted, block.sheet) or identity(wanted) in mentioned

    return [block for block in blocks if metric and holds(block, metric)] or blocks


def _blocks(name: str, grids: list[Grid]) -> list[Block]:
    blocks, faults = [], []
    for grid in grids:
        try:
            blocks += find_blocks(grid)
        except InputError as error:
            faults.append(error)
    if faults and not blocks:
        raise faults[0]
    if not blocks:
        raise InputError(
            f"{name} holds no table of results. Expected a header, then either a row for each problem with a column "
            "for each algorithm, or the columns algorithm, problem, run and value."
        )
    blocks[0].notes += [f"passed over a table that cannot be read ({fault})" for fault in faults]
    sheets = Counter(block.grid.sheet for block in blocks)
    for number, block in enumerate(blocks if blocks[1:] else [], 1):
        block.sheet = block.grid.sheet if block.grid.sheet and sheets[block.grid.sheet] == 1 else str(number)
    return blocks


def _fit_together(tables: list[Values]) -> bool:
    """Whether they hold one quantity, with exactly one table for each algorithm on each problem."""
    if len({identity(table.quantity) for table in tables} - {""}) > 1:
        return False
    unnamed = ["short" in values.table for values in tables]
    if any(unnamed) and not all(unnamed):
        return False
    cells = _stacked(tables, [])[["algorithm", "problem", "origin"]].drop_duplicates()
    return not cells.duplicated(KEYS[:2]).any() and len(cells) == cells.algorithm.nunique() * cells.problem.nunique()


def join(tables: list[Values], drop_missing: bool) -> Values:
    """All the sources as one. They must hold the same quantity."""
    notes = list(dict.fromkeys(note for values in tables for note in values.notes))
    named = sorted(tables, key=lambda values: identity(values.quantity) in ("", "score"))
    for other in named:
        if not is_one_quantity(named[0].quantity, other.quantity):
            raise Question(
                f"{named[0].name} holds {named[0].quantity} and {other.name} holds {other.quantity}, which cannot be "
                "ranked together. Pick a quantity that both have with --metric; or, if the two are one, give them "
                "one name."
            )
    directed = [values for values in tables if values.direction.better]
    for other in directed:
        if other.direction.better != directed[0].direction.better:
            raise ask(
                f"{directed[0].name} and {other.name}",
                "they disagree on which way is better.",
                ("--lower-is-better", ""),
                ("--higher-is-better", ""),
            )
    levels = [values for values in tables if values.accuracies]
    for other in levels:
        if sorted(map(str, other.accuracies)) != sorted(map(str, levels[0].accuracies)):
            shared = [f"{level:g}" for level in levels[0].accuracies if all(level in v.accuracies for v in levels)]
            remedy = f"Give {flag('accuracy', *shared)}." if shared else "Compare them apart."
            raise Question(f"{levels[0].name} and {other.name} have different accuracies. {remedy}")
    table = _stacked(tables, notes)
    _refuse_overlap(tables, table, drop_missing)
    _check_numbered_files(table)
    quantity = next((values.quantity for values in named if values.quantity), "")
    direction = directed[0].direction if directed else Direction()
    return Values("", table[[*KEYS, "value", "source"]], quantity, direction, notes=notes)


def _stacked(tables: list[Values], notes: list[str]) -> pd.DataFrame:
    table = pd.concat([values.table.assign(origin=k) for k, values in enumerate(tables)], ignore_index=True)
    table["run"] = pd.Series([None if pd.isna(run) else str(run) for run in table.run.tolist()], dtype=object)
    for column in KEYS[:2]:  # Names that differ only in letter case become their commonest spelling.
        counts, usual = Counter(table[column].tolist()), dict[str, str]()
        for name, _ in counts.most_common():
            usual.setdefault(name.casefold(), name)
        if others := [f"{name!r} as {usual[name.casefold()]!r}" for name in counts if usual[name.casefold()] != name]:
            notes.append(f"Read {listed(others)}.")
            table[column] = [usual[name.casefold()] for name in table[column].tolist()]
    if "size" in table:
        table["size"] = table["size"].fillna("")
        sizes = table.loc[table["size"] != "", ["problem", "size"]].drop_duplicates()
        if sizes.duplicated("problem").any():
            notes.append("The problems come in several dimensions, each of which counts as a problem.")
            table["problem"] = (table.problem + " " + table["size"]).str.strip()
            if "short" in table:
                table["algorithm"] = table.short.fillna(table.algorithm)
    return table


def _check_numbered_files(table: pd.DataFrame) -> None:
    """Ant_10, Ant_30, Bee_10 and Bee_30 are seldom four algorithms."""
    names = table.algorithm[table.short.notna()].unique() if "short" in table else []
    found = [match for name in names if (match := re.fullmatch(r"(.+)[_ -](\d+)", name))]
    stems, numbers = {match[1] for match in found}, {match[2] for match in found}
    if min(len(stems), len(numbers)) > 1 and len(found) == len(stems) * len(numbers):
        first = found[0][0]
        raise Question(
            f"What is the number in files' names such as {first!r}? If it is a dimension, rename the files as in "
            f"{first + 'D'!r}. If it is a setting, give NAME=FILE for each file, with a name for each setting."
        )


def _refuse_overlap(tables: list[Values], table: pd.DataFrame, drop_missing: bool) -> None:
    """A few results that two sources share are repeats. If most are shared, the sources differ in something."""
    if len(tables) < 2:
        return
    own = table.drop_duplicates([*KEYS, "origin"])
    shared = own[own.duplicated(KEYS)]
    copies = len(shared) == own.duplicated([*KEYS, "value"]).sum()
    for origin, count in shared.origin.value_counts(sort=False).items():
        if 2 * count > (own.origin == origin).sum() and not (copies and drop_missing):
            row, later = shared[shared.origin == origin].iloc[0], tables[origin]
            first = tables[own[(own.algorithm == row.algorithm) & (own.problem == row.problem)].origin.iloc[0]]
            choices = [("NAME=FILE", "for each file, if they hold different algorithms")]
            if later.problem_columns is not None:
                choices += [_other_problems(later.problem_columns, "file"), ("--run-column file", "if each is a run")]
            if later.named_by_header and later.table.algorithm.nunique() > 1:
                choices.append(("--across problem", "if each is an algorithm, with the problems in its header"))
            raise ask(f"{first.name} and {later.name}", f"both hold {row.algorithm!r} on {row.problem!r}.", *choices)
