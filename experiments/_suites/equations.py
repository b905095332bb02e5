"""The systems of equations as two suites: thirteen that have names, and the NES suite with its own way of counting."""

import numpy as np

from mmopt._errors import InputError
from mmopt._scores.counts import strict_gaps
from mmopt._types import Floats
from mmopt.benchmarks._ranges import combinations
from mmopt.benchmarks._systems import EQUATIONS, NES, Equations, facts, full_name, title
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.planning.suites import Listing, Score, Suite

_MOST_UNKNOWNS_AT_TIGHT_ACCURACY = 5
_PUBLISHED_ROOTS = {"nes-7": 2}  # Gong et al. (2020) omit this system's last root.
_ACCURACY_RULE = (
    "A root is found if a solution that is nearest to it has a sum of squares below 1e-6, or below 1e-4 if there are "
    "more than five unknowns."
)


def _select_named(text: str) -> list[str]:
    return list(EQUATIONS) if text.strip().lower() == "equations" else [full_name(text)]


def _select_nes(text: str) -> list[str]:
    names = [
        f"nes-{number}" for (number,) in combinations(text, "nes", {"": "systems"}, systems=range(1, len(NES) + 1))
    ]
    for name in names:
        if name not in NES:
            raise InputError(f"The NES suite has nes-1 to nes-{len(NES)}; there is no {name}.")
    return names


def _numbered(labels: list[tuple[int, int | None]]) -> list[str | None]:
    found = []
    for number, dimension in labels:
        name = f"nes-{number}"
        found.append(name if name in NES and dimension in (None, facts(name)[0]) else None)
    return found


def _accuracy(name: str) -> float:
    return 1e-6 if facts(name)[0] <= _MOST_UNKNOWNS_AT_TIGHT_ACCURACY else 1e-4


def _score_run(problem: ProblemFacts, x: Floats, f: Floats) -> dict[str, float]:
    """Each solution counts for its nearest root alone. The authors' fixed radius lets one count twice."""
    known = problem.known()
    assert known is not None
    found = strict_gaps(known, x, f) < _accuracy(problem.name)
    published = found[: _PUBLISHED_ROOTS.get(problem.name)]
    return {
        "root_ratio": float(np.mean(found)),
        "success_rate": float(found.all()),
        "published_root_ratio": float(np.mean(published)),
        "published_success_rate": float(published.all()),
    }


SUITE = Suite(
    name="equations",
    title="Systems of equations",
    select=_select_named,
    contains=lambda name: name in EQUATIONS,
    problem=Equations,
    budget=lambda name: facts(name)[2],
    listing=lambda: [Listing(name, title(name), *facts(name)) for name in EQUATIONS],
    compiled=True,
    cited_as=("gong2020nes",),
)

NES_SUITE = Suite(
    name="nes",
    title="NES",
    select=_select_nes,
    contains=lambda name: name in NES,
    problem=Equations,
    budget=lambda name: facts(name)[2],
    listing=lambda: [Listing(name, title(name), *facts(name)) for name in NES],
    compiled=True,
    scores=(
        Score(
            "root_ratio",
            "Root ratio",
            f"The mean share of the roots that a run found. {_ACCURACY_RULE}",
            abbreviation="RR",
            as_published="published_root_ratio",
        ),
        Score(
            "success_rate",
            "Success rate",
            "The share of runs that found every root.",
            abbreviation="SR",
            as_published="published_success_rate",
        ),
    ),
    score_run=_score_run,
    accuracy=_accuracy,
    numbered=_numbered,
    paper_label=lambda name, _: f"F{int(name.removeprefix('nes-')):02}",
    cited_as=("gong2020nes",),
)
