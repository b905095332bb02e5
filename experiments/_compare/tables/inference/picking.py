"""Choosing one quantity, one statistic and one checkpoint, where the options do not. The others are never pooled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt.experiments._compare.tables.labels import is_secondary, pair_in, quantity_key
from mmopt.experiments._compare.tables.layout import edits
from mmopt.experiments._compare.tables.layout.apply import checkpoint_number, select
from mmopt.experiments._compare.tables.layout.schema import LAST
from mmopt.experiments._compare.tables.layout.table import Axis, Factor, Table, quoted, splits
from mmopt.experiments._compare.tables.meaning import context_of
from mmopt.experiments._compare.tables.numbers import is_blank, is_whole, two_numbers
from mmopt.experiments._compare.tables.options import Question, flag, one_of, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ACCURACY,
    ALGORITHM,
    CHECKPOINT,
    LOCATIONS,
    METRIC,
    PROBLEM,
    RUN,
    STATISTIC,
    SURE_CHECKPOINT,
    is_among,
    key,
    known_quantity,
    word_list,
)
from mmopt.experiments._messages import listed

_RESULTS = word_list("headers", "results")
_STRAY_STEPS = 0.1  # The share of steps between checkpoints that may go against the others.
_MOST_CHECKED = 5000  # Rows or columns by which progress is judged.


def pick_measures(table: Table) -> None:
    """Leave the rows and columns of one quantity and one statistic, at the accuracies that count."""
    names = _names(table)
    edits.read_metric_as_statistic(table)
    _pick_number_in_cell(table)
    edits.pick_metric(table)
    select(table)
    for axis in table.axes:
        _pick_quantity(table, axis)
        select(table)
        for factor in axis.of(ACCURACY) + axis.of(CHECKPOINT):
            if not any(factor.labels):
                factor.detach()
        if axis.of(ACCURACY) and "" in axis.labels(ACCURACY):
            axis.only[ACCURACY] = list(filter(None, axis.distinct(ACCURACY)))
    edits.pick_accuracies(table)
    select(table)
    for axis in reversed(table.axes):
        for statistic in filter(None, axis.distinct(STATISTIC)):
            members = [member for member, label in axis.by_member(axis.labels(STATISTIC)).items() if label == statistic]
            table.statistics[statistic] = axis, members
        _label_plain_means(axis)
    edits.pick_statistic(table)
    for axis in table.axes:
        _pick_statistic(table, axis)
    select(table)
    _check_none_lost(table, names)


def _names(table: Table) -> dict[Factor, list[str]]:
    return {factor: factor.distinct for factor in table.factors(ALGORITHM) + table.factors(PROBLEM)}


def _check_none_lost(table: Table, before: dict[Factor, list[str]]) -> None:
    """Picking must not make an algorithm or a problem vanish."""
    for factor, labels in before.items():
        left = {"", *factor.labels}
        lost = [label for label in labels if label not in left]
        if lost:
            doubt = f"the {factor.role} {quoted(lost)} lacks the quantity, statistic, accuracy or checkpoint compared."
            raise table.ask(doubt, (flag("ignore", *lost), "to leave it out"))


def _pick_number_in_cell(table: Table) -> None:
    """Of cells such as "0.9/0.6", take the number that --metric names, or else the first."""
    texts = [text for level in table.header.values() for text in level.values()] + context_of(table)
    names = next(filter(None, map(pair_in, texts)), None)
    cells = [cell for cell in table.block(table.down.members[:20], table.across.members[:20]) if not is_blank(cell)]
    if 2 * sum(two_numbers(cell, brackets=bool(names)) is not None for cell in cells) <= len(cells):
        return
    names = names or pair_in(table.grid.stem.replace("_", "/"))
    known = names or ("first", "second")
    metric = table.options.metric
    place = 0
    keys = list(map(quantity_key, known))
    if metric and quantity_key(metric) in keys:
        place = keys.index(quantity_key(metric))
        table.options = replace(table.options, metric=None)
    elif metric and not table.factors(METRIC):
        raise table.ask(f"each cell holds two numbers, and neither is called {metric!r}.", *one_of("metric", known))
    table.number_in_cell = place + 1
    if names and (metric != table.options.metric or not any(map(quantity_key, table.distinct(METRIC)))):
        table.quantity = names[place]
    other = known[1 - place]
    table.left_out.append(other)
    ordinal = "second" if place else "first"
    table.notes.append(f"took the {ordinal} of the two numbers in each cell (--metric {other} picks the other)")


def _pick_quantity(table: Table, axis: Axis) -> None:
    """Take the one quantity that is plainly the result."""
    spellings: dict[str, str] = {}
    usual = {label: spellings.setdefault(key(label), label) for label in axis.distinct(METRIC)}
    if len(spellings) < 2:
        return
    metrics = [usual[label] for label in axis.labels(METRIC)]
    pairs = unique(zip(metrics, axis.labels(STATISTIC), strict=True))
    candidates = unique(metric for metric, statistic in pairs if statistic in LOCATIONS)
    if axis.across:
        varying = [metric for metric in candidates if not _is_setting(table, metrics, metric)]
        if not all(map(is_secondary, varying)):
            candidates = varying
    if len(candidates) != 1:
        by_title = _by_title(table, metrics) if axis.across and not axis.names() else []
        candidates = by_title + _by_name(candidates, pairs)
    if not candidates:
        raise _which_quantity(table, axis, metrics)
    axis.only[METRIC] = [label for label, metric in usual.items() if metric == candidates[0]]


def _by_title(table: Table, metrics: list[str]) -> list[str]:
    order = _RESULTS
    if not table.options.better:  # A fitness has no known direction, so an error beside it is the safer choice.
        order = sorted(order, key=lambda name: name in ("fitness", "performance"))
    by_title = {key(table.whole_titles[c]): metric for c, metric in table.across.by_member(metrics).items()}
    return [by_title[name] for name in order if name in by_title]


def _by_name(present: list[str], pairs: list[tuple[str, str]]) -> list[str]:
    """The peak ratio, an unnamed mean, or a plain result beside times and ranks. `pairs` have the statistics."""
    peak_ratios = [metric for metric in present if quantity_key(metric) == "pr"]
    if len(peak_ratios) == 1:
        return peak_ratios
    if ("", "mean") in pairs:
        return [""]
    main = [metric for metric in present if not is_secondary(metric)]
    plain = len(main) == 1 and key(main[0]) in ["", *_RESULTS] and {(main[0], ""), (main[0], "mean")} & set(pairs)
    return main if plain else []


def _is_setting(table: Table, metrics: list[str], metric: str) -> bool:
    """Whether an unknown column is constant, or follows from the problem, or is a whole number for each algorithm."""
    if not metric or known_quantity(metric) or metrics.count(metric) > 1:
        return False
    down = table.down
    cells = table.block(down.members, [table.across.members[metrics.index(metric)]])
    if len(set(cells)) == 1 < len(cells):
        return True
    problems = down.groups(down.of(PROBLEM))
    algorithms = down.groups(down.of(ALGORITHM))
    if not max(problems) or not max(algorithms):
        return False
    return not splits(problems, cells) or (not splits(algorithms, cells) and all(map(is_whole, set(cells))))


def _is_indicator(metric: str) -> bool:
    known = known_quantity(metric)
    return bool(known and known.better) and not is_secondary(metric)


def _which_quantity(table: Table, axis: Axis, metrics: list[str]) -> Question:
    names = {metric: metric or "value" for metric in metrics}
    option = "metric"
    one_column_each = axis.across and len(names) == len(metrics)
    if one_column_each:
        names = {metric: table.whole_titles[c] for c, metric in axis.by_member(metrics).items()}
    if (axis.across and table.options.metric) or (one_column_each and not all(map(_is_indicator, metrics))):
        option = "value-column"
    likeliest = sorted(names, key=lambda metric: (is_secondary(metric), not known_quantity(metric)))
    doubt = f"it holds several quantities ({listed(list(names.values()), 20)}), and --metric picks one."
    return table.ask(doubt, *one_of(option, (names[metric] for metric in likeliest)))


def _label_plain_means(axis: Axis) -> None:
    """Beside "Ant mean" and "Ant std", a plain "Bee" is a mean too."""
    labels = axis.labels(STATISTIC)
    if {"", "mean"} <= set(labels) and not axis.of(RUN):
        groups = axis.groups(factor for factor in axis.factors if factor.role is not STATISTIC)
        with_mean = {group for group, label in zip(groups, labels, strict=True) if label == "mean"}
        for member, group, label in zip(axis.members, groups, labels, strict=True):
            if not label and group not in with_mean:
                axis.of(STATISTIC)[0].label_of[member] = "mean"


def _pick_statistic(table: Table, axis: Axis) -> None:
    """Take the plain values, or else the mean, or else the median."""
    present = axis.distinct(STATISTIC)
    if len(present) == 1 and present[0] not in ("", "mean") and len(axis.members) > 1:
        table.notes.append(f"compared the {present[0]}, the only statistic there")
    if len(present) == 1 or STATISTIC in axis.only:
        return
    locations = [label for label in present if label in LOCATIONS] or present
    choices: list[str] = [label for label in ("", "mean", "median") if label in present]
    if not choices and len(locations) == 1:
        choices = locations
    # In a row for each run, a mean beside a best is that of the population.
    if not choices or (choices[0] and axis.across and table.down.of(RUN) and "best" in present):
        raise table.ask(f"it holds several statistics ({listed(present)}).", *one_of("statistic", locations))
    axis.only[STATISTIC] = choices[:1]


def pick_checkpoint(table: Table) -> None:
    """Take the checkpoint that is asked for, or else each run's last."""
    names = _names(table)
    wanted = table.options.checkpoint
    for axis in table.axes:
        if not any(axis.labels(CHECKPOINT)):
            continue
        rises, falls = _steps(table, axis)
        factor = axis.of(CHECKPOINT)[0]
        sure = wanted or factor.given or is_among(factor.name, SURE_CHECKPOINT)
        if min(rises, falls) > _STRAY_STEPS * max(rises, falls) and not sure:
            # People also say "iteration" for a run.
            as_runs = flag("run-column", *axis.titles(RUN), factor.name)
            if axis.across:
                as_runs = flag("across", *(own.role for own in axis.names() if own.role), RUN)
            raise table.ask(
                f"the values go up and down over {factor.name} ({listed(axis.distinct(CHECKPOINT), 4)}).",
                (as_runs, "if these are separate runs"),
                (flag("checkpoint", LAST), "if they are stages of one run"),
            )
        if rises < _STRAY_STEPS * falls:
            table.better = "lower"
            table.reason = "the values at earlier checkpoints"
        axis.only[CHECKPOINT] = [wanted or LAST]
        select(table)
    _check_none_lost(table, names)


def _steps(table: Table, axis: Axis) -> tuple[int, int]:
    """How often the values rise from one checkpoint to the next, and how often they fall."""
    values = table.numbers(axis, axis.members[:_MOST_CHECKED], 10)
    order = np.argsort(list(map(checkpoint_number, axis.labels(CHECKPOINT)[:_MOST_CHECKED])), kind="stable")
    groups = np.array(axis.groups(axis.known(but=CHECKPOINT)))
    steps = pd.DataFrame(values[order]).groupby(groups[order]).diff().to_numpy()
    return int(np.sum(steps > 0)), int(np.sum(steps < 0))
