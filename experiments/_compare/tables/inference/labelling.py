"""Parsing the labels of the rows into factors, and setting aside the rows that hold no results."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.inference.summaries import CLOSING_LINES, Lines, Summaries, check_ends
from mmopt.experiments._compare.tables.labels import (
    Label,
    as_measures,
    dimension_in,
    measures_among,
    parse_labels,
    parse_measure,
    statistic_in,
)
from mmopt.experiments._compare.tables.layout import edits
from mmopt.experiments._compare.tables.layout.apply import select
from mmopt.experiments._compare.tables.layout.schema import as_accuracy, parse_source
from mmopt.experiments._compare.tables.layout.table import Axis, Factor, Table, fill_forward
from mmopt.experiments._compare.tables.numbers import is_deviation, is_numeric
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    METRIC,
    PROBLEM,
    RUN,
    STATISTIC,
    Summary,
    key,
    quantities_in,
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
        drop_summaries(table, down)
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
        split_factor(factor)
    select(table)
    return gaps


def drop_summaries(table: Table, axis: Axis) -> None:
    table.pass_over(f"summary {axis.noun}", axis.summaries.values())
    axis.drop(axis.summaries)


def fill_merged(labels: list[str]) -> list[str]:
    """Labels of merged cells, copied to all that they span. Typists also put them in the middle, or last."""
    places = [k for k, label in enumerate(labels) if label]
    if places and places[0]:
        span = len(labels) // len(places)
        if places[0] < span and places == list(range(places[0], len(labels), span)):
            return [labels[k] for k in places for _ in range(span)] + [""] * (len(labels) % span)
    return fill_forward(labels)


def split_factor(factor: Factor) -> None:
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
    known = measures_among(label for label in counts if not is_numeric(label))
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
    recurring = len(factor.axis.factors) > 1 and any(counts[label] > 1 for label in known)
    leading = has_mean_and_std and next(iter(counts)) in known  # A mean that comes first sums up nothing.
    prevail = quantities > 1 or leading or (recurring and (len(known) > 1 or quantities > 0))
    return not names or (len(known) >= len(names) and prevail)


def _drop_deviation_rows(table: Table) -> None:
    """Rows of deviations or marks belong to the row above, unless a column says what they are."""
    down = table.down
    marked = [row for row in down.members[1:] if _is_marked_as_deviations(table, row)]
    if marked:
        table.notes.append("passed over the rows of deviations or marks")
        down.drop(marked)
    elif unmarked := _unmarked_deviation_rows(table):
        table.notes.append("passed over the small numbers below each labelled row, taken for deviations")
        down.drop(unmarked)


def _is_marked_as_deviations(table: Table, row: int) -> bool:
    """Whether the row's cells are such as "(0.01)", "±0.01" or "+"."""
    down, values = table.down, table.across.members
    if not any(str(table.cell(row, c)).startswith(tuple("(±+=≈~")) for c in (*values[:2], values[-1])):
        return False
    if any(parse_measure(factor.label_of[row]) for factor in down.of(METRIC) + down.of(STATISTIC)):
        return False
    cells = [cell for cell in table.block([row], values) if cell != ""]
    return all(str(cell) in "+-−=≈~" for cell in cells) or all(map(is_deviation, cells))


def _unmarked_deviation_rows(table: Table) -> list[int]:
    """Every second row, if those have no labels, and numbers far below the ones above them."""
    down = table.down
    width = len(table.across.members)
    if not down.factors or table.options.mentions("row"):
        return []
    bare = [row for row in down.members if not any(factor.label_of[row] for factor in down.factors)]
    if len(bare) < 2 or bare != down.members[1 : 2 * len(bare) : 2]:
        return []
    below = table.numbers(down, bare, width)
    above = np.abs(table.numbers(down, down.members[: 2 * len(bare) : 2], width))
    is_small = (below == 0) | ((below > 0) & (below / _LARGEST_DEVIATION < above))
    return bare if below.any() and is_small.all() else []


def _find_summary_rows(table: Table) -> None:
    down = table.down
    found: dict[int, str] = {}
    for number, factor in enumerate(down.factors):
        earlier, current = down.factors[:number], ""
        labels = {label for label in _summary_labels(table, factor, earlier) if not table.options.keeps(label)}
        if not labels:
            continue
        # A summary's label spans the rows below it, until a label to its left begins a new group.
        for row in down.members:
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
    down = table.down
    alone = len(table.down.factors) == 1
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
            labels = fill_merged(labels)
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
