"""The systems of equations as a suite."""

from mmopt.benchmarks._systems import TITLES, equations, facts, system_key
from mmopt.experiments._study.planning.suites import Listing, Suite


def _select(text: str) -> list[str]:
    return list(TITLES) if text.strip().lower() == "equations" else [f"equations-{system_key(text)}"]


SUITE = Suite(
    name="equations",
    title="Systems of equations",
    select=_select,
    contains=lambda name: name in TITLES,
    problem=equations,
    budget=lambda name: facts(name)[2],
    listing=lambda: [Listing(name, title, *facts(name)) for name, title in TITLES.items()],
    compiled=True,
)
