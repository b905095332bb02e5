"""A study as plain data: what the store keeps of it, and all that a report needs."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmopt._contract.optimizer import Optimizer, declared_settings
from mmopt._registry import builtin_optimizers
from mmopt._scores.counts import Known
from mmopt._types import Floats

POOLED_RADIUS = 0.01  # Of the box's diagonal, once each side is scaled to 1.


@dataclass(frozen=True)
class Recipe:
    """How a study file can name an algorithm or a problem on another machine."""

    entry: dict[str, Any]  # Its keys in that file. The first names it.
    files: dict[str, str] = dataclasses.field(default_factory=dict)  # Each path, with its key in `Plan.files`.
    libraries: list[str] = dataclasses.field(default_factory=list)  # As requirements, with their versions.
    gaps: list[str] = dataclasses.field(default_factory=list)  # A sentence on each further thing that it needs.


@dataclass(frozen=True)
class ProblemFacts:
    name: str
    label: str  # What a paper calls it, or "".
    builtin: bool
    maximize: bool
    lower: list[float]
    upper: list[float]
    best: float | None
    n_optima: int | None
    radius: float | None
    optima: list[list[float]] | None
    recipe: Recipe | None = None  # A suite's problem needs none.
    shared_settings: list[str] = dataclasses.field(default_factory=list)  # Those that it gives to every algorithm.

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    @property
    def title(self) -> str:
        return f"{self.label} = {self.name}" if self.label else self.name

    @property
    def shown(self) -> str:
        """What a sentence calls it."""
        return self.label or self.name

    @property
    def unit(self) -> Floats:
        """The sides of the box, by which points are divided where no radius in the problem's own units is known."""
        width = np.subtract(self.upper, self.lower)
        return np.where(width > 0, width, 1.0)

    def known(self) -> Known | None:
        if self.best is None or self.n_optima is None or self.radius is None:
            return None
        optima = None if self.optima is None else np.array(self.optima)
        return Known(self.sign, self.best, self.n_optima, self.radius, optima)


@dataclass(frozen=True)
class Cell:
    """One algorithm on one problem. `key` covers everything that decides its runs' results."""

    algorithm: str
    problem: str
    key: str
    method: str  # The optimiser's own name, whatever its label.
    settings: dict[str, str]  # As text, for reading.
    changed: list[str]  # The settings that differ from the class's defaults.
    budget: int
    code_key: str = ""  # Like `key`, but without comments and docstrings. Formats 1 and 2 have none.
    knows: list[str] = dataclasses.field(default_factory=list)  # What the program was told of the problem's answers.
    tuned: dict[str, Any] = dataclasses.field(default_factory=dict)  # How the settings were tuned, if they were.
    recipe: Recipe | None = None  # Formats 1 to 3 have none.
    configuration: str = ""  # A digest of the optimiser's code and settings, whatever its label. Likewise.


@dataclass(frozen=True)
class Plan:
    title: str
    runs: int
    seed: int
    accuracy: list[float]
    control: str
    published: str  # Which of the DNPSO paper's tables to set beside the results, or "".
    snapshots: list[int]
    algorithms: list[str]
    problems: list[ProblemFacts]
    cells: list[Cell]
    against: list[str] = dataclasses.field(default_factory=list)  # The published results that reports quote.
    files: dict[str, str] = dataclasses.field(default_factory=dict)  # The text of the recipes' files. It is never run.
    libraries: list[str] = dataclasses.field(default_factory=list)  # Those that every run depends on.
    # The algorithms whose shipped runs take the place of cells: each one's label, with its name in `against`.
    stored: dict[str, str] = dataclasses.field(default_factory=dict)
    reference_budget: int | None = None

    def recipes(self) -> list[Recipe]:
        recipes = [cell.recipe for cell in self.cells] + [problem.recipe for problem in self.problems]
        return [recipe for recipe in recipes if recipe]

    def study_keys(self) -> dict[str, Any]:
        """The keys of its study file, apart from the algorithms and problems."""
        names = (
            "title",
            "runs",
            "seed",
            "accuracy",
            "control",
            "snapshots",
            "against",
            "published",
            "reference_budget",
        )
        return {name: getattr(self, name) for name in names if getattr(self, name) not in (None, "", [])}

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        fields = json.loads(text)
        for part in (*fields["problems"], *fields["cells"]):
            if part.get("recipe"):
                part["recipe"] = Recipe(**part["recipe"])
        fields["problems"] = [ProblemFacts(**problem) for problem in fields["problems"]]
        fields["cells"] = [Cell(**cell) for cell in fields["cells"]]
        return cls(**fields)


def builtin_of(cell: Cell) -> type[Optimizer] | None:
    """The built-in optimiser that a cell runs. A user's class may have its name, but will hardly have its settings."""
    builtin = next((cls for cls in builtin_optimizers().values() if cls.name == cell.method), None)
    if builtin is None or (cell.recipe and cell.recipe.entry.get("name") != cell.method.lower()):
        return None
    declared = declared_settings(builtin).keys()
    is_builtin = cell.settings.keys() <= declared and 2 * len(cell.settings) >= len(declared)  # Older ones had fewer.
    return builtin if is_builtin else None


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def run_seed(study_seed: int, algorithm: str, problem: str, run: int) -> int:
    """Hashed from names, so that order and sharding change nothing; 48 bits survive a spreadsheet."""
    return int(digest(study_seed, algorithm, problem, run)[:12], 16)
