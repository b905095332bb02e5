"""Maths in labels. Text between two dollar signs is a formula only if the user asks for that."""

import re
from collections.abc import Callable, Iterable

from mmopt._errors import InputError

_FORMULA = r"\$[^$]+\$"
_SCRIPT = r"([_^])(?:\{([^{}]*)\}|(.))"


def convert(text: str, math: bool, plain: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """The text with `formula` applied to what stands between dollar signs, and `plain` to the rest."""
    pieces = re.split(f"({_FORMULA})", text) if math else [text]
    return "".join(formula(piece[1:-1]) if k % 2 else plain(piece) for k, piece in enumerate(pieces))


def words(text: str, math: bool) -> list[str]:
    """The text split at its spaces, except for those inside a formula."""
    return re.findall(rf"(?:{_FORMULA}|\S)+", text) if math else text.split()


def as_unicode(formula: str, script: Callable[[str, str], str] = "{}{}".format) -> str:
    r"""A formula for outputs without TeX: \sigma_{1} becomes σ_1, or what `script` makes of "_" and "1"."""
    from matplotlib.mathtext import get_unicode_index

    def symbol(match: re.Match[str]) -> str:
        try:
            return chr(get_unicode_index(match[0].strip()))
        except ValueError:  # An operator such as \max.
            return match[1]

    formula = re.sub(r"\\(?:math[a-z]+|text[a-z]*|boldsymbol)(?=\{)", "", formula)
    formula = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"\1/\2", formula)
    formula = re.sub(r"\\([A-Za-z]+) ?", symbol, re.sub(r"\\[,;: ]", " ", formula))
    formula = re.sub(_SCRIPT, lambda match: script(match[1], match[2] or match[3] or ""), formula)
    return re.sub(r"[{}\\]", "", formula)


def check_formulas(labels: Iterable[str]) -> None:
    """Refuse a label that could not be drawn or typeset as maths."""
    from matplotlib.mathtext import MathTextParser

    for label in labels:
        remedy = "Correct it with --rename OLD=NEW, or leave out --math (math=True) to keep it as text."
        if label.count("$") != 2 * len(re.findall(_FORMULA, label)):
            raise InputError(f"The label {label!r} has a dollar sign without a partner. {remedy}")
        for formula in re.findall(_FORMULA, label):
            try:
                MathTextParser("path").parse(formula)
            except ValueError:
                raise InputError(f"{formula} in the label {label!r} is not maths that can be drawn. {remedy}") from None
