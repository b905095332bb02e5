"""Finding the built-in problems by name."""

import re

from mmopt._errors import InputError, nearest_spelling
from mmopt._problem import Problem
from mmopt.benchmarks._cec2013 import TITLES, cec2013


def find_problem(name: str) -> Problem:
    """The problem called, in any letter case, "cec2013-16" or "cec2013-16-i3"."""
    match = re.fullmatch(r"cec2013-(\d+)(?:-i(\d+))?", name.strip().lower())
    if match:
        return cec2013(int(match[1]), instance=int(match[2] or 0))
    if re.fullmatch(r"f?\d+\b.*", name.strip().lower()):
        raise InputError(
            f"Unknown problem {name!r}. Papers number their problems in different ways, so write the "
            "suite's own name, such as 'cec2013-6'; `mmopt list` shows them."
        )
    raise InputError(f"Unknown problem {name!r}.{nearest_spelling(name, TITLES)}")


def find_problems(name: str) -> list[Problem]:
    """A whole suite, or one problem."""
    return [find_problem(one) for one in (TITLES if name.strip().lower() == "cec2013" else [name])]
