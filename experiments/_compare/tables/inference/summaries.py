"""Telling the rows or columns that sum up the others from those that hold results."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.inference.columns import CLOSING_LINES
from mmopt.experiments._compare.tables.labels import is_secondary, shape, statistic_in
from mmopt.experiments._compare.tables.numbers import is_numeric, number_or_nan
from mmopt.experiments._compare.tables.options import Options, Question, flag
from mmopt.experiments._compare.tables.vocabulary import Role, Summary, hints_at_summary, summary_kind, word_set, words

_MOST_CHECKED = 300  # Lines up to which a last one is checked against the numbers of the others.
_EXTREMES = ("best", "worst", "min", "max", "median")
_FIRST_WORDS = word_set("summaries", "first_words")


@dataclass(frozen=True)
class Lines:
    """The rows or the columns of a table, with one label each.

    Attributes:
        where: What messages call the table.
        labels: They are empty for the lines that are already accounted for.
        cells: It gives the values of the line at a place.
    """

    where: str
    labels: Sequence[str]
    role: Role | None
    cells: Callable[[int], Cells]
    options: Options

    def without(self, labels: Collection[str]) -> "Lines":
        """With those labels made empty."""
        return replace(self, labels=["" if label in labels else label for label in self.labels]) if labels else self

    def numbers(self, places: Sequence[int]) -> Floats:
        """The first numbers of some lines, wherever all of those lines have one."""
        numbers = np.array([list(map(number_or_nan, self.cells(k)[:50])) for k in places])
        return numbers[:, np.isfinite(numbers).all(axis=0)]


def find_summaries(lines: Lines) -> set[str]:
    """The labels of the summaries.

    A label such as "Average" suffices. One such as "Best" must close the table, and an unknown one must also
    have numbers that follow from the others.
    """
    search = _Search(lines)
    for place in range(len(lines.labels) - 1, 0, -1):
        label = lines.labels[place]
        if label and label not in search.found:
            if not search.closes_the_table(place):
                break
            search.found.add(label)
    return search.found if len(search.found) < len(search.counts) else set()


class _Search:
    """`found` starts with the labels that are summaries wherever they stand."""

    def __init__(self, lines: Lines) -> None:
        self.lines, self.labels, self.role = lines, lines.labels, lines.role
        self.counts = Counter(filter(None, lines.labels))
        worded = [label for label in self.counts if not re.fullmatch(r"[A-Za-z_-]{0,3}\d+", label)]
        self.kinds = {label: summary_kind(label) for label in worded if not lines.options.keeps(label)}
        names = [label for label in self.counts if not self.kinds.get(label)]
        mostly_numbered = 2 * sum(any(map(str.isdigit, label)) for label in names) > len(names)
        self.numbered = mostly_numbered and self.role is not Role.ALGORITHM
        self.found = set(filter(self._is_summary_anywhere, self.kinds))

    def _is_summary_anywhere(self, label: str) -> bool:
        least = Summary.AT_THE_END if self.role is Role.RUN else Summary.ANYWHERE
        return self.kinds[label] >= least or (self.numbered and bool(_FIRST_WORDS.intersection(words(label)[:1])))

    def _lacks_a_number(self, label: str) -> bool:
        return self.numbered and not re.search(r"\d(?!st)", label)

    def closes_the_table(self, place: int) -> bool:
        """Whether the last line that is not yet known for a summary is one."""
        label = self.labels[place]
        if label not in self.kinds or label in self.labels[: max(0, place + 1 - CLOSING_LINES)]:
            return False
        single = self.counts[label] == 1
        if self.role is Role.ALGORITHM and self.kinds[label] and statistic_in(label) in _EXTREMES:
            return single and self._is_extreme(place)  # "Best" and "Median" may be algorithms.
        if self._is_named_as_summary(place):
            return True
        if single and self._is_hinted(label) and set(words(label)) & (_FIRST_WORDS | {"rank", "ranks"}):
            if not self._sums_up(place, unusual=True):
                raise self._question(label)
            return True
        return single and self._sums_up(place, self._lacks_a_number(label))

    def _is_hinted(self, label: str) -> bool:
        return self.role is not Role.ALGORITHM and hints_at_summary(label)

    def _is_named_as_summary(self, place: int) -> bool:
        label = self.labels[place]
        if self.kinds[label] or (self.role is Role.PROBLEM and self.counts[label] == 1 and is_secondary(label)):
            return True
        return self._lacks_a_number(label) and (self._is_hinted(label) or self._follows_a_summary(place))

    def _follows_a_summary(self, place: int) -> bool:
        """Whether only labels without a number stand between this one and a summary above it."""
        while place and self.labels[place] not in self.found and self._lacks_a_number(self.labels[place]):
            place -= 1
        return self.labels[place] in self.found

    def _last_and_others(self, place: int) -> tuple[Floats, Floats]:
        before = enumerate(self.labels[:place])
        others = [k for k, label in before if label and label not in self.found and not summary_kind(label)]
        numbers = self.lines.numbers([place, *others])
        return numbers[0], numbers[1:]

    def _is_extreme(self, place: int) -> bool:
        last, body = self._last_and_others(place)
        if not body.size or ((last % 1 == 0).all() and (body % 1 != 0).any()):
            return True  # It holds names, or counts of best results.
        if _equals_any(last, [body.min(0), body.max(0), np.median(body, 0)]):
            return True
        raise self._question(self.labels[place])

    def _sums_up(self, place: int, unusual: bool) -> bool:
        """Whether the numbers show a last line to be a summary. If they only suggest it, the user is asked."""
        label = self.labels[place]
        if not 2 <= place < _MOST_CHECKED or shape(label) in map(shape, self.labels[:place]):
            return False
        if _are_tallies(self.lines.cells(place)[:50]):
            return True
        last, body = self._last_and_others(place)
        if min(body.shape) < 2:
            return False
        follows = _is_mean_or_sum(last, body)
        if follows and unusual:
            return True
        if (follows and len(body) > 2) or _are_ranks(last, body) or (unusual and _are_counts(last, body)):
            raise self._question(label)
        return False

    def _question(self, label: str) -> Question:
        options = self.lines.options
        return Question(
            self.lines.where,
            f"does {label!r} sum up the others?",
            (flag("ignore", *options.ignore, label), "if it does"),
            (flag("keep", *options.keep, label), "if it holds results of its own"),
        )


def _are_tallies(cells: Cells) -> bool:
    """Whether they are all such as 5/2/3."""
    numeric = list(filter(is_numeric, cells))
    return bool(numeric) and all(re.fullmatch(r"\d+ ?/ ?\d+ ?/ ?\d+", str(cell)) for cell in numeric)


def _is_mean_or_sum(last: Floats, body: Floats) -> bool:
    with np.errstate(over="ignore"):
        varied = (np.ptp(body, axis=0) > 8 * _rounding(last)).sum() > 1
        return bool(varied) and _equals_any(last, [body.mean(0), body.sum(0)])


def _are_ranks(last: Floats, body: Floats) -> bool:
    k = len(last)
    with np.errstate(over="ignore"):
        add_up = np.isclose(np.vstack([last, body]).sum(axis=1), k * (k + 1) / 2, rtol=0, atol=0.02 * k)
    return bool(add_up[0] and not add_up[1:].any() and last.min() >= 1 and (body % 1 != 0).any())


def _are_counts(last: Floats, body: Floats) -> bool:
    return bool((last % 1 == 0).all() and 1 < last.max() <= len(body) and np.mean(body % 1 != 0) > 0.5)


def _equals_any(last: Floats, candidates: list[Floats]) -> bool:
    return any((np.abs(last - own) <= _rounding(last)).all() for own in candidates)


def _rounding(values: Floats) -> Floats:
    """Half a unit of the last digit that each shows, with a margin for the rounding of what was summed."""
    units = []
    for value in values:
        digits, _, power = f"{value:.12e}".partition("e")
        units.append(10.0 ** (int(power) - max(len(digits.rstrip("0").partition(".")[2]), 1)))
    return 0.51 * np.maximum(units, 1e-300)
