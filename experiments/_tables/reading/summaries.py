"""Telling the rows or columns that sum up the others from those that hold results."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._tables.labels import Label, is_side, measure, shape
from mmopt.experiments._tables.numbers import Value, is_numeric, roughly
from mmopt.experiments._tables.reading.options import Options, Question, ask, flag
from mmopt.experiments._tables.words import Role, hints_at_summary, summary_strength, words

Line: TypeAlias = Callable[[int], list[Value]]
_MOST_CHECKED = 300  # Lines up to which a last one is checked against the numbers of the others.
_CLOSING = 12  # Lines.
_EXTREMES = ("best", "worst", "min", "max", "median")
_OPENINGS = {"mean", "avg", "average", "total", "overall", "friedman"}


def find_summaries(where: str, labels: Sequence[str], role: Role | None, line: Line, options: Options) -> set[str]:
    """The labels of summaries. `line` gives the values of the row or column at a place.

    A label such as "Average" suffices. One such as "Best" must close the table, and an unknown one must also
    have numbers that follow from the others.
    """
    counts = Counter(filter(None, labels))
    worded = [label for label in counts if not re.fullmatch(r"[A-Za-z_-]{0,3}\d+", label)]
    strength = {label: summary_strength(label) for label in worded if not options.lists(options.keep, label)}
    plain = [label for label in counts if not strength.get(label)]
    numbered = 2 * sum(any(map(str.isdigit, label)) for label in plain) > len(plain)

    def is_odd(label: str) -> bool:
        return numbered and role is not Role.ALGORITHM and not re.search(r"\d(?!st)", label)

    found = {label for label, level in strength.items() if level == 2 or (level and role is Role.RUN)}
    if role is not Role.ALGORITHM:
        found |= {label for label in strength if numbered and set(words(label)[:1]) & _OPENINGS}
    end = len(labels)
    while end > 1:
        label = labels[end - 1]
        if label and label not in found:
            if label not in strength or label in labels[: max(0, end - _CLOSING)]:
                break
            odd = is_odd(label)
            hinted = role is not Role.ALGORITHM and hints_at_summary(label)
            named = strength[label] or (odd and (hinted or _follows(labels, end - 1, found, is_odd)))
            named = named or (role is Role.PROBLEM and counts[label] == 1 and is_side(label))
            if not named and hinted and counts[label] == 1 and set(words(label)) & (_OPENINGS | {"rank", "ranks"}):
                if not _sums_up(where, labels[:end], found, line, True, options):
                    raise _doubt(where, label, options)
                named = True
            # "Best" and "Median" may be algorithms, so their numbers must bear them out.
            if role is Role.ALGORITHM and strength[label] and (measure(label) or Label()).statistic in _EXTREMES:
                named = counts[label] == 1 and _is_extreme(where, labels[:end], found, line, options)
            if not named and (counts[label] > 1 or not _sums_up(where, labels[:end], found, line, odd, options)):
                break
            found.add(label)
        end -= 1
    return found if len(found) < len(counts) else set()


def _follows(labels: Sequence[str], place: int, found: set[str], is_odd: Callable[[str], bool]) -> bool:
    """Whether only odd labels stand between this one and a summary above it."""
    while place and labels[place] not in found and is_odd(labels[place]):
        place -= 1
    return labels[place] in found


def _numbers(labels: Sequence[str], found: set[str], line: Line) -> tuple[Floats, Floats]:
    """The first numbers of the last line, and of the results before it."""
    others = [k for k, label in enumerate(labels[:-1]) if label and label not in found and not summary_strength(label)]
    last, *body = ([roughly(cell) for cell in line(k)[:50]] for k in [len(labels) - 1, *others])
    lines = np.array([last, *body])
    lines = lines[:, np.isfinite(lines).all(axis=0)]
    return lines[0], lines[1:]


def _is_extreme(where: str, labels: Sequence[str], found: set[str], line: Line, options: Options) -> bool:
    last, body = _numbers(labels, found, line)
    if not body.size or ((last % 1 == 0).all() and (body % 1 != 0).any()):
        return True  # Names, or counts of best results.
    slack = np.array([_rounding(value) for value in last])
    if any((np.abs(last - own) <= slack).all() for own in (body.min(0), body.max(0), np.median(body, 0))):
        return True
    raise _doubt(where, labels[-1], options)


def _sums_up(where: str, labels: Sequence[str], found: set[str], line: Line, odd: bool, options: Options) -> bool:
    """Whether the numbers show a last line to be a summary. If they only suggest it, the user is asked."""
    if not 2 < len(labels) <= _MOST_CHECKED or shape(labels[-1]) in map(shape, labels[:-1]):
        return False
    cells = [cell for cell in line(len(labels) - 1)[:50] if is_numeric(cell)]
    if cells and all(re.fullmatch(r"\d+ ?/ ?\d+ ?/ ?\d+", str(cell)) for cell in cells):
        return True
    last, body = _numbers(labels, found, line)
    if min(body.shape) < 2:
        return False
    k, slack, fractions = len(last), np.array([_rounding(value) for value in last]), np.mean(body % 1 != 0)
    with np.errstate(over="ignore"):
        varied = (np.ptp(body, axis=0) > 8 * slack).sum() > 1
        follows = varied and any((np.abs(last - own) <= slack).all() for own in (body.mean(0), body.sum(0)))
        like_ranks = np.isclose(np.vstack([last, body]).sum(axis=1), k * (k + 1) / 2, rtol=0, atol=0.02 * k)
    if follows and odd:
        return True
    ranks = like_ranks[0] and not like_ranks[1:].any() and last.min() >= 1 and fractions > 0
    counts = odd and (last % 1 == 0).all() and 1 < last.max() <= len(body) and fractions > 0.5
    if (follows and len(body) > 2) or ranks or counts:
        raise _doubt(where, labels[-1], options)
    return False


def _doubt(where: str, label: str, options: Options) -> Question:
    return ask(
        where,
        f"does {label!r} sum up the others?",
        (flag("ignore", *options.ignore, label), "if it does"),
        (flag("keep", *options.keep, label), "if it holds results of its own"),
    )


def _rounding(value: float) -> float:
    """Half a unit of the last digit that shows, with a margin for the rounding of what was summed."""
    digits, _, power = f"{value:.12e}".partition("e")
    return max(10.0 ** (int(power) - max(len(digits.rstrip("0").partition(".")[2]), 1)), 1e-300) * 0.51
