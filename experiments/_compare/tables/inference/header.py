"""Parsing the header into factors, and setting aside the columns that hold no results."""

import re

from mmopt.experiments._compare.tables.inference.labelling import drop_summaries, fill_merged, split_factor
from mmopt.experiments._compare.tables.inference.summaries import Lines, Summaries, check_ends
from mmopt.experiments._compare.tables.labels import (
    Label,
    accuracy_in,
    are_measures,
    are_numbered_series,
    as_measures,
    is_secondary,
    measures_among,
    parse_labels,
    parse_measure,
    statistic_in,
    with_clear_dimensions,
    without_pair,
)
from mmopt.experiments._compare.tables.layout import edits
from mmopt.experiments._compare.tables.layout.apply import select
from mmopt.experiments._compare.tables.layout.schema import parse_source
from mmopt.experiments._compare.tables.layout.table import HEADER, Factor, Table, quoted
from mmopt.experiments._compare.tables.numbers import is_deviation, is_number, is_whole
from mmopt.experiments._compare.tables.options import NothingLeft, UnreadableTable, flag, is_same, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ALGORITHM,
    AMBIGUOUS,
    DIMENSION,
    DISPERSIONS,
    LOCATIONS,
    METRIC,
    PROBLEM,
    PROGRESS,
    STATISTIC,
    Role,
    is_accuracy,
    is_among,
    key,
    role_of_header,
    role_of_names,
)


def label_header(table: Table) -> None:
    """Parse the header above the columns of values. A "level" is one of its rows."""
    across = table.across
    options = table.options
    first = table.across.members[0]
    levels = _levels(table)
    across.factors = list(levels)
    for c in across.members:
        table.whole_titles[c] = " ".join(unique(filter(None, (level.label_of[c] for level in levels))))
    edits.keep_value_columns(table)
    ignored = [c for c in across.members if options.ignores(table.whole_titles[c], *(f.label_of[c] for f in levels))]
    table.left_out += [table.whole_titles[c] for c in ignored]
    across.drop(ignored)
    if not across.members:
        raise NothingLeft(f"--ignore leaves no values in {table.name}. Leave out less.")
    across.drop(c for c in across.members[1:] if _holds_deviations(table, c))
    for number, level in enumerate(levels):
        _parse_level(table, level, _word_above(table, levels[:number], level, first), stacked=len(levels) > 1)
    if set(across.members) <= set(across.summaries):
        raise UnreadableTable(f"{table.name}: every column of numbers is headed like a summary of the others.")
    if options.across:
        edits.give_header_roles(table, levels)
        for factor in across.of(METRIC) + across.of(STATISTIC):
            if factor.given:
                split_factor(factor)
    drop_summaries(table, across)
    select(table)
    _drop_headings(table)
    edits.add_virtual_and_filters(table, across)
    select(table)


def _levels(table: Table) -> list[Factor]:
    """The header's rows over the values, with merged cells filled."""
    across, levels = table.across, []
    unheaded = {c for c in across.members if not table.heading(c)}
    for row, texts in table.header.items():
        below = [level for number, level in table.header.items() if number > row]
        above_another = {c for c in across.members if any(level[c] for level in below)}
        spanned = [c for c in across.members if c in above_another or c in unheaded or (texts[c] and unheaded)]
        filled = fill_merged([texts[c] for c in spanned])
        # A heading over all columns may stand anywhere.
        if len(set(filled) - {""}) == 1 and len(above_another) == len(across.members):
            filled = [max(filled)] * len(filled)
        texts = texts | dict(zip(spanned, filled, strict=True))
        labels = _without_suffixes([texts[c] for c in across.members])
        labels = with_clear_dimensions(list(map(without_pair, labels)))
        if any(labels):
            levels.append(Factor(across, HEADER, across.by_member(labels), f"row {row}"))
    for c in sorted(unheaded):
        if not any(level.label_of[c] for level in levels):
            raise table.ask(
                f"{table.title(c)} holds numbers, but its header is empty. If they are results, name them there.",
                (flag("ignore", table.title(c)), "to leave them out"),
            )
    return levels


def _without_suffixes(labels: list[str]) -> list[str]:
    """pandas reads a second "Std" as "Std.1"."""
    present, plain = set(labels), []
    for label in labels:
        stem = re.sub(r"\.\d+$", "", label)
        plain.append(stem if stem in present and not stem[-1:].isdigit() else label)
    return plain


def _holds_deviations(table: Table, column: int) -> bool:
    cells = [cell for cell in table.line(table.across, column, 20) if cell != ""]
    return bool(cells) and all(map(is_deviation, cells)) and not parse_measure(table.heading(column))


def _word_above(table: Table, above: list[Factor], level: Factor, first_value: int) -> str:
    """What names a row of the header: a cell that spans it, or one beside it that names no column."""
    if above and not above[-1].varies:
        return above[-1].labels[0]
    if first_value == table.columns[0]:
        return ""
    if len(table.header) == 1:  # A corner may say both: "Algorithm \ Function".
        return "".join(re.split(r"[/\\]", table.heading(table.columns[0]))[1:2]).strip()
    row = parse_source(level.place).line or 0
    beside = table.columns[table.columns.index(first_value) - 1]
    corner = table.header[row][beside]
    lowest = table.heading(beside)
    if row > min(table.header) and (is_among(corner, DIMENSION | PROGRESS) or is_accuracy(corner)):
        return corner
    return corner if corner != lowest and role_of_header(lowest) else ""


def _parse_level(table: Table, level: Factor, word: str, stacked: bool) -> None:
    options = table.options
    labels = level.labels
    text = level.labels[0]
    is_long = table.down.of(ALGORITHM) and table.down.of(PROBLEM)
    needs_no_names = not options.across and bool(is_long or (len(labels) == 1 and options.values))
    # One word may span all columns, as "Algorithms" does, without being the name of one.
    spans_all = stacked and text and not level.varies and not parse_measure(text)
    if spans_all and (needs_no_names or role_of_header(text) or is_among(text, DIMENSION) or is_accuracy(text)):
        table.headings.append(text)
        level.detach()
    elif not any(labels):
        level.detach()
    elif not options.across and (numbers := _bare_numbers(labels, word)):
        level.split(numbers)
    elif _holds_measures_across(table, labels, needs_no_names, stacked):
        level.split(as_measures(labels))
    else:
        role = role_of_header(word) if len(table.header) > 1 or all(map(is_whole, labels)) else None
        level.split(_parse_names(table, level, stacked), METRIC if role is STATISTIC else role)


def _bare_numbers(labels: list[str], word: str) -> list[Label]:
    """Numbers as labels, if a word says what they count."""
    if is_among(word, DIMENSION) and all(map(is_whole, labels)):
        return [Label(dimension=f"D={label}") for label in labels]
    if is_among(word, PROGRESS) and all(map(is_number, labels)):
        return [Label(checkpoint=label) for label in labels]
    accuracies = [accuracy_in(label, sure=True) for label in labels]
    return [Label(accuracy=level) for level in accuracies] if is_accuracy(word) and all(accuracies) else []


def _holds_measures_across(table: Table, labels: list[str], needs_no_names: bool, stacked: bool) -> bool:
    """Whether a level holds no names. With `needs_no_names`, the rows name the algorithms and the problems."""
    options = table.options
    measures = measures_among(labels)
    names = [text for text in labels if text and text not in measures]
    like_names = bool(role_of_names(names)) or are_numbered_series(labels)
    if needs_no_names:
        return len(names) < 2 or not (like_names or all(map(is_whole, names)))
    if options.keeps(*labels):
        return False
    if {"↓", "↑"} <= set("".join(labels)):
        return True
    if like_names or _compound(names):
        return False
    if options.metric and not options.across and any(is_same(options.metric, text) for text in labels):
        return True
    if names and all(map(_may_accompany_names, measures.values())):
        # In "Ant, Std, Bee, Std" and "Ant, Bee, Mean, Time" the names hold the values.
        statistics = {label.statistic for label in measures.values()} - {""}
        led = labels[0] not in names and len(statistics) > 1 and bool(statistics & {"mean", "median"})
        return led or (len(set(names)) == 1 and {"best", "mean"} <= statistics)
    recurring = stacked and len(set(labels)) < len(labels)
    return (recurring and not set(map(key, measures)) <= AMBIGUOUS) or are_measures(labels)


def _compound(names: list[str]) -> set[str]:
    """Those such as "Ant mean", which say more than a name."""
    return {text for text, label in zip(names, parse_labels(names), strict=True) if label.name != text}


def _may_accompany_names(label: Label) -> bool:
    numbered = label.run or label.dimension or label.accuracy or label.checkpoint
    return not numbered and (is_secondary(label.metric) or not label.metric)


def _parse_names(table: Table, level: Factor, stacked: bool) -> list[Label]:
    """What each label in a level of names says. The summaries among them are recorded."""
    options, labels = table.options, level.labels
    role = PROBLEM if table.down.of(ALGORITHM) or role_of_names(labels) is PROBLEM else ALGORITHM
    measures = measures_among(text for text in labels if not options.keeps(text))
    names = [text for text in labels if text not in measures]
    # These follow each name, as in "Ant, Std, Bee, Std".
    recurring = {text for text in measures if not stacked and labels.count(text) > 1}
    extras = {text for text in measures.keys() - recurring if _is_no_result(text, measures[text], text == labels[0])}
    settled = recurring | extras | _compound(names)
    lines = Summaries(table, level, role, settled)
    summaries = extras | lines.find()
    for text, label in measures.items():
        is_unexplained = text not in recurring | summaries and key(text) not in AMBIGUOUS
        if names and is_unexplained and (label.metric or label.statistic):
            raise table.ask(
                f"is the column {text!r} like {names[0]!r}, or something else?",
                (flag("value-column", text), "if it alone holds the values"),
                (flag("ignore", text), "if the others hold them"),
                (flag("keep", text), "if it is one more algorithm or problem"),
            )
    _check_mean(lines, summaries)
    if set(options.across) <= {role}:
        check_ends(Lines(table, level, role, settled | summaries | set(measures)))
    table.across.summaries |= {c: text for c, text in table.across.by_member(labels).items() if text in summaries}

    parsed = _parse_each(table, [text for text in labels if text not in summaries | recurring], role)
    said = [Label()]  # A recurring measure takes the name before it, and the first has none.
    for text in labels:
        said.append(measures[text]._replace(name=said[-1].name) if text in recurring else parsed.get(text, Label()))
    return said[1:]


def _is_no_result(text: str, label: Label, is_first: bool) -> bool:
    """Whether a lone measure among names is a time, a rank, a deviation or the like."""
    if is_first and label.statistic in DISPERSIONS:
        return False  # A deviation follows its mean, so this SD may be steepest descent.
    return is_secondary(label.metric) or (label.statistic not in LOCATIONS and not (len(text) == 1 and text.isupper()))


def _check_mean(lines: Lines, summaries: set[str]) -> None:
    """Raise a question if a closing mean, with its deviation, does not lie among the columns before it."""
    others = [k for k, label in enumerate(lines.labels) if label and label not in summaries]
    statistics = {statistic_in(text): text for text in sorted(summaries)}
    if not others or "std" not in statistics or statistics.get("mean") not in lines.labels:
        return
    title = statistics["mean"]
    numbers = lines.numbers([lines.labels.index(title), *others])
    mean = numbers[0]
    least = numbers[1:].min(axis=0)
    most = numbers[1:].max(axis=0)
    outside = (mean < least - 0.01 * abs(least)) | (mean > most + 0.01 * abs(most))
    if 2 * outside.sum() > len(mean):
        raise lines.table.ask(
            f"the column {title!r} is not the mean of {quoted((lines.labels[k] for k in others), 4)}.",
            (flag("value-column", title), "if it holds the results"),
            (flag("ignore", title), "if those do"),
        )


def _parse_each(table: Table, names: list[str], role: Role) -> dict[str, Label]:
    parsed = dict(zip(names, parse_labels(names), strict=True))
    parsed |= {text: Label(text) for text in names if table.options.keeps(text)}
    if role is PROBLEM and all(label._replace(dimension="") == Label(label.name) for label in parsed.values()):
        return {text: Label(text) for text in parsed}  # A dimension is best left in a problem's name.
    # The number in "Ant 1e-3" may as well be a setting.
    bare = {text: label.accuracy for text, label in parsed.items() if label.accuracy and not label.metric}
    if bare and not table.options.accuracies and not re.search("[@εϵ]|acc|eps", " ".join(bare).casefold()):
        raise table.ask(
            f"what is the number in headers such as {next(iter(bare))!r}?",
            (flag("accuracy", *unique(bare.values())), "to average over accuracies"),
            (flag("keep", *bare), "if it is a setting, and part of the name"),
        )
    return parsed


def _drop_headings(table: Table) -> None:
    """Of several levels of names, one may tell the columns apart alone. The others are groups, years or sources."""
    across = table.across
    names = across.of(None)
    total = len(set(across.groups(across.factors)))
    enough = [f for f in names if all(f.labels) and len(set(across.groups([*across.known(), f]))) == total]
    if len(names) < 2 or not enough:
        return

    def likeness_to_names(factor: Factor) -> tuple[bool, bool]:
        worded = not all(re.match(r"[(\[]|\d+$", label) for label in factor.labels)
        return worded, role_of_names(factor.labels) is not None

    best = max(reversed(enough), key=likeness_to_names)
    for factor in names:
        if factor is not best and (factor.varies or role_of_names(factor.labels) in (None, role_of_names(best.labels))):
            table.headings += filter(None, factor.distinct)
            table.pass_over("heading", filter(None, factor.distinct))
            factor.detach()
