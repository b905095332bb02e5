"""Finding the built-in problems by name."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

from mmopt._errors import InputError, nearest_spelling
from mmopt._problem import Problem
from mmopt.benchmarks._cec2013 import TITLES, cec2013
from mmopt.benchmarks._cec2026.cases import COMPETITION_DIMENSIONS, INSTANCES, PIDS
from mmopt.benchmarks._cec2026.problems import cec2026, checked_case
from mmopt.benchmarks._ranges import check_count, parse_parts
from mmopt.benchmarks._systems import TITLES as SYSTEMS
from mmopt.benchmarks._systems import equations

# The letter before each part of a suite's names, and what the part counts.
PARTS = {
    "cec2013": {"": "problems", "i": "instances"},
    "cec2026": {"": "problems", "i": "instances", "d": "dimensions", "v": "variants"},
}


def find_problem(name: str) -> Problem:
    """The problem called, in any letter case, "cec2013-16", "cec2026-3-i7-d10" or "equations-cstr"."""
    found = find_problems(name)
    if len(found) > 1:
        raise InputError(f"{name!r} names {len(found):,} problems. Name one, such as {found[0].name!r}.")
    return found[0]


def find_problems(name: str) -> list[Problem]:
    """One problem, a whole suite, or a selection such as "cec2026-1..8-d10". A part that is left out means all."""
    plain = name.strip().lower()
    if plain.startswith("cec2013"):
        return [cec2013(n, instance=i) for n, i in _chosen(name, "cec2013", problems=range(1, 21), instances=[0])]
    if plain.startswith("cec2026"):
        chosen = _chosen(
            name, "cec2026", problems=PIDS, dimensions=COMPETITION_DIMENSIONS, instances=INSTANCES, variants=[0]
        )
        cases = [checked_case(pid, instance, d, variant) for pid, d, instance, variant in chosen]
        return [cec2026(*case[:3], variant=case.variant) for case in cases]
    if plain == "equations":
        return [equations(one) for one in SYSTEMS]
    if plain.startswith("equations-"):
        return [equations(name)]
    if re.fullmatch(r"f?\d+\b.*", plain):
        raise InputError(
            f"Unknown problem {name!r}. Papers number their problems in different ways, so write the suite's own "
            "name, such as 'cec2013-6'; `mmopt list` shows them. Within a name, join numbers with +, not commas."
        )
    names = [*PARTS, "equations", *TITLES, *(f"cec2026-{pid}" for pid in PIDS), *SYSTEMS]
    hint = nearest_spelling(name, names)
    raise InputError(f"Unknown problem {name!r}.{hint if hint.endswith('?') else ' `mmopt list` shows the names.'}")


def _chosen(name: str, suite: str, **defaults: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Every combination of the name's numbers, in the order of `defaults`."""
    parts = defaults | parse_parts(name, suite, PARTS[suite])
    check_count(math.prod(map(len, parts.values())), name)
    return itertools.product(*parts.values())
