"""Whether the results that are compared had the same budgets."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from mmopt.experiments._io.messages import counted
from mmopt.experiments._planning.suites import suite_containing


class Budgets(NamedTuple):
    """The evaluations that the runs of one source had on each problem."""

    owner: str  # Such as "the runs in results/mine".
    by_problem: Mapping[str, int]


def official_budgets(owner: str, problems: Iterable[str]) -> Budgets:
    return Budgets(owner, {name: suite.budget(name) for name in problems if (suite := suite_containing(name))})


def budget_caveats(sources: list[Budgets], problems: Collection[str]) -> list[str]:
    """A warning if two sources had different budgets on any of `problems`."""
    unequal = {}
    for problem in problems:
        owners: dict[int, str] = {}
        for owner, by_problem in sources:
            if problem in by_problem:
                owners.setdefault(by_problem[problem], owner)
        if len(owners) > 1:
            unequal[problem] = owners
    if not unequal:
        return []
    example, owners = next(iter(unequal.items()))
    details = "; ".join(f"{budget:,} for {owner}" for budget, owner in owners.items())
    return [
        f"The budgets differ on {len(unequal):,} of {counted(len(problems), 'problem')}, so the comparison is not fair "
        f"(evaluations on {example}: {details})."
    ]
