"""CEC 2026 as a suite: its cases, its three scores, its report and its entries."""

import re

from mmopt._contract.problem import Problem
from mmopt.benchmarks._cec2026.cases import BASICS, COMPETITION_DIMENSIONS, INSTANCES, PIDS, Case, case_named
from mmopt.benchmarks._cec2026.problems import cec2026, checked_case
from mmopt.benchmarks._ranges import combinations
from mmopt.experiments._study.planning.suites import Instance, Listing, Score, Suite

# The letter before each part of a name, and what the part counts.
_PARTS = {"": "problems", "i": "instances", "d": "dimensions", "v": "variants"}


def case_of(name: str) -> Case:
    """The case of a name that is known to be the suite's."""
    case = case_named(name)
    assert case is not None
    return case


def _select(text: str) -> list[str]:
    chosen = combinations(
        text, "cec2026", _PARTS, problems=PIDS, dimensions=COMPETITION_DIMENSIONS, instances=INSTANCES, variants=[0]
    )
    return [checked_case(pid, instance, dimension, variant).name for pid, dimension, instance, variant in chosen]


def _problem(name: str) -> Problem:
    case = case_of(name)
    return cec2026(case.pid, case.instance, case.dimension, variant=case.variant)


def _instance(name: str) -> Instance:
    """The instances are counted on through the variants, so variant 1 has the numbers 16 to 30."""
    case = case_of(name)
    return Instance(case.family, case.instance + len(INSTANCES) * case.variant)


def _paper_label(name: str, with_dimension: bool) -> str:
    """A variant has no name in papers."""
    match = re.fullmatch(r"cec2026-(\d+)(?:-i\d+)?-d(\d+)", name)
    if match is None:
        return ""
    return f"P{match[1]} (D = {match[2]})" if with_dimension else f"P{match[1]}"


def _listing() -> list[Listing]:
    cases = [Case(pid, instance=1, dimension=1) for pid in PIDS]
    return [Listing(f"cec2026-{c.pid}", BASICS[c.kind].title, "2 to 80", c.n_optima, f"{c.budget:,} D") for c in cases]


SUITE = Suite(
    name="cec2026",
    title="CEC 2026",
    select=_select,
    contains=lambda name: case_named(name) is not None,
    problem=_problem,
    budget=lambda name: case_of(name).budget,
    listing=_listing,
    naming_help=(
        "cec2026-3-i7-d10 is instance 7 of 15 in 10 dimensions. Each number may be a range: cec2026-1..8-d2+5. "
        "The dimensions are 2, 5, 10 and 20 unless you name others."
    ),
    compiled=True,
    # These are standard columns of runs.csv, since they serve any problem whose optima are known.
    scores=(
        Score("score", "Score", "The mean of the robust peak ratio and F1."),
        Score(
            "robust_peak_ratio",
            "Robust peak ratio",
            "A minimum earns 1 if found to within 1e-5, and a fifth less for each further power of ten.",
            abbreviation="RPR",
        ),
        Score("f1", "F1", "The harmonic mean of the robust peak ratio and the credit earned for each point reported."),
    ),
    instance=_instance,
    paper_label=_paper_label,
    cited_as=("ahrari2026report",),
    report="mmopt.experiments._suites.cec2026.report:cec2026_document",
    entry_format="mmopt.experiments._suites.cec2026.entries:FORMAT",
)
