"""The columns that hold values, and the factors in the header that label them."""

import re
from dataclasses import dataclass, field, replace

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import (
    HEADER,
    Axis,
    Factor,
    NothingLeft,
    factors_of,
    fill_merged,
    requested,
    virtual_factor,
    wants_virtual,
)
from mmopt.experiments._compare.tables.inference.columns import no_such_column
from mmopt.experiments._compare.tables.inference.header_rows import holds_measures, parse_names
from mmopt.experiments._compare.tables.labels import (
    Label,
    accuracy_in,
    as_measures,
    parse_measure,
    statistic_in,
    without_pair,
)
from mmopt.experiments._compare.tables.layout.region import places_in_groups
from mmopt.experiments._compare.tables.numbers import is_deviation, is_number, is_whole
from mmopt.experiments._compare.tables.options import OptionError, Options, Question, UnreadableTable, find, flag
from mmopt.experiments._compare.tables.vocabulary import (
    CHECKPOINT,
    DIMENSION,
    Role,
    is_accuracy,
    is_among,
    role_of_header,
    role_of_names,
)
from mmopt.experiments._messages import listed


@dataclass
class Header:
    """The columns of values.

    Attributes:
        titles: Each column's whole header.
        summaries: The columns that were passed over as summaries, with their labels.
        headings: What spans the columns without telling them apart.
        unnumbered: The columns before `--only column=N`.
    """

    axis: Axis
    titles: dict[int, str]
    summaries: dict[int, str] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    unnumbered: Axis | None = None


def label_columns(block: Block, values: list[int], rows: Axis, options: Options) -> Header:
    """Parse the header above the columns of values. A "level" is one of its rows."""
    levels = Axis(values, _levels(block, values, options))
    titles = {c: _whole_title(levels, k) for k, c in enumerate(values)}
    levels = _wanted(block, levels, titles, options)
    levels = levels.where(c == levels.members[0] or not _holds_deviations(block, c, rows) for c in levels.members)
    header = Header(Axis(levels.members, ()), titles)
    for level in levels.factors:
        if any(level.labels):
            _add_level(header, block, levels, level, _word_above(block, levels, level, values[0]), rows, options)
    if set(levels.members) <= set(header.summaries):
        raise UnreadableTable(f"{block.name}: every column of numbers is headed like a summary of the others.")
    if header.summaries:
        shown = listed(list(map(repr, dict.fromkeys(header.summaries.values()))))
        block.notes.append(f"passed over the summary column {shown}")
    axis = _with_given_roles(block, header.axis, levels, options.across)
    axis = requested(block, axis.where(c not in header.summaries for c in axis.members), replace(options, only=[]))
    header.axis = _without_headings(block, axis, header.headings)
    if wants_virtual("column", block, options):
        _number_columns(header, block, options)
    return header


def _whole_title(levels: Axis, k: int) -> str:
    return " ".join(dict.fromkeys(filter(None, (level.labels[k] for level in levels.factors))))


def _add_level(
    header: Header, block: Block, levels: Axis, level: Factor, word: str, rows: Axis, options: Options
) -> None:
    labels, stacked = list(level.labels), len(levels.factors) > 1
    long = rows.of(Role.ALGORITHM) and rows.of(Role.PROBLEM)
    needs_no_names = not options.across and bool(long or (len(levels.members) == 1 and options.values))
    role = None
    if stacked and _is_heading(level, needs_no_names):
        header.headings.append(labels[0])
        return
    said = None if options.across else _bare_numbers(labels, word)
    if said is None and holds_measures(labels, needs_no_names, stacked, options):
        said = as_measures(labels)
    if said is None:
        said, summaries = parse_names(block, labels, levels, rows, options)
        header.summaries |= summaries
        role = _role_by_word(block, labels, word)
    header.axis = header.axis.having(*factors_of(HEADER, said, role))


def _is_heading(level: Factor, needs_no_names: bool) -> bool:
    """Whether one word spans all columns, as "Algorithms" may, and is not the name of one."""
    text = level.labels[0]
    if level.varies or parse_measure(text):
        return False
    return needs_no_names or bool(role_of_header(text)) or is_among(text, DIMENSION) or is_accuracy(text)


def _role_by_word(block: Block, labels: list[str], word: str) -> Role | None:
    role = role_of_header(word) if block.header[1:] or all(map(is_whole, labels)) else None
    return Role.METRIC if role is Role.STATISTIC else role


def _number_columns(header: Header, block: Block, options: Options) -> None:
    axis = header.unnumbered = header.axis
    place = virtual_factor("column", places_in_groups(axis.groups(axis.factors)), options)
    axis = requested(block, axis.having(place), replace(options, ignore=[]))
    header.axis = axis if place.role else Axis(axis.members, axis.factors[:-1])


def _levels(block: Block, values: list[int], options: Options) -> tuple[Factor, ...]:
    """The header's rows over the values, with merged cells filled. Each is named by its number."""
    levels = [_without_suffixes(_filled_level(block, values, k)) for k in range(len(block.header))]
    for n, c in enumerate(values):
        if not any(level[n] for level in levels):
            name = block.title(c)
            raise Question(
                block.name,
                f"column {c + 1} holds numbers, but its header is empty. If they are results, name them there.",
                (flag("ignore", *options.ignore, name), "to leave them out"),
            )
    plain = [list(map(without_pair, level)) for level in levels]
    return tuple(Factor(str(k), level) for k, level in enumerate(plain) if any(level))


def _filled_level(block: Block, values: list[int], k: int) -> list[str]:
    level = [block.header[k][c] for c in values]
    unheaded = [not block.heading(c) for c in values]
    above_another = [any(below[c] for below in block.header[k + 1 :]) for c in values]
    any_unheaded = any(unheaded)
    spanned = [n for n, label in enumerate(level) if above_another[n] or unheaded[n] or (label and any_unheaded)]
    labels = fill_merged([level[n] for n in spanned])
    if len(set(labels) - {""}) == 1 and all(above_another):  # A heading over them all may stand anywhere.
        labels = [max(labels)] * len(labels)
    for n, label in zip(spanned, labels, strict=True):
        level[n] = label
    return level


def _without_suffixes(level: list[str]) -> list[str]:
    """pandas reads a second "Std" as "Std.1"."""
    stems, present = [re.sub(r"\.\d+$", "", label) for label in level], set(level)
    return [
        stem if stem in present and not stem[-1:].isdigit() else label for stem, label in zip(stems, level, strict=True)
    ]


def _wanted(block: Block, levels: Axis, titles: dict[int, str], options: Options) -> Axis:
    """What --value-column and --ignore leave."""
    rows = [[titles[c] for c in levels.members], *(level.labels for level in levels.factors)]
    wanted = set() if options.values else set(range(len(levels.members)))
    for name in options.values:
        if not (found := [k for labels in rows for k in find(name, labels)]):
            raise no_such_column(block, "column of values", name, "--value-column", list(titles.values()))
        wanted.update(found)
    levels = levels.where(k in wanted and not options.ignores(*own) for k, own in enumerate(zip(*rows, strict=True)))
    if not levels.members:
        raise NothingLeft(f"--ignore leaves no values in {block.name}. Leave out less.")
    return levels


def _holds_deviations(block: Block, column: int, rows: Axis) -> bool:
    cells = [cell for cell in block.cells(rows.members[:20], [column]) if cell != ""]
    return bool(cells) and all(map(is_deviation, cells)) and not parse_measure(block.heading(column))


def _word_above(block: Block, levels: Axis, level: Factor, first_value: int) -> str:
    """What names a row of the header: a cell that spans it, or one beside it that names no column."""
    number, above = int(level.name), levels.factors[: levels.factors.index(level)]
    if above and not above[-1].varies:
        return above[-1].labels[0]
    if not first_value:
        return ""
    if len(block.header) == 1:  # A corner may say both: "Algorithm \ Function".
        return "".join(re.split(r"[/\\]", block.heading(0))[1:2]).strip()
    corner, lowest = block.header[number][first_value - 1], block.heading(first_value - 1)
    if number and (is_among(corner, DIMENSION | CHECKPOINT) or is_accuracy(corner)):
        return corner
    return corner if corner != lowest and role_of_header(lowest) else ""


def _bare_numbers(labels: list[str], word: str) -> list[Label] | None:
    """Numbers as labels, if a word says what they count."""
    if is_among(word, DIMENSION) and all(map(is_whole, labels)):
        return [Label(dimension=f"D={label}") for label in labels]
    if is_among(word, CHECKPOINT) and all(map(is_number, labels)):
        return [Label(checkpoint=label) for label in labels]
    accuracies = [accuracy_in(label, sure=True) for label in labels]
    return [Label(accuracy=level) for level in accuracies] if is_accuracy(word) and all(accuracies) else None


def _with_given_roles(block: Block, axis: Axis, levels: Axis, roles: list[Role]) -> Axis:
    """--across gives their roles to the names in the header, or else to its whole rows."""
    if not roles:
        return axis
    for names, parsed in ((axis.names(), True), (list(levels.factors), False)):
        for factors in (names, [factor for factor in names if factor.varies]):
            if len(factors) == len(roles):
                given = [piece for pair in zip(factors, roles, strict=True) for piece in _in_role(*pair)]
                return Axis(axis.members, (*given, *(axis.without(*factors).factors if parsed else ())))
    count = len(axis.names()) or len(levels.factors)
    raise OptionError(f"--across takes one role for each row of names in the header, and {block.name} has {count}.")


def _in_role(factor: Factor, role: Role) -> list[Factor]:
    labels = list(factor.labels)
    if role is Role.METRIC:
        said = zip(labels, as_measures(labels), strict=True)
        return factors_of(HEADER, [own if own.metric or own.statistic else Label(metric=text) for text, own in said])
    if role is Role.ACCURACY:
        labels = [accuracy_in(label, sure=True) or label for label in labels]
    if role is Role.STATISTIC:
        labels = [statistic_in(label) or label for label in labels]
    return [Factor(HEADER, labels, role, given=True)]


def _without_headings(block: Block, axis: Axis, headings: list[str]) -> Axis:
    """Of several rows of names, one may tell the columns apart alone. The others are groups, years or sources."""
    names = axis.of(None)
    if len(names) < 2 or not (best := _sufficient_names(axis)):
        return axis
    fitting = (None, role_of_names(best.labels))
    spare = [f for f in names if f is not best and (f.varies or role_of_names(f.labels) in fitting)]
    if others := list(dict.fromkeys(label for factor in spare for label in factor.labels if label)):
        headings += others
        block.notes.append(f"passed over the heading {listed(list(map(repr, others)))}")
    return axis.without(*spare)


def _sufficient_names(axis: Axis) -> Factor | None:
    """The row of names that tells all columns apart. Of several, it is the lowest that is most like names."""
    total = len(set(axis.groups(axis.factors)))
    enough = [f for f in axis.of(None) if all(f.labels) and len(set(axis.groups([*axis.known(), f]))) == total]

    def merit(factor: Factor) -> tuple[bool, bool]:
        worded = not all(re.match(r"[(\[]|\d+$", label) for label in factor.labels)
        return worded, role_of_names(factor.labels) is not None

    return max(reversed(enough), key=merit, default=None)
