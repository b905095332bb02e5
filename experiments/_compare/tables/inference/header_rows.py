"""Parsing one row of a header, which holds either measures, such as Mean and Std, or names."""

import re
from collections import Counter

from mmopt.experiments._compare.tables.detection.blocks import Block
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.inference.axes import Axis
from mmopt.experiments._compare.tables.inference.outliers import check_ends
from mmopt.experiments._compare.tables.inference.summaries import Lines, find_summaries
from mmopt.experiments._compare.tables.labels import (
    Label,
    are_measures,
    are_numbered_series,
    is_secondary,
    parse_labels,
    parse_measure,
)
from mmopt.experiments._compare.tables.numbers import is_whole
from mmopt.experiments._compare.tables.options import Options, Question, flag, is_same
from mmopt.experiments._compare.tables.vocabulary import AMBIGUOUS, DISPERSIONS, LOCATIONS, Role, key, role_of_names
from mmopt.experiments._messages import listed


def holds_measures(labels: list[str], needs_no_names: bool, stacked: bool, options: Options) -> bool:
    """Whether a row of the header holds no names.

    With `needs_no_names`, the rows already name the algorithms and the problems. A `stacked` header has several rows.
    """
    names = [label for label in labels if label and not parse_measure(label)]
    like_names = bool(role_of_names(names)) or are_numbered_series(labels)
    if needs_no_names:
        return len(names) < 2 or not (like_names or all(map(is_whole, names)))
    if any(map(options.keeps, labels)):
        return False
    if {"↓", "↑"} <= set("".join(labels)):
        return True
    if like_names or _compound(names):
        return False
    return _has_wanted_metric(labels, options) or _are_mostly_measures(labels, names, stacked)


def _compound(names: list[str]) -> set[str]:
    """Those such as "Ant mean", which say more than a name."""
    return {text for text, label in zip(names, parse_labels(names), strict=True) if label.name != text}


def _has_wanted_metric(labels: list[str], options: Options) -> bool:
    return bool(options.metric and not options.across) and any(is_same(options.metric or "", text) for text in labels)


def _are_mostly_measures(labels: list[str], names: list[str], stacked: bool) -> bool:
    measures = {text: label for text in labels if (label := parse_measure(text))}
    if names and all(map(_may_accompany_names, measures.values())):
        # In "Ant, Std, Bee, Std" and "Ant, Bee, Mean, Time" the names hold the values.
        statistics = {label.statistic for label in measures.values()} - {""}
        led = labels[0] not in names and len(statistics) > 1 and bool(statistics & {"mean", "median"})
        return led or (len(set(names)) == 1 and {"best", "mean"} <= statistics)
    recurring = stacked and len(set(labels)) < len(labels)
    return (recurring and not set(map(key, measures)) <= AMBIGUOUS) or are_measures(labels)


def _may_accompany_names(label: Label) -> bool:
    numbered = label.run or label.dimension or label.accuracy or label.checkpoint
    return not numbered and (is_secondary(label.metric) or not label.metric)


def parse_names(
    block: Block, labels: list[str], levels: Axis, rows: Axis, options: Options
) -> tuple[list[Label], dict[int, str]]:
    """What each label in a row of names says, and the columns among them that are summaries."""
    row = _RowOfNames(labels, len(levels.factors) > 1, options)
    role = Role.PROBLEM if rows.of(Role.ALGORITHM) or role_of_names(labels) is Role.PROBLEM else Role.ALGORITHM

    def cells(k: int) -> Cells:
        return block.cells(rows.members[:50], [levels.members[k]])

    lines = Lines(block.name, labels, role, cells, options).without(row.recurring | row.compound | row.extras)
    summaries = row.extras | find_summaries(lines)
    row.check_measures(block, summaries)
    row.check_mean(lines, summaries)
    if set(options.across) <= {role}:
        check_ends(lines.without(summaries | set(row.measures)), _problem_columns(rows, role))
    parsed = row.parse_names(summaries, role)
    _check_accuracies(block, parsed, options)
    return row.labels_from(parsed), {
        c: text for c, text in zip(levels.members, labels, strict=True) if text in summaries
    }


def _problem_columns(rows: Axis, role_across: Role) -> list[str]:
    if role_across is Role.PROBLEM:
        return []
    return rows.column_names(Role.PROBLEM) if rows.of(Role.PROBLEM) else [f.name for f in rows.of(None)[:1]]


class _RowOfNames:
    """The kinds of label in a row of names.

    Attributes:
        kept: Those that --keep says are names.
        measures: Those that hold no name.
        recurring: The measures that follow each name, as in "Ant, Std, Bee, Std".
        extras: The lone measures that are surely no results, such as a time or a rank.
        compound: The names that come with a measure.
    """

    def __init__(self, labels: list[str], stacked: bool, options: Options) -> None:
        self.labels, self.options, counts = labels, options, Counter(labels)
        self.kept = set(filter(options.keeps, labels))
        self.measures = {text: label for text in labels if text not in self.kept and (label := parse_measure(text))}
        self.recurring = set() if stacked else {text for text in self.measures if counts[text] > 1}
        self.names = [text for text in labels if text not in self.measures]
        self.compound = _compound(self.names)
        self.extras = set(filter(self._is_extra, self.measures)) - self.recurring

    def _is_extra(self, text: str) -> bool:
        label = self.measures[text]
        if text == self.labels[0] and label.statistic in DISPERSIONS:
            return False  # A deviation follows its mean, so this SD may be steepest descent.
        return is_secondary(label.metric) or (
            label.statistic not in LOCATIONS and not (len(text) == 1 and text.isupper())
        )

    def check_measures(self, block: Block, summaries: set[str]) -> None:
        """Raise a question about a quantity or a statistic that stands among the names."""
        for text, label in self.measures.items() if self.names else ():
            if text in self.recurring | summaries or key(text) in AMBIGUOUS or not (label.metric or label.statistic):
                continue
            raise Question(
                block.name,
                f"is the column {text!r} like {self.names[0]!r}, or something else?",
                (flag("value-column", text), "if it alone holds the values"),
                (flag("ignore", *self.options.ignore, text), "if the others hold them"),
                (flag("keep", *self.options.keep, text), "if it is one more algorithm or problem"),
            )

    def check_mean(self, lines: Lines, summaries: set[str]) -> None:
        """Raise a question if a closing mean, with its deviation, does not lie among the columns before it."""
        places = {self.measures[text].statistic: self.labels.index(text) for text in summaries if text in self.measures}
        others = [k for k, label in enumerate(lines.labels) if label and label not in summaries]
        if not others or not {"mean", "std"} <= set(places):
            return
        numbers = lines.numbers([places["mean"], *others])
        mean, least, most = numbers[0], numbers[1:].min(axis=0), numbers[1:].max(axis=0)
        outside = (mean < least - 0.01 * abs(least)) | (mean > most + 0.01 * abs(most))
        if 2 * outside.sum() > len(mean):
            title, names = self.labels[places["mean"]], [self.labels[k] for k in others]
            raise Question(
                lines.where,
                f"the column {title!r} is not the mean of {listed(list(map(repr, names)), 4)}.",
                (flag("value-column", title), "if it holds the results"),
                (flag("ignore", title), "if those do"),
            )

    def parse_names(self, summaries: set[str], role: Role) -> dict[str, Label]:
        """What each name says."""
        names = [text for text in self.labels if text not in summaries and text not in self.recurring]
        parsed = dict(zip(names, parse_labels(names), strict=True)) | {text: Label(text) for text in self.kept}
        if role is Role.PROBLEM and all(label._replace(dimension="") == Label(label.name) for label in parsed.values()):
            return {text: Label(text) for text in parsed}  # A dimension is best left in a problem's name.
        return parsed

    def labels_from(self, parsed: dict[str, Label]) -> list[Label]:
        """A label for each column. A recurring measure belongs to the name before it."""
        said = [Label()]
        for text in self.labels:
            recurring = text in self.recurring
            said.append(self.measures[text]._replace(name=said[-1].name) if recurring else parsed.get(text, Label()))
        return said[1:]


def _check_accuracies(block: Block, labels: dict[str, Label], options: Options) -> None:
    """The number in "Ant 1e-3" may as well be a setting."""
    bare = {text: label for text, label in labels.items() if label.accuracy and not label.metric}
    if bare and not options.accuracies and not any(re.search("[@εϵ]|acc|eps", text.casefold()) for text in bare):
        raise Question(
            block.name,
            f"what is the number in headers such as {next(iter(bare))!r}?",
            (flag("accuracy", *(label.accuracy for label in bare.values())), "to average over accuracies"),
            (flag("keep", *options.keep, *bare), "if it is a setting, and part of the name"),
        )
