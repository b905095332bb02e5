"""Asking about a first or last row or column that is unlike the others: an optimum, a model's size, a score."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.inference.summaries import Lines
from mmopt.experiments._compare.tables.labels import parse_measure, shape
from mmopt.experiments._compare.tables.numbers import is_numeric
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import (
    AMBIGUOUS,
    Role,
    any_of,
    is_description,
    is_metadata,
    key,
    quantities_in,
    role_of_names,
)
from mmopt.experiments._messages import listed

_MOST_COMPARED = 50  # Algorithms up to which the first and the last are checked against the numbers of the others.
_ACRONYM = re.compile(r"\w[A-Z]|[A-Za-z]\d")
_DERIVED = re.compile(r".+[ _-](value|count|statistic)s?", re.IGNORECASE)  # Such as "z-value" and "Top-1 count".
_METHOD = re.compile(any_of("names", "method_words"), re.IGNORECASE)


def check_ends(lines: Lines, problem_columns: Sequence[str] | None = None) -> None:
    """Raise a question if the first or last names are unlike the others.

    If the lines are columns, `problem_columns` has the headers of those that name the problem. An unusual column
    may belong with them.
    """
    counts, options = Counter(filter(None, lines.labels)), lines.options
    if len(counts) < 3 or lines.role not in (None, Role.ALGORITHM, Role.PROBLEM):
        return

    def is_open(name: str) -> bool:
        return counts[name] == 1 and not options.lists([*options.keep, *options.values], name)

    names = list(counts)
    numbered = lines.role is not Role.ALGORITHM and _are_numbered(names, lines.role)
    unusual = _at_ends(names, lambda name: is_open(name) and _has_unusual_name(name, names, lines.role, numbered))
    if not unusual and lines.role is Role.ALGORITHM and len(names) <= _MOST_COMPARED:
        unusual = _unusual_algorithms(list(filter(is_open, names)), (names[0], names[-1]), lines)
    if 0 < len(unusual) < len(names):
        raise _question(lines, unusual, next(name for name in names if name not in unusual), problem_columns)


def _unusual_algorithms(names: list[str], ends: tuple[str, str], lines: Lines) -> list[str]:
    """Columns such as p1 and p2, which may be p-values, or else those at the `ends` that have unusual numbers."""
    p_values = [name for name in names if re.fullmatch(r"p[ _-]?(val|value)?[ _-]?\d", name)]
    return p_values or [name for name in ends if name in names and _has_unusual_numbers(name, lines)]


def _question(lines: Lines, unusual: list[str], usual: str, problem_columns: Sequence[str] | None) -> Question:
    options = lines.options
    choices: list[Choice] = [
        (flag("ignore", *options.ignore, *unusual), "for a known value, a setting or a summary"),
        (flag("keep", *options.keep, *unusual), "for results to be ranked"),
    ]
    if problem_columns:
        choices.insert(1, (flag("problem-column", *problem_columns, *unusual), "for a part of the problem"))
    if problem_columns is not None and len(unusual) == 1 and quantities_in(unusual[0]):
        choices.append((flag("value-column", *unusual), "if it alone holds the results"))
    subject = f"{'are' if unusual[1:] else 'is'} {listed(list(map(repr, unusual)))}"
    return Question(lines.where, f"{subject} like {usual!r}, or something else?", *choices)


def _at_ends(names: list[str], is_unusual: Callable[[str], bool]) -> list[str]:
    closing = list(takewhile(is_unusual, reversed(names)))
    return list(dict.fromkeys([*takewhile(is_unusual, names), *reversed(closing)]))


def _has_unusual_name(name: str, names: list[str], role: Role | None, numbered: bool) -> bool:
    if _DERIVED.fullmatch(name) and 2 * sum(map(bool, map(_DERIVED.fullmatch, names))) < len(names):
        return True
    if role is Role.ALGORITHM:
        return is_description(name)
    if role_of_names([name]):
        return False
    if re.search(r"\d", name):
        return is_description(name) or bool(re.fullmatch(r"(?i)(score|rank) ?\d", name))
    a_term = (is_metadata(name) or parse_measure(name)) and len(name) > 1 and key(name) not in AMBIGUOUS
    return is_description(name) or numbered or bool(role is Role.PROBLEM and a_term)


def _are_numbered(names: list[str], role: Role | None) -> bool:
    """Whether at least half of the names, and all that have a number, are of one series such as F1, F2, F3."""
    series = [name for name in names if re.search(r"\d", name)]
    if len(series) < 3 or 2 * len(series) < len(names) or len(set(map(shape, series[:200]))) > 1:
        return False
    return role is Role.PROBLEM or role_of_names(series) is Role.PROBLEM


def _has_unusual_numbers(name: str, lines: Lines) -> bool:
    """Whether its numbers are unlike an algorithm's.

    They may be computed from two others. Or they bound the others on every problem, as an optimum does, and
    either alone lack a deviation, or come first, under plain words among acronyms.
    """
    others = {label: k for k, label in reversed(list(enumerate(lines.labels))) if label}
    place = others.pop(name)
    numbers = lines.numbers([place, *others.values()])
    if _is_difference_or_ratio(numbers[0], numbers[1:]):
        return True
    if role_of_names([name]) or _METHOD.search(name) or not _is_bound(numbers[0], numbers[1:]):
        return False
    if all(_has_deviations(lines, k) for k in others.values()) and not _has_deviations(lines, place):
        return True
    return place < min(others.values()) and not _ACRONYM.search(name) and all(map(_ACRONYM.search, others))


def _has_deviations(lines: Lines, place: int) -> bool:
    return any(is_numeric(cell) and re.search(r"±|\(\d", str(cell)) for cell in lines.cells(place)[:50])


def _is_bound(own: Floats, others: Floats) -> bool:
    return len(own) > 2 and bool((own <= others.min(axis=0)).all() or (own >= others.max(axis=0)).all())


def _is_difference_or_ratio(own: Floats, others: Floats) -> bool:
    def is_among(lines: Floats) -> bool:
        return bool(np.isclose(lines, own, rtol=0.02, atol=0).all(axis=-1).any())

    with np.errstate(all="ignore"):
        derived = np.array([others[:, None] - others, others[:, None] / others])
        return len(set(own) - {0, 1}) > 2 and is_among(derived) and not is_among(others)
