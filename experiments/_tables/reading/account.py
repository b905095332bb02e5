"""The reading of a table: a plain value that says what each of its rows and columns is."""

import re
from dataclasses import dataclass, replace

from mmopt._errors import InputError
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import identity, pair_in, size_in
from mmopt.experiments._tables.numbers import as_name, halves, is_blank
from mmopt.experiments._tables.reading.columns import Columns, sort_columns
from mmopt.experiments._tables.reading.header import Header, label_columns
from mmopt.experiments._tables.reading.options import Options, ask_which, find
from mmopt.experiments._tables.reading.parts import HEADER, SIZE, Axis, Part, qualified
from mmopt.experiments._tables.reading.picking import check_none_lost, pick_accuracies, pick_quantity, pick_statistic
from mmopt.experiments._tables.reading.repeats import tell_columns_apart, tell_rows_apart
from mmopt.experiments._tables.reading.roles import orient
from mmopt.experiments._tables.reading.rows import label_rows
from mmopt.experiments._tables.words import DIMENSION, STATISTIC_OF, Role, is_among, key, known_quantity

_PLACES = {"section": "the headings", "sheet": "the sheets", "file": "the files' names", SIZE: SIZE, HEADER: HEADER}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Each value lies in a row of `down` and a column of `across`, whose parts say what it is the value of.

    Attributes:
        quantity: What the labels call the values, if anything.
        other_quantities: Those that the labels name and that were passed over.
        accuracies: Those to average over.
        half: Which number of a cell such as "0.9/0.6" is the value, if cells hold two.
        sizes: For each row, a dimension that tells nothing apart here, but may between tables.
        context: The texts around the table, nearest first.
        statistics: The rows and columns before a statistic was picked.
        closing_rows, closing_columns: The summaries that were passed over, with their labels.
    """

    block: Block
    down: Axis
    across: Axis
    quantity: str
    other_quantities: set[str]
    accuracies: list[float]
    half: int | None
    sizes: list[str]
    context: list[str]
    statistics: tuple[Axis, Axis]
    closing_rows: dict[int, str]
    closing_columns: dict[int, str]

    def parts(self, role: Role) -> list[Part]:
        return [*self.down.of(role), *self.across.of(role)]

    def in_words(self) -> str:
        """Where each role was found, and all that was passed over."""
        places = []
        for role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN):
            names = [part.name for part in self.parts(role) if part.name not in ("row", "column")]
            if names := [_PLACES.get(name) or _column(name) for name in dict.fromkeys(names)]:
                places.append(f"{role}s from {listed(names)}")
        said = "; ".join(filter(None, [", ".join(places), *self.block.notes]))
        return said and f"{self.block.name}: {said}."


def _column(name: str) -> str:
    return f"column {name[6:] if re.fullmatch('column[0-9]+', name) else repr(name)}"


def work_out(block: Block, options: Options) -> Reading:
    """Account for every row and column, or raise a Question."""
    block = replace(block, notes=list(block.notes))
    columns = sort_columns(block, options)
    if not columns.values:
        raise InputError(f"{block.name} has no column of values. Name it with --value-column.")
    rows = label_rows(block, columns, options)
    header = label_columns(block, columns.values, rows.axis, options)
    context = [*header.headings, *block.sections[:1] * (len(set(block.sections)) == 1), *reversed(block.titles)]
    context += filter(None, [block.grid.sheet])

    whole = down, across = orient(block, rows.axis, header.axis)
    options = _statistic_from_metric(options, whole, header)
    half, half_name, named_half = _half(block, down, across, context, options)
    down, across = pick_quantity(
        block, down, across, header.titles, replace(options, metric=None) if named_half else options
    )
    down, across, accuracies = pick_accuracies(block, down, across, options)
    statistics = down, across
    down, across = pick_statistic(block, down, across, options)
    for before, after in zip(whole, (down, across), strict=True):
        check_none_lost(block, before, after, options)
    tell_columns_apart(block, across, header.titles)
    down = tell_rows_apart(
        block, down, across, _numbers_beside(block, columns, header, down, across), rows.merged, options
    )
    _note_unused(block, columns, down, options)

    quantity = half_name if named_half else _quantity(block, down, across) or half_name
    return Reading(
        block=block,
        down=down,
        across=across,
        quantity=quantity,
        other_quantities={identity(m) for axis in whole for m in set(axis.labels(Role.METRIC))} - {identity(quantity)},
        accuracies=accuracies,
        half=half,
        sizes=_sizes(down, across, [*context, block.stem]),
        context=context,
        statistics=statistics,
        closing_rows=rows.summaries,
        closing_columns=header.summaries,
    )


def _statistic_from_metric(options: Options, axes: tuple[Axis, Axis], header: Header) -> Options:
    """--metric median means the statistic, unless a column or a quantity is called so."""
    wanted = options.metric or ""
    statistic = STATISTIC_OF.get(key(wanted))
    labels = [*header.titles.values(), *(label for axis in axes for label in set(axis.labels(Role.METRIC)))]
    if not statistic or options.statistic or find(wanted, labels):
        return options
    if known_quantity(wanted) and not any(statistic in axis.labels(Role.STATISTIC) for axis in axes):
        return options
    return replace(options, metric=None, statistic=wanted)


def _half(block: Block, down: Axis, across: Axis, context: list[str], options: Options) -> tuple[int | None, str, bool]:
    """Which of two numbers in a cell is meant; its quantity, if a text names both; and whether --metric chose it."""
    texts = [*(cell for level in block.header for cell in level), *context]
    names = next(filter(None, map(pair_in, texts)), None)
    cells = [
        cell for c in across.members[:20] for row in down.members[:20] if not is_blank(cell := block.columns[c][row])
    ]
    if 2 * sum(halves(cell, brackets=bool(names)) is not None for cell in cells) <= len(cells):
        return None, "", False
    names = names or pair_in(block.stem.replace("_", "/"))
    known, wanted = names or ("first", "second"), options.metric
    picked = [k for k, name in enumerate(known) if wanted and identity(wanted) == identity(name)]
    if wanted and not picked and not down.of(Role.METRIC) + across.of(Role.METRIC):
        raise ask_which(block.name, f"each cell holds two numbers, and neither is called {wanted!r}.", "metric", known)
    half = picked[0] if picked else 0
    advice = "" if picked else f" (--metric {known[1]} picks the other)"
    block.notes.append(f"took the {('first', 'second')[half]} of the two numbers in each cell{advice}")
    return half, known[half] if names else "", bool(picked)


def _numbers_beside(block: Block, columns: Columns, header: Header, down: Axis, across: Axis) -> list[Part]:
    """The columns of numbers that may be labels: those that were not picked, and the first few of several names."""
    picked = {*across.members, *header.summaries}
    others = [c for c in columns.values if c not in picked] + (list(across.members[:-1][:3]) if across.names() else [])
    lone = [c for c in others if header.titles[c] == block.heading(c)][:20]
    return [Part(block.title(c), [as_name(block.columns[c][row]) for row in down.members]) for c in lone]


def _note_unused(block: Block, columns: Columns, down: Axis, options: Options) -> None:
    unused = [block.title(c) for c in columns.passed if block.heading(c)]
    headings: list[str] = []
    for part in [part for part in down.of(None) if not options.names(part.name)]:
        headings += filter(None, part.labels) if part.name == "section" else ()
        unused += [part.name] * (part.name != "section")
    for kind, names in (("column", unused), ("heading", headings)):
        if names := list(map(repr, dict.fromkeys(names))):
            block.notes.append(f"passed over the {kind}{'s' * (len(names) > 1)} {listed(names, 12)}")


def _quantity(block: Block, down: Axis, across: Axis) -> str:
    """A lone column gives the quantity its whole header, such as "best_fitness"."""
    below, above = down.labels(Role.METRIC)[0], across.labels(Role.METRIC)[0]
    if identity(below) or not identity(above):
        return below if identity(below) else ""
    lone = len(across.members) == 1 and not (block.header[1:] or across.names() or across.of(Role.ACCURACY))
    return block.heading(across.members[0]) if lone else above


def _sizes(down: Axis, across: Axis, texts: list[str]) -> list[str]:
    problems = down.of(Role.PROBLEM) + across.of(Role.PROBLEM)
    if any(part.name == SIZE or is_among(part.name, DIMENSION) for part in problems):
        return [""] * len(down.members)
    if dimension := next((part for part in down.of(None) if is_among(part.name, DIMENSION)), None):
        return qualified(dimension)
    return [next(filter(None, map(size_in, texts)), "")] * len(down.members)
