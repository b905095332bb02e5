"""Finding the rows that hold no results: deviations, marks and summaries."""

from collections import Counter
from itertools import takewhile

import numpy as np

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.inference.axes import Axis, Factor
from mmopt.experiments._compare.tables.inference.columns import CLOSING_LINES
from mmopt.experiments._compare.tables.inference.outliers import check_ends
from mmopt.experiments._compare.tables.inference.summaries import Lines, find_summaries
from mmopt.experiments._compare.tables.labels import parse_measure
from mmopt.experiments._compare.tables.numbers import is_deviation, number_or_nan
from mmopt.experiments._compare.tables.options import Options
from mmopt.experiments._compare.tables.vocabulary import Role, Summary, key, summary_kind

_MEASURES = (Role.METRIC, Role.STATISTIC)
_LARGEST_DEVIATION = 1 / 3  # As a share of the value above it, for a row that nothing marks as deviations.


def without_deviations(block: Block, axis: Axis, values: list[int], options: Options) -> Axis:
    """Rows of "(0.01)", "±0.01" or "+" belong to the row above, unless a column says what they are."""
    if marked := _marked_deviations(block, axis, values):
        block.notes.append("passed over the rows of deviations or marks")
        return axis.where(row not in marked for row in axis.members)
    if not options.mentions("row") and (small := _unlabelled_deviations(block, axis, values)):
        block.notes.append("took the small numbers below each labelled row for deviations, and passed over them")
        return axis.where(row not in small for row in axis.members)
    return axis


def _marked_deviations(block: Block, axis: Axis, values: list[int]) -> set[int]:
    statistics = [factor for factor in axis.factors if factor.role in _MEASURES]

    def is_extra(row: int) -> bool:
        cells = [cell for cell in block.cells([row], values) if cell != ""]
        if any(factor.labels[row] and parse_measure(factor.labels[row]) for factor in statistics):
            return False
        return all(str(cell) in "+-−=≈~" for cell in cells) or all(map(is_deviation, cells))

    shown = [block.columns[c] for c in {*values[:2], values[-1]}]
    suspects = {r for cells in shown for r, cell in enumerate(cells) if str(cell).startswith(tuple("(±+=≈~"))}
    return {row for row in suspects if row and is_extra(row)}


def _unlabelled_deviations(block: Block, axis: Axis, values: list[int]) -> set[int]:
    """Every second row, if it has no label and all its numbers are far below those above them."""
    if not axis.factors or "" not in axis.factors[0].labels:
        return set()
    rows = [row for row, labels in enumerate(zip(*(f.labels for f in axis.factors), strict=True)) if not any(labels)]
    if len(rows) < 2 or rows != list(range(1, 2 * len(rows), 2)):
        return set()
    below = np.array(list(map(number_or_nan, block.cells(rows, values))))
    above = np.abs(list(map(number_or_nan, block.cells([row - 1 for row in rows], values))))
    small = (below == 0) | ((below > 0) & (below / _LARGEST_DEVIATION < above))
    return set(rows) if small.all() and below.any() else set()


def summary_rows(block: Block, axis: Axis, values: list[int], options: Options) -> dict[int, str]:
    """The rows that sum up the others, with their labels."""
    found: dict[int, str] = {}
    for number, factor in enumerate(axis.factors):
        labels = {label for label in _summary_labels(block, axis, factor, values, options) if not options.keeps(label)}
        if labels:
            found = _rows_under(labels, axis, number) | found
    return dict(sorted(found.items())) if len(found) < len(axis.members) else {}


def _rows_under(labels: set[str], axis: Axis, number: int) -> dict[int, str]:
    """A summary's label spans the rows below it, until a label to its left begins a new group."""
    found, current = {}, ""
    for k, label in enumerate(axis.factors[number].labels):
        if label or any(left.labels[k] for left in axis.factors[:number]):
            current = label
        if current in labels:
            found[axis.members[k]] = current
    return found


def _summary_labels(block: Block, axis: Axis, factor: Factor, values: list[int], options: Options) -> set[str]:
    if factor.role in _MEASURES:
        return _summaries_among_measures(factor)
    earlier = axis.factors[: axis.factors.index(factor)]
    if earlier and not factor.role:
        return {label for label in factor.labels[-CLOSING_LINES:] if summary_kind(label) is Summary.ANYWHERE}

    def cells(k: int) -> Cells:
        return block.cells([axis.members[k]], values)

    lines = Lines(block.name, factor.labels, factor.role, cells, options)
    lines = lines.without(set(filter(options.ignores, set(factor.labels))))
    found = find_summaries(lines)
    if not factor.metadata and not any(other.role is factor.role for other in earlier):
        check_ends(lines.without(found))
    return found


def _summaries_among_measures(factor: Factor) -> set[str]:
    """Among rows of Mean and Std, a closing one shows by coming once."""
    counts, backwards = Counter(map(key, filter(None, factor.labels))), filter(None, reversed(factor.labels))
    usual = max(counts.values(), default=0)
    once = takewhile(lambda label: counts[key(label)] == 1 < usual and summary_kind(label), backwards)
    sure = (label for label in set(factor.labels) if summary_kind(label) is Summary.ANYWHERE)
    return {*once, *(label for label in sure if not parse_measure(label))}
