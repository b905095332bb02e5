"""The rows that hold values, and the factors that label them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mmopt._errors import InputError
from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.inference.axes import (
    Axis,
    Factor,
    factors_of,
    fill_merged,
    requested,
    virtual_factor,
    wants_virtual,
)
from mmopt.experiments._compare.tables.inference.columns import Columns, Use
from mmopt.experiments._compare.tables.inference.extra_rows import summary_rows, without_deviations
from mmopt.experiments._compare.tables.labels import (
    Label,
    accuracy_in,
    as_measures,
    dimension_in,
    parse_labels,
    parse_measure,
    statistic_in,
)
from mmopt.experiments._compare.tables.layout.region import places_in_groups
from mmopt.experiments._compare.tables.numbers import as_name, is_numeric
from mmopt.experiments._compare.tables.options import OptionError, Options
from mmopt.experiments._compare.tables.vocabulary import Role, quantities_in, summary_kind
from mmopt.experiments._messages import listed

_MOST_PARSED = 2000  # Different labels in a column, beyond which each is taken for a name.


class Rows(NamedTuple):
    """The rows of values.

    Attributes:
        unfiltered: The rows before --only and --ignore.
        summaries: The rows that were passed over as summaries, with their labels.
        merged: Whether any row took a label from another.
        unlabelled: Whether any row took all its labels from others.
    """

    axis: Axis
    unfiltered: Axis
    summaries: dict[int, str]
    merged: bool
    unlabelled: bool


def label_rows(block: Block, columns: Columns, options: Options) -> Rows:
    """Find the rows of values, and parse their labels."""
    places = sorted([*columns.roles, *columns.uses[Use.LABELS], *columns.uses[Use.METADATA]])
    factors = (_with_role_by_content(_factor(columns, c), alone=len(places) == 1) for c in places)
    axis = without_deviations(block, Axis(range(len(block.rows)), tuple(factors)), columns.values, options)
    summaries = summary_rows(block, axis, columns.values, options)
    if summaries:
        block.notes.append(f"passed over the summary row {listed(list(map(repr, dict.fromkeys(summaries.values()))))}")
    axis = axis.where(row not in summaries for row in axis.members)
    naming = [*axis.factors[:1], *axis.of(Role.ALGORITHM), *axis.of(Role.PROBLEM)]
    merged = any("" in factor.labels for factor in naming)
    unlabelled = merged and not all(map(any, zip(*(factor.labels for factor in naming), strict=True)))

    unfiltered = _with_virtual_factors(block, _unmerged(block, axis, places), options)
    axis = requested(block, unfiltered, options)
    axis = Axis(axis.members, tuple(piece for factor in axis.factors for piece in _parsed(factor)))
    return Rows(requested(block, axis, replace(options, only=[])), unfiltered, summaries, merged, unlabelled)


def _factor(columns: Columns, c: int) -> Factor:
    cells = columns.block.columns[c]
    names = {cell: as_name(cell) for cell in set(cells)}
    metadata = c in columns.uses[Use.METADATA]
    return Factor(
        columns.titles[c], [names[cell] for cell in cells], columns.roles.get(c), c in columns.given, metadata
    )


def _with_virtual_factors(block: Block, axis: Axis, options: Options) -> Axis:
    if block.sections:
        headings = [block.sections[row] for row in axis.members]
        axis = axis.having(_parsed_headings(virtual_factor("section", headings, options)))
    elif wants_virtual("section", block, options) and block.titles:
        axis = axis.having(virtual_factor("section", block.titles[-1:] * len(axis.members), options))
    elif wants_virtual("section", block, options):
        raise OptionError(f"{block.name} has no column 'section', no title, and no headings between its rows.")
    names = {"sheet": block.sheet or block.grid.sheet, "folder": block.folder, "file": block.grid.stem}
    for name, label in names.items():
        if wants_virtual(name, block, options):
            axis = axis.having(virtual_factor(name, [label] * len(axis.members), options))
    if wants_virtual("row", block, options):
        labels = [f for f in axis.factors if f.role or not f.metadata or len(set(f.labels)) < len(f.labels)]
        axis = axis.having(virtual_factor("row", places_in_groups(axis.groups(labels)), options))
    return axis


def _with_role_by_content(factor: Factor, alone: bool) -> Factor:
    """Labels such as Mean and Std, Run 1 and Run 2, or 10D and 30D say what they are, whatever heads them."""
    counts = Counter(filter(None, factor.labels))
    if factor.given or len(counts) > _MOST_PARSED or factor.role not in (None, Role.ALGORITHM, Role.PROBLEM):
        return factor
    known = {label: found for label in counts if not is_numeric(label) and (found := parse_measure(label))}
    if not known:
        return factor
    names = _names_among(list(counts), known)
    if factor.role:
        measures = not names and len(known) > 1 and not any(label.dimension for label in known.values())
    else:
        measures = not names or (len(known) >= len(names) and _measures_prevail(known, counts, alone))
    # The role stands for any measure until the labels are parsed.
    return replace(factor, role=Role.METRIC) if measures else factor


def _has_mean_and_deviation(known: dict[str, Label]) -> bool:
    return {"mean", "std"} <= {label.statistic for label in known.values()}


def _names_among(labels: list[str], known: dict[str, Label]) -> list[str]:
    names = [label for label in labels if label not in known and not summary_kind(label)]
    if _has_mean_and_deviation(known):
        return [
            label for label in names if not re.fullmatch(r"[\d.]+%|\d+(st|nd|rd|th)\b.*", label)
        ]  # These are quantiles.
    return names


def _measures_prevail(known: dict[str, Label], counts: Counter[str], alone: bool) -> bool:
    """Whether the labels that are no measures are unknown ones, rather than names above some summaries."""
    quantities = sum(bool(label.metric) and not summary_kind(text) for text, label in known.items())
    recurring = not alone and any(counts[label] > 1 for label in known) and (len(known) > 1 or quantities > 0)
    # Summaries follow the names, so a mean that comes first sums up nothing.
    leading = next(iter(counts)) in known and _has_mean_and_deviation(known)
    return recurring or quantities > 1 or leading


def _parsed_headings(factor: Factor) -> Factor:
    """Headings are sentences, in which one dimension or one quantity may be all that differs."""
    headings = list(dict.fromkeys(factor.labels))
    if factor.given:
        return factor
    if all(map(parse_measure, headings)):
        return replace(factor, role=Role.METRIC)
    for shorten in (dimension_in, _quantities_named):
        short = {text: shorten(text) for text in headings}
        if all(short.values()) and len(set(short.values())) == len(headings):
            return replace(factor, labels=[short[label] for label in factor.labels], role=Role.METRIC)
    return factor


def _quantities_named(text: str) -> str:
    return " ".join(sorted(quantity.name for quantity in quantities_in(text) if quantity.better))


def _unmerged(block: Block, axis: Axis, places: list[int]) -> Axis:
    """An empty label repeats the one above it, if the column never spells out a repeat."""
    factors: list[Factor] = []
    alone = len(axis.factors) == 1
    for number, (factor, column) in enumerate(zip(axis.factors, places, strict=True)):
        labels = factor.labels
        stray = alone and 3 * labels.count("") < len(labels)
        if "" in labels and not stray and not _spells_out_repeats(labels, axis.factors[:number]):
            labels = fill_merged(labels)
        if "" in labels and _must_be_complete(factor, [*factors, *axis.factors], alone):
            place = block.place(axis.members[labels.index("")], column)
            raise InputError(f"{place} is empty. Fill in the name on every row.")
        factors.append(replace(factor, labels=labels))
    return Axis(axis.members, tuple(factors))


def _must_be_complete(factor: Factor, others: list[Factor], alone: bool) -> bool:
    naming = factor.role in (Role.ALGORITHM, Role.PROBLEM, Role.RUN) or (alone and not factor.metadata)
    second = not factor.given and any(other.role is factor.role and "" not in other.labels for other in others)
    return naming and not second


def _spells_out_repeats(labels: Sequence[str], left: Sequence[Factor]) -> bool:
    """A label may come again where a merged cell to its left begins."""
    merged = [factor.labels for factor in left if "" in factor.labels]
    return any(labels[k] == labels[k - 1] != "" and not any(own[k] for own in merged) for k in range(1, len(labels)))


def _parsed(factor: Factor) -> list[Factor]:
    """A factor for each thing that a column's labels say."""
    distinct = list(dict.fromkeys(factor.labels))
    if factor.role in (Role.ACCURACY, Role.METRIC, Role.STATISTIC):
        said = _as_measures_of(factor, distinct)
    else:
        settled = factor.role in (Role.RUN, Role.CHECKPOINT) or factor.metadata or factor.given
        said = [] if settled else _compound_labels(factor, distinct)
    if not said:
        return [factor]
    lookup = dict(zip(distinct, said, strict=True))
    return factors_of(factor.name, [lookup[label] for label in factor.labels], factor.role)


def _as_measures_of(factor: Factor, texts: list[str]) -> list[Label]:
    if factor.role is Role.ACCURACY:
        return [Label(accuracy=accuracy_in(text, sure=True) or text) for text in texts]
    if not factor.given:
        return as_measures(texts)
    if factor.role is Role.STATISTIC:
        return [Label(statistic=statistic_in(text) or text) for text in texts]
    return [(None if is_numeric(text) else parse_measure(text)) or Label(metric=text) for text in texts]


def _compound_labels(factor: Factor, texts: list[str]) -> list[Label]:
    """Labels such as "F1 mean", parsed. The list is empty if they are only names."""
    said = parse_labels(texts) if len(texts) <= _MOST_PARSED else []
    # A dimension is best left in a problem's name, and a small number in an algorithm's.
    sized = factor.role is Role.ALGORITHM and all(label.dimension for label in said)
    return said if sized or any(label.metric or label.statistic for label in said) else []
