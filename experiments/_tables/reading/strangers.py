"""Asking about a first or last row or column that is unlike the others: an optimum, a model's size, a score."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._io.messages import listed
from mmopt.experiments._tables.labels import measure, shape
from mmopt.experiments._tables.numbers import is_numeric, roughly
from mmopt.experiments._tables.reading.options import Options, ask, flag
from mmopt.experiments._tables.reading.summaries import Line
from mmopt.experiments._tables.words import DOUBTFUL, Role, describes, is_fact, key, likeness

_MOST_COMPARED = 50  # Algorithms up to which the first and the last are checked against the numbers of the others.
_ACRONYM = re.compile(r"\w[A-Z]|[A-Za-z]\d")
_DERIVED = re.compile(r"(?i).+[ _-](value|count|statistic)s?")  # Such as "z-value" and "Top-1 count".
_METHOD = re.compile(r"(?i)our|mine|new|propos|baseline|random|greedy|exact$|search|algorithm|method|forest|swarm")


def check_ends(
    where: str, labels: Sequence[str], role: Role | None, line: Line, options: Options, problem: Sequence[str] = ()
) -> None:
    """`labels` name problems or algorithms, and are empty where a row or column is already accounted for.

    `problem` has the headers of the columns that name the problem, which a strange column may belong with.
    """
    counts = Counter(filter(None, labels))
    if len(counts) < 3 or role not in (None, Role.ALGORITHM, Role.PROBLEM):
        return
    names = list(counts)
    numbered = role is not Role.ALGORITHM and _are_numbered(names, role)

    def is_strange(name: str) -> bool:
        if counts[name] > 1 or options.lists(options.keep, name) or options.lists(options.values, name):
            return False
        if _DERIVED.fullmatch(name) and sum(map(bool, map(_DERIVED.fullmatch, names))) < len(names) / 2:
            return True
        if role is Role.ALGORITHM:
            return describes(name)
        if likeness([name]):
            return False
        unnumbered = numbered and not re.search(r"\d", name)
        worded = role is Role.PROBLEM and (is_fact(name) or measure(name)) and not re.search(r"\d", name)
        return describes(name) or unnumbered or bool(worded and name[1:] and key(name) not in DOUBTFUL)

    strangers = _at_ends(names, is_strange)
    if not strangers and role is Role.ALGORITHM and len(names) <= _MOST_COMPARED:
        ends = [name for name in (names[0], names[-1]) if counts[name] == 1]
        ends = [name for name in ends if not options.lists([*options.keep, *options.values], name)]
        strangers = [name for name in ends if _stands_apart(name, labels, line)]
    if usual := strangers and [name for name in names if name not in strangers]:
        several = len(strangers) > 1
        raise ask(
            where,
            f"{'are' if several else 'is'} {listed(list(map(repr, strangers)))} like {usual[0]!r}, or something else?",
            *[(flag("problem-column", *problem, *strangers), "for a part of the problem")] * bool(problem),
            (flag("ignore", *options.ignore, *strangers), "for a mere fact, a setting or a summary"),
            (flag("keep", *options.keep, *strangers), "for results to be ranked"),
        )


def _at_ends(names: list[str], is_strange: Callable[[str], bool]) -> list[str]:
    closing = list(takewhile(is_strange, reversed(names)))
    return list(dict.fromkeys([*takewhile(is_strange, names), *reversed(closing)]))


def _are_numbered(names: list[str], role: Role | None) -> bool:
    """Whether at least half of the names, and all that have a number, are of one series such as F1, F2, F3."""
    series = [name for name in names if re.search(r"\d", name)]
    if len(series) < 3 or 2 * len(series) < len(names) or len(set(map(shape, series[:200]))) > 1:
        return False
    return role is Role.PROBLEM or likeness(series) is Role.PROBLEM


def _stands_apart(name: str, labels: Sequence[str], line: Line) -> bool:
    """Whether its numbers are unlike an algorithm's.

    They may be worked out from two others. Or they bound the others on every problem, as an optimum does, and
    either alone lack a deviation, or come first, under plain words among acronyms.
    """
    places = {label: k for k, label in reversed(list(enumerate(labels))) if label}
    lines = [line(k)[:50] for k in (places.pop(name), *places.values())]
    numbers = np.array([[roughly(cell) for cell in cells] for cells in lines])
    numbers = numbers[:, np.isfinite(numbers).all(axis=0)]
    own, least, most = numbers[0], numbers[1:].min(axis=0), numbers[1:].max(axis=0)
    if _is_difference_or_ratio(own, numbers[1:]):
        return True
    if likeness([name]) or len(own) < 3 or not ((own <= least).all() or (own >= most).all()):
        return False
    spreads = [any(is_numeric(cell) and re.search(r"±|\(\d", str(cell)) for cell in cells) for cells in lines]
    if all(spreads[1:]) and not spreads[0]:
        return not _METHOD.search(name)
    first = name == next(filter(None, labels))
    return first and not (_ACRONYM.search(name) or _METHOD.search(name)) and all(map(_ACRONYM.search, places))


def _is_difference_or_ratio(own: Floats, others: Floats) -> bool:
    def is_among(lines: Floats) -> bool:
        return bool(np.isclose(lines, own, rtol=0.02, atol=0).all(axis=-1).any())

    with np.errstate(all="ignore"):
        derived = np.array([others[:, None] - others, others[:, None] / others])
        return len(set(own) - {0, 1}) > 2 and is_among(derived) and not is_among(others)
