"""What a study asks for, checked. Unlike its plan, it holds the optimisers and problems themselves."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from mmopt._errors import InputError, nearest_spelling
from mmopt._optimizer import Optimizer
from mmopt._registry import builtin_optimizers, plain_name
from mmopt.experiments._planning.algorithms import Competitor
from mmopt.experiments._planning.problems import Arena


@dataclass(frozen=True)
class Design:
    """See `Study` for the fields."""

    competitors: list[Competitor]
    arenas: list[Arena]
    runs: int
    seed: int
    budget: int | None
    accuracy: list[float]
    control: str | None
    snapshots: list[int]
    title: str
    published: str = ""

    def sources(self) -> list[type[Optimizer] | Optimizer]:
        return [*(competitor.source for competitor in self.competitors), *builtin_optimizers().values()]

    def __post_init__(self) -> None:
        labels, names = [c.label for c in self.competitors], [arena.problem.name for arena in self.arenas]
        for kind, given, remedy in (("algorithm", labels, "label"), ("problem", names, "name")):
            if not given:
                raise InputError(f"A study needs at least one {kind}.")
            folded = Counter(name.casefold() for name in given)
            for name in [name for name in given if folded[name.casefold()] > 1]:
                raise InputError(f"The {kind} {name!r} appears twice. Drop one, or give it another {remedy}.")
        if self.control is not None and not named(self.competitors, self.control):
            hint = nearest_spelling(self.control, labels)
            raise InputError(f"The control {self.control!r} is not one of the algorithms.{hint}")
        for arena in self.arenas:
            if not (self.budget or arena.budget or arena.problem.budget):
                raise InputError(f"The problem {arena.problem.name!r} has no budget. Give it one, or use --budget.")
            for competitor in self.competitors:
                competitor.build(arena.settings)


def named(entered: list[Competitor], name: Any) -> list[Competitor]:
    """The competitor with that label, or else all variants of the method of that name."""
    if not isinstance(name, str):
        return []
    by_label = [c for c in entered if c.label.casefold() == name.strip().casefold()]
    return by_label or [c for c in entered if plain_name(c.source.name) == plain_name(name)]
