"""CEC 2013 as a suite: twenty problems ranked by peak ratio, and the entries to the competitions of 2016 to 2020."""

from mmopt._contract.cec2013_names import cec2013_name, cec2013_numbers
from mmopt._contract.problem import Problem
from mmopt.benchmarks._cec2013 import TITLES, cec2013, facts
from mmopt.benchmarks._ranges import combinations
from mmopt.experiments._study.planning.suites import Listing, Suite

_PARTS = {"": "problems", "i": "instances"}  # The letter before each part of a name, and what the part counts.
# The technical report builds the twenty problems from twelve functions. This is the function of each problem.
_FUNCTIONS = (1, 2, 3, 4, 5, 6, 7, 6, 7, 8, 9, 10, 11, 11, 12, 11, 12, 11, 12, 12)


def _select(text: str) -> list[str]:
    chosen = combinations(text, "cec2013", _PARTS, problems=range(1, len(TITLES) + 1), instances=[0])
    return [cec2013_name(number, instance) for number, instance in chosen]


def _contains(name: str) -> bool:
    numbers = cec2013_numbers(name)
    return numbers is not None and name == cec2013_name(*numbers) and cec2013_name(numbers[0]) in TITLES


def _problem(name: str) -> Problem:
    numbers = cec2013_numbers(name)
    assert numbers
    return cec2013(numbers[0], instance=numbers[1])


def _numbered(labels: list[tuple[int, int | None]]) -> list[str | None]:
    """Papers number either the twenty problems or the twelve functions. Only the dimensions can tell which."""
    by_problem: dict[tuple[int, int | None], str] = {}
    by_function: dict[tuple[int, int | None], str] = {}
    for number, (name, function) in enumerate(zip(TITLES, _FUNCTIONS, strict=True), 1):
        dimension = facts(name)[0]
        by_problem[number, None] = by_problem[number, dimension] = name
        by_function[function, dimension] = name
    readings = [[names.get(label) for label in labels] for names in (by_problem, by_function)]
    return min(readings, key=lambda reading: reading.count(None))


SUITE = Suite(
    name="cec2013",
    title="CEC 2013",
    select=_select,
    contains=_contains,
    problem=_problem,
    budget=lambda name: facts(name)[2],
    listing=lambda: [Listing(name, title, *facts(name)) for name, title in TITLES.items()],
    naming_help="cec2013-16-i3 is instance 3 of a composition.",
    compiled=True,
    numbered=_numbered,
    paper_label=lambda name, _: f"F{name.removeprefix('cec2013-')}" if name in TITLES else "",
    cited_as=("li2013benchmark",),
    entry_format="mmopt.experiments._suites.cec2013.entries:FORMAT",
)
