"""Parsing the labels of the rows and of the header into factors, and setting aside the lines that hold no results."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.inference.summaries import CLOSING_LINES, Lines, Summaries, check_ends
from mmopt.experiments._compare.tables.labels import (
    Label,
    accuracy_in,
    are_measures,
    are_numbered_series,
    as_measures,
    dimension_in,
    is_secondary,
    parse_labels,
    parse_measure,
    statistic_in,
    with_clear_dimensions,
    without_pair,
)
from mmopt.experiments._compare.tables.layout import edits
from mmopt.experiments._compare.tables.layout.apply import select
from mmopt.experiments._compare.tables.layout.schema import as_accuracy, parse_source
from mmopt.experiments._compare.tables.layout.table import HEADER, Axis, Factor, Table, fill_forward, quoted
from mmopt.experiments._compare.tables.numbers import is_deviation, is_number, is_numeric, is_whole
from mmopt.experiments._compare.tables.options import NothingLeft, UnreadableTable, flag, is_same, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    AMBIGUOUS,
    CHECKPOINT,
    DIMENSION,
    DISPERSIONS,
    LOCATIONS,
    METRIC,
    PROBLEM,
    PROGRESS,
    RUN,
    STATISTIC,
    Role,
    Summary,
    is_accuracy,
    is_among,
    key,
    quantities_in,
    role_of_header,
    role_of_names,
    summary_kind,
)

_MOST_PARSED = 2000  # Different labels in a column, beyond which each is taken for a name.
_LARGEST_DEVIATION = 1 / 3  # As a share of the value above it, for a row that nothing marks as deviations.
_QUANTILE = re.compile(r"[\d.]+%|\d+(st|nd|rd|th)\b.*")


class Gaps(NamedTuple):
    """Whether any row took a label from another, and whether any took all its labels from others."""

    merged: bool
    unlabelled: bool


def label_rows(table: Table) -> Gaps:
    """Find the rows of values, and parse their labels."""
    down = table.down
    for factor in down.factors:
        if _holds_measures_down(factor):
            factor.role = METRIC  # It stands for any measure until the labels are parsed.
    if not table.grid.exact:
        _drop_deviation_rows(table)
        _find_summary_rows(table)
        _drop_summaries(table, down)
    naming = [factor.labels for factor in down.factors[:1] + down.of(ALGORITHM) + down.of(PROBLEM)]
    gaps = Gaps(any("" in labels for labels in naming), not all(map(any, zip(*naming, strict=True))))
    _fill_merged_rows(table)
    section = Factor(down, "section", table.sections, "section")
    if table.sections:
        section.attach(None)
    edits.add_virtual_and_filters(table, down)
    if table.sections and not section.given:
        _shorten_headings(section)
    select(table)
    for factor in list(down.factors):
        _parse(factor)
    select(table)
    return gaps


def _drop_summaries(table: Table, axis: Axis) -> None:
    table.pass_over(f"summary {axis.noun}", axis.summaries.values())
    axis.drop(axis.summaries)


def _fill_merged(labels: list[str]) -> list[str]:
    """Labels of merged cells, copied to all that they span. Typists also put them in the middle, or last."""
    places = [k for k, label in enumerate(labels) if label]
    if places and places[0]:
        span = len(labels) // len(places)
        if places[0] < span and places == list(range(places[0], len(labels), span)):
            return [labels[k] for k in places for _ in range(span)] + [""] * (len(labels) % span)
    return fill_forward(labels)


def _parse(factor: Factor) -> None:
    """Split a factor into all that its labels say, as far as its role allows."""
    texts, role = factor.distinct, factor.role
    if role is ACCURACY:
        said = [Label(accuracy=as_accuracy(text)) for text in texts]
    elif role is STATISTIC and factor.given:
        said = [Label(statistic=statistic_in(text) or text) for text in texts]
    elif role is METRIC and factor.given:
        said = [_given_quantity(text, factor.axis.across) for text in texts]
    elif role in (METRIC, STATISTIC):
        said = as_measures(texts)
    elif role in (RUN, CHECKPOINT) or factor.metadata or factor.given or len(texts) > _MOST_PARSED:
        return
    else:
        said = parse_labels(texts)
        # A dimension is best left in a problem's name, and a small number in an algorithm's.
        sized = role is ALGORITHM and all(label.dimension for label in said)
        if not sized and not any(label.metric or label.statistic for label in said):
            return
    lookup = dict(zip(texts, said, strict=True))
    factor.split([lookup[label] for label in factor.labels], role)


def _given_quantity(text: str, in_header: bool) -> Label:
    if in_header:
        label = as_measures([text])[0]
        return label if label.metric or label.statistic else Label(metric=text)
    return (not is_numeric(text) and parse_measure(text)) or Label(metric=text)


def _holds_measures_down(factor: Factor) -> bool:
    """Labels such as Mean and Std, Run 1 and Run 2, or 10D and 30D say what they are, whatever heads them."""
    counts = Counter(filter(None, factor.labels))
    if factor.given or len(counts) > _MOST_PARSED or factor.role not in (None, ALGORITHM, PROBLEM):
        return False
    known = {label: found for label in counts if not is_numeric(label) and (found := parse_measure(label))}
    if not known:
        return False
    has_mean_and_std = {"mean", "std"} <= {label.statistic for label in known.values()}
    names = [label for label in counts if label not in known and not summary_kind(label)]
    if has_mean_and_std:
        names = [label for label in names if not _QUANTILE.fullmatch(label)]
    if factor.role:
        return not names and len(known) > 1 and not any(label.dimension for label in known.values())
    # The other labels may be unknown measures, or else names above some summaries.
    quantities = sum(bool(label.metric) and not summary_kind(text) for text, label in known.items())
    recurring = len(factor.axis.factors) > 1 and max(map(counts.__getitem__, known)) > 1
    leading = has_mean_and_std and next(iter(counts)) in known  # A mean that comes first sums up nothing.
    prevail = quantities > 1 or leading or (recurring and (len(known) > 1 or quantities > 0))
    return not names or (len(known) >= len(names) and prevail)


def _drop_deviation_rows(table: Table) -> None:
    """Rows of "(0.01)", "±0.01" or "+" belong to the row above, unless a column says what they are."""
    down, values = table.down, table.across.members
    marked = []
    for row in down.members[1:]:
        if any(str(table.cell(row, c)).startswith(tuple("(±+=≈~")) for c in (*values[:2], values[-1])):
            cells = [cell for cell in table.block([row], values) if cell != ""]
            named = any(parse_measure(factor.label_of[row]) for factor in down.of(METRIC) + down.of(STATISTIC))
            if not named and (all(str(cell) in "+-−=≈~" for cell in cells) or all(map(is_deviation, cells))):
                marked.append(row)
    if marked:
        table.notes.append("passed over the rows of deviations or marks")
        down.drop(marked)
    elif down.factors and not table.options.mentions("row"):
        # Nothing marks them, but every second row has no label, and numbers far below those above them.
        bare = [row for row in down.members if not any(factor.label_of[row] for factor in down.factors)]
        if len(bare) > 1 and bare == down.members[1 : 2 * len(bare) : 2]:
            below = table.numbers(down, bare, len(values))
            above = np.abs(table.numbers(down, down.members[: 2 * len(bare) : 2], len(values)))
            if below.any() and ((below == 0) | ((below > 0) & (below / _LARGEST_DEVIATION < above))).all():
                table.notes.append("passed over the small numbers below each labelled row, taken for deviations")
                down.drop(bare)


def _find_summary_rows(table: Table) -> None:
    down, found = table.down, dict[int, str]()
    for number, factor in enumerate(down.factors):
        earlier, current = down.factors[:number], ""
        labels = {label for label in _summary_labels(table, factor, earlier) if not table.options.keeps(label)}
        # A summary's label spans the rows below it, until a label to its left begins a new group.
        for row in down.members if labels else ():
            if any(own.label_of[row] for own in [factor, *earlier]):
                current = factor.label_of[row]
            if current in labels:
                found.setdefault(row, current)
    if len(found) < len(down.members):
        down.summaries = dict(sorted(found.items()))


def _summary_labels(table: Table, factor: Factor, earlier: list[Factor]) -> set[str]:
    labels = list(filter(None, factor.labels))
    if factor.role in (METRIC, STATISTIC):
        # Among rows of Mean and Std, a closing one shows by coming once.
        counts = Counter(map(key, labels))
        usual = max(counts.values(), default=0)
        once = takewhile(lambda label: counts[key(label)] == 1 < usual and summary_kind(label), reversed(labels))
        sure = [label for label in set(labels) if summary_kind(label) is Summary.ANYWHERE and not parse_measure(label)]
        return {*once, *sure}
    if earlier and not factor.role:
        return {label for label in factor.labels[-CLOSING_LINES:] if summary_kind(label) is Summary.ANYWHERE}
    ignored = set(filter(table.options.ignores, set(labels)))
    found = Summaries(table, factor, factor.role, ignored).find()
    if not factor.metadata and not any(other.role is factor.role for other in earlier):
        check_ends(Lines(table, factor, factor.role, ignored | found))
    return found


def _fill_merged_rows(table: Table) -> None:
    """An empty label repeats the one above it, if the column never spells out a repeat."""
    down, alone = table.down, len(table.down.factors) == 1
    merged: list[list[str]] = []
    for factor in down.factors:
        labels = factor.labels
        if "" not in labels:
            continue
        # A label may come again where a merged cell to its left begins.
        repeats = (k for k in range(1, len(labels)) if labels[k] == labels[k - 1] != "")
        spelt_out = any(not any(left[k] for left in merged) for k in repeats)
        stray = alone and 3 * labels.count("") < len(labels)
        merged.append(labels)
        if not (stray or spelt_out):
            labels = _fill_merged(labels)
            factor.label_of = down.by_member(labels)
        naming = factor.role in (ALGORITHM, PROBLEM, RUN) or (alone and not factor.metadata)
        spare = not factor.given and any("" not in other.labels for other in down.of(factor.role))
        if "" in labels and naming and not spare:
            place = table.place(down.members[labels.index("")], parse_source(factor.place).line or 0)
            raise InputError(f"{place} is empty. Fill in the name on every row.")


def _shorten_headings(section: Factor) -> None:
    """Headings are sentences, in which one dimension or one quantity may be all that differs."""
    headings = section.distinct
    if all(map(parse_measure, headings)):
        section.role = METRIC
        return
    quantities = [" ".join(sorted(own.name for own in quantities_in(text) if own.better)) for text in headings]
    for short in (list(map(dimension_in, headings)), quantities):
        if all(short) and len(set(short)) == len(headings):
            section.rename(dict(zip(headings, short, strict=True)))
            section.role = METRIC
            return


def label_header(table: Table) -> None:
    """Parse the header above the columns of values. A "level" is one of its rows."""
    across, options, first = table.across, table.options, table.across.members[0]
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
                _parse(factor)
    _drop_summaries(table, across)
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
        filled = _fill_merged([texts[c] for c in spanned])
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
    row, beside = parse_source(level.place).line or 0, table.columns[table.columns.index(first_value) - 1]
    corner, lowest = table.header[row][beside], table.heading(beside)
    if row > min(table.header) and (is_among(corner, DIMENSION | PROGRESS) or is_accuracy(corner)):
        return corner
    return corner if corner != lowest and role_of_header(lowest) else ""


def _parse_level(table: Table, level: Factor, word: str, stacked: bool) -> None:
    options, labels, text = table.options, level.labels, level.labels[0]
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
    measures = {text: label for text in labels if (label := parse_measure(text))}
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
    measures = {text: label for text in labels if not options.keeps(text) and (label := parse_measure(text))}
    names = [text for text in labels if text not in measures]
    # These follow each name, as in "Ant, Std, Bee, Std".
    recurring = {text for text in measures if not stacked and labels.count(text) > 1}
    extras = {text for text in measures.keys() - recurring if _is_no_result(text, measures[text], text == labels[0])}
    settled = recurring | extras | _compound(names)
    lines = Summaries(table, level, role, settled)
    summaries = extras | lines.find()
    for text, label in measures.items() if names else ():
        if text not in recurring | summaries and key(text) not in AMBIGUOUS and (label.metric or label.statistic):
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
    said = [Label()]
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
    mean, least, most = numbers[0], numbers[1:].min(axis=0), numbers[1:].max(axis=0)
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
    names, total = across.of(None), len(set(across.groups(across.factors)))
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
