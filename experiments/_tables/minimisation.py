"""When nothing says which way is better: whether to ask, or to assume that higher is.

Most results in this field are minimised, so any sign of that leads to a question. Peak ratios are not, and they
come on the same test functions, so values that look like shares outweigh all but the word for an objective value.
"""

import re

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._tables.options import Question, flag
from mmopt.experiments._tables.values import Values
from mmopt.experiments._tables.vocabulary import is_test_function, quantities_in, word_set, words

_OBJECTIVE_VALUES = word_set("quantity_words", "objective_values")
_MINIMISATION = word_set("quantity_words", "minimisation")
_SAYS_NOTHING = word_set("quantity_words", "incidental") | {"rank"}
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
    if _look_like_shares(numbers) or _look_like_percentages(numbers, "%" in found):
        return ""
    lower = sorted(own.name for text in values.texts for own in quantities_in(text) if own.better == "lower")
    for word in [*filter(_MINIMISATION.__contains__, found), *(name for name in lower if name not in _SAYS_NOTHING)]:
        return f"the word {word!r} suggests minimisation"
    for problem in filter(is_test_function, values.table.problem.unique()[:200]):
        return f"test functions such as {problem!r} are usually minimised"
    return _sign_in_numbers(numbers, any(re.match(r"-?\d\.\d+[eE][-+]\d", text) for text in values.texts))


def _words(text: str) -> tuple[str, ...]:
    return words(re.sub(r"(?i)(multi|many|single|bi)[ _-]?objective", "", text))


def _look_like_shares(numbers: Floats) -> bool:
    positive = numbers[numbers > 0]
    if not len(positive):
        return not numbers.any()
    usual = np.median(positive) >= _USUAL_SHARE or positive.max() == 1
    return bool(numbers.min() >= 0 and positive.max() <= 1 and positive.min() >= _SMALLEST_SHARE and usual)


def _look_like_percentages(numbers: Floats, marked: bool) -> bool:
    return _look_like_shares(numbers / 100) and bool(marked or numbers.max() == 100 or np.median(numbers) >= 50)


def _sign_in_numbers(numbers: Floats, with_exponents: bool) -> str:
    sizes = np.abs(numbers[numbers != 0])
    if sizes.max() / _WIDE_RATIO >= sizes.min():
        return f"the values span orders of magnitude ({sizes.min():.3g} to {sizes.max():.3g}), as errors do"
    if numbers.min() < 0:
        return "some values are negative, as those of minimised functions often are"
    if with_exponents or sizes.max() < _USUAL_SHARE / 10:
        return f"values such as {sizes.min():.2e} look like errors"
    return ""
