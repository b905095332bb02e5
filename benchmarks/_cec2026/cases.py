"""Which cases the suite has, what they are called, and what is known of them without building them."""

import re
from typing import NamedTuple

PIDS, INSTANCES, DIMENSIONS = range(1, 17), range(1, 16), range(2, 81)
COMPETITION_DIMENSIONS = (2, 5, 10, 20)
N_OFFICIAL = len(PIDS) * len(INSTANCES) * len(COMPETITION_DIMENSIONS)
BOUND = 5.0


class Basic(NamedTuple):
    title: str
    scale: float  # λ
    best: float


BASICS = (
    Basic("elliptic", 0.5, -50.8),
    Basic("different powers", 0.2, -208.1),
    Basic("skewed Schwefel 1.2", 0.1, 209.1),
    Basic("Rosenbrock", 0.5, -10.8),
    Basic("skewed Ackley", 0.2, -392.9),
    Basic("Rastrigin", 0.5, -396.3),
    Basic("Weierstrass", 5.0, 374.4),
    Basic("Schwefel 2.26", 0.005, 292.8),
)


class Case(NamedTuple):
    pid: int
    instance: int
    dimension: int
    variant: int = 0

    @property
    def name(self) -> str:
        official = f"cec2026-{self.pid}-i{self.instance}-d{self.dimension}"
        return f"{official}-v{self.variant}" if self.variant else official

    @property
    def family(self) -> str:
        """The name of its problem in its dimension, which selects all instances."""
        return f"cec2026-{self.pid}-d{self.dimension}"

    @property
    def official(self) -> bool:
        """Whether it is one of the competition's 960."""
        return not self.variant and self.dimension in COMPETITION_DIMENSIONS

    @property
    def kind(self) -> int:
        """The place of its basic function in `BASICS`."""
        return (self.pid - 1) % len(BASICS)

    @property
    def n_optima(self) -> int:
        return 20 if self.pid <= len(BASICS) else 10

    @property
    def top_hardness(self) -> float:
        return 0.4 if self.pid <= len(BASICS) else 0.8

    @property
    def crowding(self) -> float:
        return 1.0 if self.pid <= len(BASICS) else 0.5

    @property
    def n_blocks(self) -> int:
        """From one block of coupled variables in instance 1, to one block for each variable in instance 15."""
        return 1 + ((self.instance - 1) * (self.dimension - 1) + 7) // 14

    @property
    def budget(self) -> int:
        return 20_000 * self.dimension


def coverage_notes(cases: list[Case]) -> list[str]:
    """A warning, unless a mean over these cases is the competition's own."""
    official = sum(case.official for case in cases)
    if official == len(cases) == N_OFFICIAL:
        return []
    others = f" and {len(cases) - official:,} besides" if official < len(cases) else ""
    covered = f"{official} of the competition's {N_OFFICIAL} cases{others}"
    return [f"The means cover {covered}, and cannot be compared with official scores."]


def problem_title(pid: int) -> str:
    return f"{pid}: {BASICS[(pid - 1) % len(BASICS)].title}"


def case_named(name: str) -> Case | None:
    """The case whose `name` this is exactly, if any."""
    match = re.fullmatch(r"cec2026-(\d{1,2})-i(\d{1,2})-d(\d{1,2})(?:-v(\d{1,18}))?", name)
    if not match:
        return None
    case = Case(*map(int, match.groups("0")))
    exists = case.pid in PIDS and case.instance in INSTANCES and case.dimension in DIMENSIONS
    return case if exists and case.name == name else None
