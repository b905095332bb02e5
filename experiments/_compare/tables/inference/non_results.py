"""Finding the columns of numbers that hold no results: sizes, settings, serial numbers and counters."""

import re

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.files.grid import Cells
from mmopt.experiments._compare.tables.inference.columns import Columns, Use
from mmopt.experiments._compare.tables.labels import Label, parse_labels, parse_measure
from mmopt.experiments._compare.tables.numbers import is_whole, number_or_nan
from mmopt.experiments._compare.tables.options import Choice, Question, flag
from mmopt.experiments._compare.tables.vocabulary import (
    EFFORT,
    SERIAL,
    Role,
    any_of,
    is_among,
    is_metadata,
    key,
    known_quantity,
    summary_kind,
)

_SYMBOL = re.compile(rf"[a-zα-κν-ρτ-ω]|{any_of('headers', 'parameters')}")
_DERIVED = re.compile(rf"{any_of('headers', 'derived')}%?")
_LARGEST_COUNTER = 1000
_NEAR = 1.5  # Results of two algorithms within this factor are taken to be alike.


def remove_non_results(columns: Columns) -> None:
    """Move such columns out of the values, or ask about them."""
    for c in list(columns.values):
        if len(columns.values) > 1 and (use := _use_by_header(columns, c)) is not Use.VALUES:
            columns.values.remove(c)
            columns.uses[use].append(c)
    while len(columns.values) > 1 and _numbers_the_rows(columns, columns.values[0]):
        columns.uses[Use.METADATA].append(columns.values.pop(0))
    if 2 < len(columns.values) <= 50:
        _check_no_counter(columns)
    if len(columns.values) == 1:
        _check_last_one(columns, columns.values[0])


def _check_no_counter(columns: Columns) -> None:
    titles = [columns.titles[c] for c in columns.values]
    for c, label in zip(columns.values, parse_labels(titles), strict=True):
        if label.name == columns.titles[c] and _may_be_asked_about(columns, c) and _is_counter(columns, c):
            raise _results_or_not(columns, c, likely_a_label=False)


def _check_last_one(columns: Columns, c: int) -> None:
    """A column does not hold results merely because no other does."""
    options, title = columns.options, columns.titles[c]
    if options.lists([*options.values, *options.keep], title):
        return
    if _is_comparison(title) and not columns.is_long:
        doubt = f"{title!r} compares two algorithms, as a p-value does, and no column holds the results of one."
        raise Question(columns.block.name, doubt, (flag("value-column", title), "to read it all the same"))
    named = [columns.titles[k] for k in columns.uses[Use.LABELS] if known_quantity(_metric_in(columns.titles[k]))]
    if named and is_metadata(title) and not options.metric:
        doubt = f"the cells under {named[0]!r} are not plain numbers, and {title!r} looks like a setting."
        raise Question(
            columns.block.name,
            doubt,
            (flag("value-column", named[0]), "to have the first such cell named"),
            (flag("value-column", title), "if that holds the results"),
        )


def _metric_in(title: str) -> str:
    return (parse_measure(title) or Label()).metric


def _is_comparison(title: str) -> bool:
    return bool(re.search(r"\bvs\b", title.casefold()))


def _use_by_header(columns: Columns, c: int) -> Use:
    options, title = columns.options, columns.titles[c]
    wanted = [*options.values, *options.keep, *filter(None, [options.metric])]
    if options.lists(wanted, title) or key(title) in columns.repeated:
        return Use.VALUES
    if _is_empty_in_long_table(columns, c):
        return Use.UNUSED
    if _is_parameter(columns, c):
        return _use_of_parameter(columns, c)
    if len(title) == 1 and title.isalpha() and title != "Δ":
        return Use.METADATA if is_metadata(title) and _is_symbol(columns, c) else Use.VALUES
    return _use_by_words(columns, c)


def _is_empty_in_long_table(columns: Columns, c: int) -> bool:
    a_run = (parse_measure(columns.titles[c]) or Label()).run
    return columns.is_long and not (columns.cells[c] or columns.block.header[1:] or a_run)


def _use_by_words(columns: Columns, c: int) -> Use:
    title, values = columns.titles[c], columns.values
    if is_among(title, EFFORT) and all(is_metadata(columns.titles[other]) for other in values):
        return Use.VALUES if c == values[-1] else Use.METADATA
    a_count = re.match(r"#|no\.? |num(ber)?[ _]|n_", title.casefold()) and not summary_kind(title)
    serial = is_among(columns.block.heading(c), SERIAL) and c == values[0]
    if is_metadata(title) or ((a_count or serial) and columns.are_whole(c)):
        return Use.METADATA
    derived = _DERIVED.fullmatch(key(title)) or _is_comparison(title)
    return Use.UNUSED if derived and not columns.is_long else Use.VALUES


def _is_parameter(columns: Columns, c: int) -> bool:
    """Whether a lone symbol stands before the results. A p-value would follow them."""
    if c != columns.values[0] or columns.is_long or columns.options.values or is_metadata(columns.titles[c]):
        return False
    symbols = [other for other in columns.values if _SYMBOL.fullmatch(columns.titles[other])]
    return symbols == [c] and len(columns.values) > 2


def _use_of_parameter(columns: Columns, c: int) -> Use:
    if columns.titles[c] != "p" or not columns.are_whole(c):
        raise _results_or_not(columns, c)
    named = set(columns.roles.values()) - {Role.RUN} or columns.uses[Use.LABELS]
    return Use.METADATA if named else Use.LABELS


def _is_symbol(columns: Columns, c: int) -> bool:
    """Whether a letter is the symbol of a size, as D may be, and not one of the algorithms A, B, C and D."""
    title, others = columns.titles[c], [other for other in columns.values if other != c]
    letters = {columns.titles[other] for other in others if len(columns.titles[other]) == 1}
    if {chr(ord(title) - 1), chr(ord(title) - 2)} <= letters:
        return False
    numbers = _numbers(columns.cells[c])
    sizes = bool(len(numbers) and np.isfinite(numbers).all() and (numbers > 0).all() and (numbers % 1 == 0).all())
    if title.islower():
        return sizes or len(letters) < len(others)
    if sizes and not columns.is_long and _follows_whole_results(columns, c):
        raise _results_or_not(columns, c)
    return sizes


def _follows_whole_results(columns: Columns, c: int) -> bool:
    results = [other for other in columns.values if other < c and not is_metadata(columns.titles[other])]
    return bool(results) and all(map(is_whole, columns.cells[results[0]]))


def _numbers(cells: Cells) -> Floats:
    return np.array(list(map(number_or_nan, cells)))


def _may_be_asked_about(columns: Columns, c: int) -> bool:
    """It may not if the options, its header or the kind of table show that it holds results."""
    block, options, title = columns.block, columns.options, columns.titles[c]
    if columns.is_long or options.values or options.keeps(title) or parse_measure(title) or not columns.cells[c]:
        return False
    spanned = block.header[-1][c] and any(level[c] for level in block.header[:-1])
    unsorted = len(columns.uses[Use.LABELS]) > 1 or block.grid.header_rows
    return not spanned and bool(columns.roles or not unsorted)


def _numbers_the_rows(columns: Columns, c: int) -> bool:
    """Whether the first column of numbers is a serial one. If it looks like no result, the user is asked."""
    if not _may_be_asked_about(columns, c):
        return False
    others = columns.values[1:]
    if others[1:] and any(c < k < others[0] and len(columns.titles[k]) > 1 for k in columns.uses[Use.METADATA]):
        raise _results_or_not(columns, c, likely_a_label=False)  # It stands among the metadata.
    if not columns.are_whole(c):
        return False
    own = _numbers(columns.cells[c])
    theirs = [cell for other in others[-20:] for cell in columns.cells[other][:50]]
    if _is_serial(columns, c, own, theirs):
        return True
    if own.max() > 1 and (_is_unlike(own, theirs) or _is_out_of_scale(columns, c, others[:20])):
        raise _results_or_not(columns, c)
    return False


def _are_fractions(cells: Cells) -> bool:
    return 2 * sum(map(is_whole, cells)) < len(cells)


def _is_serial(columns: Columns, c: int, own: Floats, theirs: Cells) -> bool:
    """Whether rising whole numbers in the first column are all that labels the rows."""
    if c > 0 or columns.roles or columns.uses[Use.LABELS] or len(own) < 2 or not (np.diff(own) > 0).all():
        return False
    if _are_fractions(theirs) and len(columns.values) > 2 and own[0] <= 1:
        return True
    if _are_fractions(theirs) or (own[0] <= 1 and (np.diff(own) == 1).all()):
        raise _results_or_not(columns, c)
    return False


def _is_unlike(own: Floats, theirs: Cells) -> bool:
    """Whether whole numbers recur, or stand beside shares or beside numbers with deviations or exponents."""
    numbers = _numbers(theirs)
    beside_shares = (np.abs(numbers[np.isfinite(numbers)]) <= 1).all()
    recurring = 2 * len(set(own)) <= len(own) and own.min() > 0
    decorated = sum(bool(re.search(r"±|\(|\d[eE]", cell)) for cell in theirs if isinstance(cell, str))
    return _are_fractions(theirs) and bool(beside_shares or recurring or 2 * decorated > len(theirs))


def _magnitudes(columns: Columns, c: int, others: list[int]) -> tuple[Floats, Floats]:
    """The absolute values of a column and of the others, in the first rows that have them all."""
    rows = _numbers(columns.block.cells(columns.rows[:50], [c, *others])).reshape(-1, len(others) + 1)
    rows = np.abs(rows[np.isfinite(rows).all(axis=1)])
    return rows[:, 0], rows[:, 1:]


def _is_out_of_scale(columns: Columns, c: int, others: list[int]) -> bool:
    """Whether on every row the others are close together, and this column is far from them."""
    own, theirs = _magnitudes(columns, c, others)
    least, most = theirs.min(axis=1), theirs.max(axis=1)
    far = (own > 0) & (most / 2 <= least) & ((own / 3 > most) | (own < least / 3))
    return len(others) > 1 and len(own) > 2 and bool(far.all())


def _is_counter(columns: Columns, c: int) -> bool:
    """Whether it has small whole numbers beside columns of fractions. An exact optimum would be near the others."""
    title = columns.titles[c]
    if not columns.are_whole(c) or key(title) in columns.repeated or summary_kind(title):
        return False
    others = [k for k in columns.values if _are_fractions(columns.cells[k][:50])]
    if len(others) < 2 or len(columns.values) - len(others) > len(others):
        return False
    own, theirs = _magnitudes(columns, c, others)
    if len(own) < 4 or not 1 < own.max() <= _LARGEST_COUNTER or 2 * np.count_nonzero(own) <= len(own):
        return False
    near = ((theirs / _NEAR <= own[:, None]) & (own[:, None] / _NEAR <= theirs)).any(axis=1) | (own == 0)
    return bool(2 * near.sum() <= len(own))


def _results_or_not(columns: Columns, c: int, likely_a_label: bool = True) -> Question:
    options, title = columns.options, columns.titles[c]
    problem = columns.titles_of(Role.PROBLEM) or [columns.titles[k] for k in columns.uses[Use.LABELS][:1]]
    as_label: list[Choice] = [
        (flag("problem-column", *problem, title), "if it names the problem, or a part of it"),
        (flag("run-column", *columns.titles_of(Role.RUN), title), "if it numbers the runs"),
    ]
    ignored: Choice = (flag("ignore", *options.ignore, title), "if it is a count or a setting")
    return Question(
        columns.block.name,
        f"does the column {title!r} hold results, or does it describe the rows?",
        *([*as_label, ignored] if likely_a_label else [ignored, *as_label]),
        (flag("keep", *options.keep, title), "if it holds results"),
    )
