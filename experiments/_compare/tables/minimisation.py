"""When nothing says which way is better: whether to ask, or to assume that higher is.

Most results in this field are minimised, so any sign of that leads to a question. Peak ratios are not, and they
come on the same test functions, so values that look like shares outweigh all but the word for an objective value.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._compare.tables.labels import quantity_key
from mmopt.experiments._compare.tables.options import Question, flag
from mmopt.experiments._compare.tables.values import Values
from mmopt.experiments._compare.tables.vocabulary import is_test_function, quantities_in, word_set, words

_OBJECTIVE_VALUES = word_set("quantity_words", "objective_values")
_MINIMISATION = word_set("quantity_words", "minimisation")
_SAYS_NOTHING = word_set("quantity_words", "incidental") | {"rank"}
_NUMBERED_FUNCTION = re.compile(r"f(n|un|unc|unction)?[ _.-]?\d", re.IGNORECASE)
_USUAL_PERCENTAGE = 50  # At least half of the percentages reach this, unless they are marked or some reach 100.
_WIDE_RATIO = 100  # Of the largest magnitude to the smallest.
_SMALLEST_SHARE = 5e-5  # One of 216 peaks in one of 50 runs is still a little more.
_USUAL_SHARE = 0.1  # At least half of the shares that are not 0 reach this, unless some reach 1.


def which_way(where: str, doubt: str) -> Question:
    """The question of the direction."""
    return Question(
        where,
        doubt,
        (flag("lower-is-better"), "if the lowest values are the best"),
        (flag("higher-is-better"), "if the highest values are the best"),
    )


def sign_of_minimisation(values: Values) -> str:
    """A clause that says what speaks for minimisation. It is empty if higher may be assumed."""
    numbers = values.table.value.to_numpy()
    numbers = numbers[np.isfinite(numbers)]
    found = [word for text in values.texts for word in _words(text)]
    for word in filter(_OBJECTIVE_VALUES.__contains__, found):
        return f"the word {word!r} suggests minimisation"
    problems = values.table.problem.unique()[:200]
    with_exponents = any(re.match(r"-?\d\.\d+[eE][-+]\d", text) for text in values.texts)
    if _are_clearly_shares(numbers, "%" in found):
        # Errors and IGD values may lie between 0 and 1 too, but small shares are seldom written with exponents.
        small = numbers.max() < 1 and np.median(numbers) < 0.5
        doubtful = with_exponents and small and (0 in numbers or any(map(is_test_function, problems)))
        return "values with exponents look like errors" if doubtful else ""
    if sign := _sign_in_names([*found, quantity_key(values.quantity)], values.texts, problems):
        return sign
    if _look_like_shares(numbers / 100) and np.median(numbers) >= _USUAL_PERCENTAGE:
        return ""
    curves = "convergence curves mostly show a minimised value" if "checkpoint" in values.table else ""
    return _sign_in_numbers(numbers, with_exponents, problems) or curves


def _are_clearly_shares(numbers: Floats, with_percent_sign: bool) -> bool:
    return _look_like_shares(numbers) or (_look_like_shares(numbers / 100) and (with_percent_sign or 100 in numbers))


def _sign_in_names(found: list[str], texts: Sequence[str], problems: Iterable[str]) -> str:
    lower = sorted({own.name for text in texts for own in quantities_in(text) if own.better == "lower"} - _SAYS_NOTHING)
    for word in [*filter((_MINIMISATION | _OBJECTIVE_VALUES).__contains__, found), *lower]:
        return f"the word {word!r} suggests minimisation"
    return _as_test_functions(filter(is_test_function, problems))


def _as_test_functions(problems: Iterator[str]) -> str:
    first = next(problems, "")
    return first and f"test problems such as {first!r} are usually minimised"


def _words(text: str) -> tuple[str, ...]:
    return words(re.sub(r"(?i)(multi|many|single|bi)[ _-]?objective", "", text))


def _look_like_shares(numbers: Floats) -> bool:
    positive = numbers[numbers > 0]
    if not len(positive):
        return not numbers.any()
    usual = np.median(positive) >= _USUAL_SHARE or positive.max() == 1
    return bool(numbers.min() >= 0 and positive.max() <= 1 and positive.min() >= _SMALLEST_SHARE and usual)


def _sign_in_numbers(numbers: Floats, with_exponents: bool, problems: Iterable[str]) -> str:
    sizes = np.abs(numbers[numbers != 0])
    if sizes.max() / _WIDE_RATIO >= sizes.min():
        return f"the values span orders of magnitude ({sizes.min():.3g} to {sizes.max():.3g}), as errors do"
    if numbers.min() < 0:
        return "some values are negative, as those of minimised functions often are"
    if with_exponents or sizes.max() < _USUAL_SHARE / 10:
        return f"values such as {sizes.min():.2e} look like errors"
    # F1 and F2 could be anything, but the functions of the CEC suites have their minima at 100, 200 and so on.
    return _as_test_functions(filter(_NUMBERED_FUNCTION.match, problems)) if sizes.max() > 100 else ""
