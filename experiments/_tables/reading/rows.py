"""The rows that hold values, and the parts that label them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from mmopt._errors import InputError
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import Label, accuracy_in, as_measures, measure, size_in, split
from mmopt.experiments._tables.numbers import Value, as_name, is_deviation, is_numeric
from mmopt.experiments._tables.reading.columns import Columns
from mmopt.experiments._tables.reading.options import Options, find, is_same
from mmopt.experiments._tables.reading.parts import Axis, Part, parts_of, places_in_groups, spread
from mmopt.experiments._tables.reading.strangers import check_ends
from mmopt.experiments._tables.reading.summaries import find_summaries
from mmopt.experiments._tables.words import Role, key, quantities_in, summary_strength

_MEASURES = (Role.METRIC, Role.STATISTIC)
_MOST_SPLIT = 2000  # Different labels in a column, beyond which each is taken for a name.
_CLOSING = 12  # Rows.


class Rows(NamedTuple):
    axis: Axis
    summaries: dict[int, str]  # The rows passed over, with their labels.
    merged: bool  # Whether any row took a label from another.


def label_rows(block: Block, columns: Columns, options: Options) -> Rows:
    places = sorted([*columns.roles, *columns.unknown, *columns.facts])
    parts = [
        Part(block.title(c), _names(block, c), columns.roles.get(c), c in columns.given, c in columns.facts)
        for c in places
    ]
    axis = Axis(range(len(block.numbers)), tuple(_by_content(part, len(parts) == 1) for part in parts))
    axis = _without_deviations(block, axis, columns.values)
    summaries = _summaries(block, axis, columns.values, options)
    if summaries:
        block.notes.append(f"passed over the summary row {listed(list(map(repr, dict.fromkeys(summaries.values()))))}")
    axis = axis.where(row not in summaries for row in axis.members)
    merged = any(
        "" in part.labels for part in axis.parts if part.role in (Role.ALGORITHM, Role.PROBLEM) or part is axis.parts[0]
    )
    axis = _with_made_up(block, _unmerged(block, axis, places), options)
    axis = chosen(block, axis, options)
    axis = Axis(axis.members, tuple(piece for part in axis.parts for piece in _pieces(part)))
    return Rows(chosen(block, axis, replace(options, only=[])), summaries, merged)


def made_up(name: str, labels: list[str], options: Options) -> Part:
    """A part that is no column of the file, though options may name it."""
    role = next((role for role, names in options.columns.items() if find(name, names)), None)
    return Part(name, labels, role, given=role is not None, fact=name != "section")


def _with_made_up(block: Block, axis: Axis, options: Options) -> Axis:
    def is_wanted(name: str) -> bool:
        return options.names(name) and not find(name, [block.title(c) for c in range(len(block.columns))])

    if block.sections:
        axis = axis.having(_section(made_up("section", [block.sections[row] for row in axis.members], options)))
    elif is_wanted("section"):
        raise InputError(f"{block.name} has no column 'section', and no headings between its rows.")
    for name, label in (("sheet", block.sheet or block.grid.sheet), ("file", block.stem)):
        if is_wanted(name):
            axis = axis.having(made_up(name, [label] * len(axis.members), options))
    if is_wanted("row"):
        labels = [p for p in axis.parts if p.role or not p.fact or len(set(p.labels)) < len(p.labels)]
        axis = axis.having(made_up("row", places_in_groups(axis.groups(labels)), options))
    return axis


def chosen(block: Block, axis: Axis, options: Options) -> Axis:
    """What --only and --ignore leave."""
    for k in range(len(axis.parts) if options.only or options.ignore else 0):
        part = axis.parts[k]
        present, wanted = list(dict.fromkeys(part.labels)), set[str]()
        for choice in [choice for choice in options.only if find(choice.partition("=")[0], [part.name])]:
            label = choice.partition("=")[2]
            found = [own for own in present if is_same(label, own) or _is_same_number(label, own)]
            if not found:
                shown = listed(list(map(repr, present)))
                raise InputError(f"{block.name} has no {part.name} {label!r} for --only. It has {shown}.")
            options.matched.add(choice)
            wanted.update(found)
        unwanted = {label for label in present if options.ignore and options.lists(options.ignore, label)}
        if unwanted:
            block.notes.append(f"left out {listed(sorted(map(repr, unwanted)))}, as asked")
        if wanted:
            block.notes.append(f"used only {part.name} {listed(sorted(wanted))}, as asked")
        axis = axis.where(label not in unwanted and (not wanted or label in wanted) for label in part.labels)
    if not axis.members:
        raise InputError(f"--ignore and --only leave nothing of {block.name}. Leave out less.")
    return axis


def _is_same_number(first: str, second: str) -> bool:
    try:
        return float(first) == float(second)
    except ValueError:
        return False


def _names(block: Block, column: int) -> list[str]:
    names = {cell: as_name(cell) for cell in set(block.columns[column])}
    return [names[cell] for cell in block.columns[column]]


def _by_content(part: Part, alone: bool) -> Part:
    """Labels such as Mean and Std, Run 1 and Run 2, or 10D and 30D say what they are, whatever heads them."""
    counts = Counter(filter(None, part.labels))
    if part.given or len(counts) > _MOST_SPLIT or part.role not in (None, Role.ALGORITHM, Role.PROBLEM):
        return part
    known = {label: found for label in counts if not is_numeric(label) and (found := measure(label))}
    rest = [label for label in counts if label not in known and not summary_strength(label)]
    if {"mean", "std"} <= {label.statistic for label in known.values()}:
        rest = [label for label in rest if not re.fullmatch(r"[\d.]+%", label)]  # The percentiles of pandas.
    if not known or (part.role and (rest or len(known) < 2 or any(label.size for label in known.values()))):
        return part
    quantities = sum(bool(label.metric) and not summary_strength(text) for text, label in known.items())
    recurring = not alone and any(counts[label] > 1 for label in known) and (len(known) > 1 or quantities)
    if not rest or (len(known) >= len(rest) and (recurring or quantities > 1)):
        return replace(part, role=Role.METRIC)
    return part


def _section(part: Part) -> Part:
    """Headings are sentences, in which one dimension or one quantity may be all that differs."""
    headings = list(dict.fromkeys(part.labels))
    if part.given:
        return part
    if all(map(measure, headings)):
        return replace(part, role=Role.METRIC)
    sizes = {text: size_in(text) for text in headings}
    quantities = {text: " ".join(sorted(name for name, way in quantities_in(text) if way)) for text in headings}
    for short in (sizes, quantities):
        if all(short.values()) and len(set(short.values())) == len(headings):
            return replace(part, labels=[short[label] for label in part.labels], role=Role.METRIC)
    return part


def _without_deviations(block: Block, axis: Axis, values: list[int]) -> Axis:
    """Rows of "(0.01)", "±0.01" or "+" belong to the row above, unless a column says what they are."""
    statistics = [part for part in axis.parts if part.role in _MEASURES]

    def is_appendix(row: int) -> bool:
        cells = [cell for c in values if (cell := block.columns[c][row]) != ""]
        if any(part.labels[row] and measure(part.labels[row]) for part in statistics):
            return False
        return all(str(cell) in "+-−=≈~" for cell in cells) or all(map(is_deviation, cells))

    shown = [block.columns[c] for c in {*values[:2], values[-1]}]
    suspects = {r for cells in shown for r, cell in enumerate(cells) if str(cell).startswith(tuple("(±+=≈~"))}
    if appendices := {row for row in suspects if row and is_appendix(row)}:
        block.notes.append("passed over the rows of deviations or marks")
    return axis.where(row not in appendices for row in axis.members)


def _summaries(block: Block, axis: Axis, values: list[int], options: Options) -> dict[int, str]:
    found: dict[int, str] = {}
    for number, part in enumerate(axis.parts):
        labels = {
            label
            for label in _summary_labels(block, axis, part, values, options)
            if not options.lists(options.keep, label)
        }
        current = ""
        for k, label in enumerate(part.labels if labels else ()):
            # A summary's label spans the rows below it, until a label to its left begins a new group.
            current = label or ("" if any(left.labels[k] for left in axis.parts[:number]) else current)
            if current in labels:
                found.setdefault(axis.members[k], current)
    return dict(sorted(found.items())) if len(found) < len(axis.members) else {}


def _summary_labels(block: Block, axis: Axis, part: Part, values: list[int], options: Options) -> set[str]:
    closing = set(part.labels[-_CLOSING:])
    if part.role in _MEASURES:
        # Among rows of Mean and Std, a closing one shows by coming once.
        counts, last = Counter(map(key, part.labels)), filter(None, reversed(part.labels))
        usual = max((count for label, count in counts.items() if label), default=0)
        once = takewhile(lambda label: counts[key(label)] == 1 < usual and summary_strength(label), last)
        return {*once, *(label for label in set(part.labels) if summary_strength(label) == 2 and not measure(label))}
    if not part.role and part is not axis.parts[0]:
        return {label for label in closing if summary_strength(label) == 2}
    ignored = {label for label in set(part.labels) if options.ignore and options.lists(options.ignore, label)}
    labels = ["" if label in ignored else label for label in part.labels] if ignored else part.labels

    def line(k: int) -> list[Value]:
        return [block.columns[c][axis.members[k]] for c in values]

    found = find_summaries(block.name, labels, part.role, line, options)
    if not part.fact and not any(other.role is part.role for other in axis.parts[: axis.parts.index(part)]):
        check_ends(block.name, ["" if label in found else label for label in labels], part.role, line, options)
    return found


def _unmerged(block: Block, axis: Axis, places: list[int]) -> Axis:
    """An empty label repeats the one above it, if the column never spells out a repeat."""
    parts: list[Part] = []
    for number, (part, column) in enumerate(zip(axis.parts, places, strict=True)):
        labels, alone = part.labels, len(axis.parts) == 1
        stray = alone and 3 * labels.count("") < len(labels)
        if "" in labels and not stray and not _spells_out_repeats(labels, axis.parts[:number]):
            labels = spread(labels)
        naming = part.role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN) or (alone and not part.fact)
        second = not part.given and any(p.role is part.role and "" not in p.labels for p in (*parts, *axis.parts))
        if naming and "" in labels and not second:
            place = block.place(axis.members[labels.index("")], column)
            raise InputError(f"{place} is empty. Fill in the name on every row.")
        parts.append(replace(part, labels=labels))
    return Axis(axis.members, tuple(parts))


def _spells_out_repeats(labels: Sequence[str], left: Sequence[Part]) -> bool:
    """A label may come again where a merged cell to its left begins."""
    merged = [part.labels for part in left if "" in part.labels]
    return any(labels[k] == labels[k - 1] != "" and not any(own[k] for own in merged) for k in range(1, len(labels)))


def _pieces(part: Part) -> list[Part]:
    """A part for each thing that a column's labels say."""
    distinct = list(dict.fromkeys(part.labels))
    if part.role is Role.ACCURACY:
        said = [Label(accuracy=accuracy_in(text, sure=True) or text) for text in distinct]
    elif part.role is Role.STATISTIC and part.given:
        said = [Label(statistic=(measure(text) or Label()).statistic or text) for text in distinct]
    elif part.role is Role.METRIC and part.given:
        said = [measure(text) if not is_numeric(text) and measure(text) else Label(metric=text) for text in distinct]  # type: ignore[misc]
    elif part.role in _MEASURES:
        said = as_measures(distinct)
    elif part.role is Role.RUN or part.fact or part.given or len(distinct) > _MOST_SPLIT:
        return [part]
    else:
        said = split(distinct)
        # A dimension is best left in a problem's name, and a small number in an algorithm's.
        sized = part.role is Role.ALGORITHM and all(label.size for label in said)
        if not sized and not any(label.metric or label.statistic for label in said):
            return [part]
    lookup = dict(zip(distinct, said, strict=True))
    return parts_of(part.name, [lookup[label] for label in part.labels], part.role)
