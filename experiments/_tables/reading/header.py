"""The columns that hold values, and the parts of the header that label them."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from mmopt._errors import InputError, nearest_spelling
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.files.layout import Block
from mmopt.experiments._tables.labels import (
    Label,
    accuracy_in,
    are_measures,
    are_numbered_steps,
    as_measures,
    is_side,
    measure,
    split,
    without_pair,
)
from mmopt.experiments._tables.numbers import Value, is_deviation, is_whole
from mmopt.experiments._tables.reading.options import Options, ask, find, flag, is_same
from mmopt.experiments._tables.reading.parts import HEADER, SIZE, Axis, Part, parts_of, places_in_groups, spread
from mmopt.experiments._tables.reading.rows import chosen, made_up
from mmopt.experiments._tables.reading.strangers import check_ends
from mmopt.experiments._tables.reading.summaries import find_summaries
from mmopt.experiments._tables.words import (
    DIMENSION,
    DOUBTFUL,
    LOCATIONS,
    SPREADS,
    Role,
    is_accuracy,
    is_among,
    key,
    likeness,
    role_of,
)


class Header(NamedTuple):
    axis: Axis
    titles: dict[int, str]  # Each column's whole header.
    summaries: dict[int, str]  # The columns passed over, with their labels.
    headings: list[str]  # What spans the columns without telling them apart.


def label_columns(block: Block, values: list[int], rows: Axis, options: Options) -> Header:
    levels = Axis(values, _levels(block, values))
    titles = {
        c: " ".join(dict.fromkeys(filter(None, (level.labels[k] for level in levels.parts))))
        for k, c in enumerate(values)
    }
    levels = _wanted(block, levels, titles, options)
    levels = levels.where(c == levels.members[0] or not _holds_deviations(block, c, rows) for c in levels.members)
    long = bool(rows.of(Role.ALGORITHM) and rows.of(Role.PROBLEM))
    no_names = not options.across and (long or (len(levels.members) == 1 and bool(options.values)))
    parts, summaries, headings = list[Part](), dict[int, str](), list[str]()
    for level in [level for level in levels.parts if any(level.labels)]:
        labels, word = list(level.labels), _word_above(block, levels, level, values[0])
        spanning = levels.parts[1:] and not level.varies and not measure(labels[0])
        if spanning and (no_names or role_of(labels[0]) or is_among(labels[0], DIMENSION) or is_accuracy(labels[0])):
            headings.append(labels[0])
        elif not options.across and (said := _numbers(labels, word)):
            parts += parts_of(HEADER, said)
        elif _are_measures(labels, no_names, len(levels.parts) > 1, options):
            parts += parts_of(HEADER, as_measures(labels))
        else:
            names, passed = _names(block, labels, levels, rows, options)
            summaries |= passed
            role = suggested[0] if (suggested := role_of(word)) else None
            role = role if block.header[1:] or all(map(is_whole, labels)) else None
            parts += parts_of(HEADER, names, Role.METRIC if role is Role.STATISTIC else role)
    if summaries:
        shown = listed(list(map(repr, dict.fromkeys(summaries.values()))))
        block.notes.append(f"passed over the summary column {shown}")
    axis = _cast(block, Axis(levels.members, tuple(parts)), levels, options)
    axis = chosen(block, axis.where(c not in summaries for c in axis.members), replace(options, only=[]))
    axis = _without_headings(block, axis, headings)
    if options.names("column") and not find("column", [block.title(c) for c in range(len(block.columns))]):
        place = made_up("column", places_in_groups(axis.groups(axis.parts)), options)
        axis = chosen(block, axis.having(place), replace(options, ignore=[]))
        axis = axis if place.role else Axis(axis.members, axis.parts[:-1])
    return Header(axis, titles, summaries, headings)


def _levels(block: Block, values: list[int]) -> tuple[Part, ...]:
    """The header's rows over the values, with merged cells spread out. Each is named by its number."""
    unheaded, levels = [not block.heading(c) for c in values], []
    for k, row in enumerate(block.header):
        level = [row[c] for c in values]
        lower = [any(below[c] for below in block.header[k + 1 :]) for c in values]
        spanned = [n for n, label in enumerate(level) if lower[n] or unheaded[n] or (label and any(unheaded))]
        labels = spread([level[n] for n in spanned])
        if len(set(labels) - {""}) == 1 and all(lower):  # A heading over them all may stand anywhere.
            labels = [max(labels)] * len(labels)
        for n, label in zip(spanned, labels, strict=True):
            level[n] = label
        # pandas reads a second "Std" as "Std.1".
        stems, present = [re.sub(r"\.\d+$", "", label) for label in level], set(level)
        levels.append(
            [
                stem if stem in present and not stem[-1:].isdigit() else label
                for stem, label in zip(stems, level, strict=True)
            ]
        )
    for n, c in enumerate(values):
        if not any(level[n] for level in levels):
            raise InputError(
                f"Column {c + 1} of {block.name} has no header. Name its algorithm, or give --ignore column{c + 1}."
            )
    plain = [list(map(without_pair, level)) for level in levels]
    return tuple(Part(str(k), level) for k, level in enumerate(plain) if any(level))


def _wanted(block: Block, axis: Axis, titles: dict[int, str], options: Options) -> Axis:
    """What --value-column and --ignore leave."""
    labels = [[titles[c], *(level.labels[k] for level in axis.parts)] for k, c in enumerate(axis.members)]
    wanted = set() if options.values else set(range(len(labels)))
    for name in options.values:
        found = [k for level in zip(*labels, strict=True) for k in find(name, level)]
        if not found:
            nearest = nearest_spelling(name, titles.values())
            raise InputError(f"{block.name} has no column of values {name!r} for --value-column.{nearest}")
        wanted.update(found)
    axis = axis.where(k in wanted and not options.lists(options.ignore, *own) for k, own in enumerate(labels))
    if not axis.members:
        raise InputError(f"--ignore leaves no values in {block.name}. Leave out less.")
    return axis


def _holds_deviations(block: Block, column: int, rows: Axis) -> bool:
    cells = [block.columns[column][row] for row in rows.members[:20]]
    unexplained = not measure(block.heading(column))
    return unexplained and any(map(is_deviation, cells)) and all(is_deviation(cell) or cell == "" for cell in cells)


def _word_above(block: Block, levels: Axis, level: Part, first_value: int) -> str:
    """What names a row of the header: a cell that spans it, or one beside it that names no column."""
    number, above = int(level.name), levels.parts[: levels.parts.index(level)]
    if above and not above[-1].varies:
        return above[-1].labels[0]
    if not first_value or not block.header[1:]:  # A corner may say both: "Algorithm \ Function".
        return "".join(re.split(r"[/\\]", block.heading(0))[1:2]).strip() if first_value else ""
    corner, lowest = block.header[number][first_value - 1], block.heading(first_value - 1)
    if number and (is_among(corner, DIMENSION) or is_accuracy(corner)):
        return corner
    return corner if corner != lowest and role_of(lowest) else ""


def _numbers(labels: list[str], word: str) -> list[Label] | None:
    """Bare numbers, if something says what they count."""
    if is_among(word, DIMENSION) and all(map(is_whole, labels)):
        return [Label(size=f"D={label}") for label in labels]
    accuracies = [accuracy_in(label, sure=True) for label in labels]
    return [Label(accuracy=level) for level in accuracies] if is_accuracy(word) and all(accuracies) else None


def _are_measures(labels: list[str], no_names: bool, stacked: bool, options: Options) -> bool:
    """Whether a row of the header holds no names. With `no_names`, the rows have all that is needed."""
    names = [label for label in labels if label and not measure(label)]
    if no_names:
        return not (names[1:] and (all(map(is_whole, names)) or likeness(names) or are_numbered_steps(labels)))
    if any(options.lists(options.keep, label) for label in labels):
        return False
    if any("↓" in label for label in labels) and any("↑" in label for label in labels):
        return True
    if likeness(names) or are_numbered_steps(labels) or [label.name for label in split(names)] != names:
        return False
    if options.metric and not options.across and any(is_same(options.metric, label) for label in labels):
        return True
    measures = [label for text in labels if (label := measure(text))]
    if names and not any(label.run or label.size or label.accuracy for label in measures):
        statistics = {label.statistic for label in measures}
        if all(is_side(label.metric) or not label.metric for label in measures):
            # In "Ant, Std, Bee, Std" and "Ant, Bee, Mean, Time" the names hold the values.
            led = labels[0] not in names and len(statistics - {""}) > 1 and bool(statistics & {"mean", "median"})
            return led or (len(set(names)) == 1 and {"best", "mean"} <= statistics)
    recurring = stacked and len(set(labels)) < len(labels)
    return (recurring and any(key(text) not in DOUBTFUL and measure(text) for text in labels)) or are_measures(labels)


def _names(
    block: Block, labels: list[str], levels: Axis, rows: Axis, options: Options
) -> tuple[list[Label], dict[int, str]]:
    """The labels of a row of names, and the columns among them that are summaries."""
    kept = {label for label in labels if options.lists(options.keep, label)}
    bare = {label: found for label in labels if label not in kept and (found := measure(label))}
    counts = Counter(labels)
    recurring = {label for label in bare if counts[label] > 1 and not levels.parts[1:]}
    names = [label for label in labels if label not in bare]
    compound = {text for text, label in zip(names, split(names), strict=True) if label.name != text}
    beside = {text for text, label in bare.items() if text not in recurring and _is_beside(text, label)}
    if labels[0] in beside and bare[labels[0]].statistic in SPREADS:
        beside.remove(labels[0])  # A deviation follows its mean, so this SD may be steepest descent.
    are_problems = bool(rows.of(Role.ALGORITHM)) or likeness(labels) is Role.PROBLEM
    role = Role.PROBLEM if are_problems else Role.ALGORITHM

    def line(k: int) -> list[Value]:
        return [block.columns[levels.members[k]][row] for row in rows.members[:50]]

    plain = ["" if label in recurring | compound | beside else label for label in labels]
    closing = beside | find_summaries(block.name, plain, role, line, options)
    for text, label in bare.items():
        if (
            names
            and text not in recurring | closing
            and (label.metric or label.statistic)
            and key(text) not in DOUBTFUL
        ):
            raise ask(
                block.name,
                f"is the column {text!r} like {names[0]!r}, or something else?",
                (flag("value-column", text), "if it alone holds the values"),
                (flag("ignore", *options.ignore, text), "if the others hold them"),
                (flag("keep", *options.keep, text), "if it is one more algorithm or problem"),
            )
    if set(options.across) <= {role}:
        left = ["" if text in closing or text in bare else text for text in plain]
        problem = [] if are_problems else (rows.of(Role.PROBLEM) or rows.of(None)[:1])
        check_ends(block.name, left, role, line, options, [part.name for part in problem if part.name != SIZE])
    names = [label for label in labels if label not in closing and label not in recurring]
    lookup = dict(zip(names, split(names), strict=True)) | {label: Label(label) for label in kept}
    if are_problems and all(label._replace(size="") == Label(label.name) for label in lookup.values()):
        lookup = {text: Label(text) for text in lookup}  # A dimension is best left in a problem's name.
    _check_accuracies(block, lookup, options)
    said: list[Label] = []
    for text in labels:
        previous = said[-1].name if said else ""
        said.append(bare[text]._replace(name=previous) if text in recurring else lookup.get(text, Label()))
    return said, {c: label for c, label in zip(levels.members, labels, strict=True) if label in closing}


def _is_beside(text: str, label: Label) -> bool:
    """Whether a lone column among names is a time, a deviation, a rank or a test."""
    return is_side(label.metric) or (label.statistic not in LOCATIONS and not (len(text) == 1 and text.isupper()))


def _check_accuracies(block: Block, labels: dict[str, Label], options: Options) -> None:
    """The number in "Ant 1e-3" may as well be a setting."""
    bare = {text: label for text, label in labels.items() if label.accuracy and not label.metric}
    if bare and not options.accuracies and not any(re.search("[@εϵ]|acc|eps", text.casefold()) for text in bare):
        raise ask(
            block.name,
            f"what is the number in headers such as {next(iter(bare))!r}?",
            (flag("accuracy", *(label.accuracy for label in bare.values())), "to average over accuracies"),
            (flag("keep", *options.keep, *bare), "if it is a setting, and part of the name"),
        )


def _cast(block: Block, axis: Axis, levels: Axis, options: Options) -> Axis:
    """--across gives their roles to the names in the header, or else to its whole rows."""
    if not options.across:
        return axis
    for source, names in ((axis, axis.names()), (levels, list(levels.parts))):
        for parts in (names, [part for part in names if part.varies]):
            if len(parts) == len(options.across):
                cast = [piece for part, role in zip(parts, options.across, strict=True) for piece in _as(part, role)]
                return Axis(axis.members, (*cast, *(axis.without(*parts).parts if source is axis else ())))
    count = len(axis.names()) or len(levels.parts)
    raise InputError(f"--across takes one role for each row of names in the header, and {block.name} has {count}.")


def _as(part: Part, role: Role) -> list[Part]:
    labels = list(part.labels)
    if role is Role.METRIC:
        return parts_of(
            HEADER,
            [
                label if label.metric or label.statistic else Label(metric=text)
                for text, label in zip(labels, as_measures(labels), strict=True)
            ],
        )
    if role is Role.ACCURACY:
        labels = [accuracy_in(label, sure=True) or label for label in labels]
    if role is Role.STATISTIC:
        labels = [(measure(label) or Label()).statistic or label for label in labels]
    return [Part(HEADER, labels, role, given=True)]


def _without_headings(block: Block, axis: Axis, headings: list[str]) -> Axis:
    """Of several rows of names, one may tell the columns apart alone. The others are groups, years or sources."""
    names, known = axis.of(None), [part for part in axis.parts if part.role]
    total = len(set(axis.groups(axis.parts)))
    enough = [part for part in names if len(set(axis.groups([*known, part]))) == total and all(part.labels)]
    if len(names) < 2 or not enough:
        return axis
    worded = [part for part in enough if not all(re.match(r"[(\[]|\d+$", label) for label in part.labels)] or enough
    best = next((part for part in reversed(worded) if likeness(part.labels)), worded[-1])
    spare = [
        part
        for part in names
        if part is not best and (part.varies or likeness(part.labels) in (None, likeness(best.labels)))
    ]
    if others := list(dict.fromkeys(label for part in spare for label in part.labels if label)):
        headings += others
        block.notes.append(f"passed over the heading {listed(list(map(repr, others)))}")
    return axis.without(*spare)
