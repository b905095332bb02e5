"""Rows or columns that hold no results of their own: summaries of the others, and unusual ones at either end."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import takewhile

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.labels import is_secondary, parse_measure, shape, statistic_in
from mmopt.experiments._compare.tables.layout.table import Factor, Table, quoted
from mmopt.experiments._compare.tables.numbers import is_numeric
from mmopt.experiments._compare.tables.options import Choice, Question, flag, unique
from mmopt.experiments._compare.tables.vocabulary import (
    ALGORITHM,
    AMBIGUOUS,
    PROBLEM,
    RUN,
    Role,
    Summary,
    any_of,
    hints_at_summary,
    is_description,
    is_metadata,
    key,
    quantities_in,
    role_of_names,
    summary_kind,
    word_set,
    words,
)

CLOSING_LINES = 12  # Summaries are looked for among so many last rows or columns.
_MOST_CHECKED = 300  # Lines up to which a last one is checked against the numbers of the others.
_MOST_COMPARED = 50  # Algorithms up to which the first and the last are checked against the numbers of the others.
_EXTREMES = ("best", "worst", "min", "max", "median")
_FIRST_WORDS = word_set("summaries", "first_words")
_ACRONYM = re.compile(r"\w[A-Z]|[A-Za-z]\d")
_DERIVED = re.compile(r".+[ _-](value|count|statistic)s?", re.IGNORECASE)  # Such as "z-value" and "Top-1 count".
_METHOD = re.compile(any_of("names", "method_words"), re.IGNORECASE)


def _has_digit(label: str) -> bool:
    return bool(re.search(r"\d", label))


class Lines:
    """The rows or the columns of a table, by one factor's labels. Those that are accounted for have an empty one."""

    def __init__(self, table: Table, factor: Factor, role: Role | None, but: Collection[str]) -> None:
        self.table, self.axis, self.role = table, factor.axis, role
        self.labels = ["" if label in but else label for label in factor.labels]
        self.counts = Counter(filter(None, self.labels))

    def numbers(self, places: list[int]) -> Floats:
        """The first numbers of some lines, wherever all of those lines have one."""
        numbers = self.table.numbers(self.axis, [self.axis.members[k] for k in places])
        return numbers[:, np.isfinite(numbers).all(axis=0)]

    def numeric_texts(self, place: int) -> list[str]:
        return [str(cell) for cell in self.table.line(self.axis, self.axis.members[place]) if is_numeric(cell)]


class Summaries(Lines):
    """A label such as "Average" marks a summary anywhere. One such as "Best" must close the table, and an unknown
    one must also have numbers that follow from the others.
    """

    def find(self) -> set[str]:
        """The labels of the summaries."""
        worded = [label for label in self.counts if not re.fullmatch(r"[A-Za-z_-]{0,3}\d+", label)]
        self.kinds = {label: summary_kind(label) for label in worded if not self.table.options.keeps(label)}
        names = [label for label in self.counts if not self.kinds.get(label)]
        self.numbered = self.role is not ALGORITHM and 2 * sum(map(_has_digit, names)) > len(names)
        self.found = set(filter(self._is_summary_anywhere, self.kinds))
        for place in range(len(self.labels) - 1, 0, -1):
            label = self.labels[place]
            if not label or label in self.found:
                continue
            if not self._closes_the_table(place, label):
                break
            self.found.add(label)
        return self.found if len(self.found) < len(self.counts) else set()

    def _is_summary_anywhere(self, label: str) -> bool:
        least = Summary.AT_THE_END if self.role is RUN else Summary.ANYWHERE
        return self.kinds[label] >= least or (self.numbered and bool(_FIRST_WORDS.intersection(words(label)[:1])))

    def _lacks_a_number(self, label: str) -> bool:
        return self.numbered and not re.search(r"\d(?!st)", label)

    def _closes_the_table(self, place: int, label: str) -> bool:
        """Whether the last line that is not yet known for a summary is one."""
        if label not in self.kinds or label in self.labels[: max(0, place + 1 - CLOSING_LINES)]:
            return False
        single = self.counts[label] == 1
        hinted = self.role is not ALGORITHM and hints_at_summary(label)
        if self.role is ALGORITHM and self.kinds[label] and statistic_in(label) in _EXTREMES:
            return single and self._is_extreme(place)  # "Best" and "Median" may be algorithms.
        if self.kinds[label] or (self.role is PROBLEM and single and is_secondary(label)):
            return True
        if self._lacks_a_number(label) and (hinted or self._follows_a_summary(place)):
            return True
        if single and hinted and set(words(label)) & (_FIRST_WORDS | {"rank", "ranks"}):
            if not self._sums_up(place, unusual=True):
                raise self._question(label)
            return True
        return single and self._sums_up(place, self._lacks_a_number(label))

    def _follows_a_summary(self, place: int) -> bool:
        """Whether only labels without a number stand between this one and a summary above it."""
        while place and self.labels[place] not in self.found and self._lacks_a_number(self.labels[place]):
            place -= 1
        return self.labels[place] in self.found

    def _last_and_others(self, place: int) -> tuple[Floats, Floats]:
        before = enumerate(self.labels[:place])
        others = [k for k, label in before if label and label not in self.found and not summary_kind(label)]
        numbers = self.numbers([place, *others])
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
        texts = self.numeric_texts(place)
        if texts and all(re.fullmatch(r"\d+ ?/ ?\d+ ?/ ?\d+", text) for text in texts):
            return True  # They count wins, ties and losses.
        last, body = self._last_and_others(place)
        if min(body.shape) < 2:
            return False
        varied = (np.ptp(body, axis=0) > 8 * _rounding(last)).sum() > 1
        follows = varied and _equals_any(last, [body.mean(0), body.sum(0)])
        if follows and unusual:
            return True
        if (follows and len(body) > 2) or _are_ranks(last, body) or (unusual and _are_counts(last, body)):
            raise self._question(label)
        return False

    def _question(self, label: str) -> Question:
        return self.table.ask(
            f"does {label!r} sum up the others?",
            (flag("ignore", label), "if it does"),
            (flag("keep", label), "if it holds results of its own"),
        )


def _are_ranks(last: Floats, body: Floats) -> bool:
    k = len(last)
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


def check_ends(lines: Lines) -> None:
    """Raise a question if the first or last names are unlike the others: an optimum, a model's size, a score."""
    table = lines.table
    role = lines.role
    names = list(lines.counts)
    if len(names) < 3 or role not in (None, ALGORITHM, PROBLEM):
        return
    numbered = role is not ALGORITHM and _are_numbered(names, role)

    def is_open(name: str) -> bool:
        return lines.counts[name] == 1 and not table.options.calls_values(name)

    def is_unusual(name: str) -> bool:
        return is_open(name) and _has_unusual_name(name, names, role, numbered)

    closing = list(takewhile(is_unusual, reversed(names)))
    unusual = unique([*takewhile(is_unusual, names), *reversed(closing)])
    if not unusual and role is ALGORITHM and len(names) <= _MOST_COMPARED:
        p_values = [name for name in names if is_open(name) and re.fullmatch(r"p[ _-]?(val|value)?[ _-]?\d", name)]
        ends = filter(is_open, (names[0], names[-1]))
        unusual = p_values or [name for name in ends if _has_unusual_numbers(name, lines)]
    if not 0 < len(unusual) < len(names):
        return
    choices: list[Choice] = [
        (flag("ignore", *unusual), "for a known value, a setting or a summary"),
        (flag("keep", *unusual), "for results to be ranked"),
    ]
    problem = table.down.titles(PROBLEM) or [factor.name for factor in table.down.of(None)[:1]]
    if lines.axis.across and role is ALGORITHM and problem:
        choices.insert(1, (flag("problem-column", *problem, *unusual), "for a part of the problem"))
    if lines.axis.across and len(unusual) == 1 and quantities_in(unusual[0]):
        choices.append((flag("value-column", *unusual), "if it alone holds the results"))
    usual = next(name for name in names if name not in unusual)
    verb = "is" if len(unusual) == 1 else "are"
    raise table.ask(f"{verb} {quoted(unusual)} like {usual!r}, or something else?", *choices)


def _has_unusual_name(name: str, names: list[str], role: Role | None, numbered: bool) -> bool:
    if _DERIVED.fullmatch(name) and 2 * len(list(filter(_DERIVED.fullmatch, names))) < len(names):
        return True
    if role is ALGORITHM:
        return is_description(name)
    if role_of_names([name]):
        return False
    if _has_digit(name):
        return is_description(name) or bool(re.fullmatch(r"(?i)(score|rank) ?\d", name))
    a_term = (is_metadata(name) or parse_measure(name)) and len(name) > 1 and key(name) not in AMBIGUOUS
    return is_description(name) or numbered or bool(role is PROBLEM and a_term)


def _are_numbered(names: list[str], role: Role | None) -> bool:
    """Whether at least half of the names, and all that have a number, are of one series such as F1, F2, F3."""
    series = list(filter(_has_digit, names))
    if len(series) < 3 or 2 * len(series) < len(names) or len(set(map(shape, series[:200]))) > 1:
        return False
    return PROBLEM in (role, role_of_names(series))


def _has_unusual_numbers(name: str, lines: Lines) -> bool:
    """Whether its numbers are unlike an algorithm's.

    They may be computed from two others. Or they bound the others on every problem, as an optimum does, and
    either alone lack a deviation, or come first, under plain words among acronyms.
    """

    def has_deviations(place: int) -> bool:
        return any(re.search(r"±|\(\d", text) for text in lines.numeric_texts(place))

    others = {label: lines.labels.index(label) for label in lines.counts}
    place = others.pop(name)
    numbers = lines.numbers([place, *others.values()])
    own, theirs = numbers[0], numbers[1:]
    derived = np.array([theirs[:, None] - theirs, theirs[:, None] / theirs])
    if len(set(own) - {0, 1}) > 2 and _is_among(own, derived) and not _is_among(own, theirs):
        return True
    is_bound = len(own) > 2 and ((own <= theirs.min(axis=0)).all() or (own >= theirs.max(axis=0)).all())
    if role_of_names([name]) or _METHOD.search(name) or not is_bound:
        return False
    if all(map(has_deviations, others.values())) and not has_deviations(place):
        return True
    return place < min(others.values()) and not _ACRONYM.search(name) and all(map(_ACRONYM.search, others))


def _is_among(line: Floats, lines: Floats) -> bool:
    return bool(np.isclose(lines, line, rtol=0.02, atol=0).all(axis=-1).any())
