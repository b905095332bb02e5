"""A study: algorithms, problems and how often to run each pair."""

import copy
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmopt._errors import InputError, nearest_spelling, spell_checked, whole_number
from mmopt._functions import BuiltinFunction
from mmopt._metrics import checked_accuracies
from mmopt._optimizer import Optimizer, declared_settings
from mmopt._registry import builtin_optimizers, plain_name
from mmopt.experiments._entrants import (
    Arena,
    Competitor,
    arenas,
    as_list,
    check_keys,
    checked_name,
    competitors,
    setting_names,
)
from mmopt.experiments._files import PathLike
from mmopt.experiments._fingerprint import is_builtin, optimizer_fingerprint, problem_fingerprint
from mmopt.experiments._parcel import Parcel
from mmopt.experiments._plan import Cell, Plan, ProblemFacts, digest
from mmopt.experiments._readers.text import read_text
from mmopt.experiments._worker import Job

if TYPE_CHECKING:
    from mmopt.experiments._results import Results

BUNDLED = Path(__file__).parent / "studies"
_PUBLISHED = ("table-3", "table-4", "table-5", "readings")
_KEYS = ("title", "algorithms", "problems", "runs", "seed", "budget", "accuracy", "control", "snapshots", "published")


class Study:
    """Each algorithm, `runs` times, on each problem. Mistakes are refused here, before any run starts.

    >>> Study(["dnpso", "lips"], ["cec2013-2", "cec2013-4"], runs=5)
    <Study: 2 algorithms x 2 problems x 5 runs>

    Args:
        algorithms: Names, 'file.py:Class', `Optimizer` classes or objects, or dicts as in a study file.
            A dict from labels to any of these works too.
        problems: Names, 'cec2013' for the whole suite, 'file.py:name', `Problem`s, or dicts as in a study file.
        runs: The number of runs of each algorithm on each problem.
        seed: With the names and the run's number, it decides each run's own seed.
        budget: The evaluations of each run, in place of each problem's own.
        accuracy: The gap to the best value within which an optimum is found. With several, scores are averaged.
        control: The algorithm that the others are tested against; the default is the first.
        snapshots: Evaluation counts at which to keep, and draw, all the solutions that an optimiser shows.
        title: The report's title.
    """

    @spell_checked
    def __init__(
        self,
        algorithms: Any,
        problems: Any,
        *,
        runs: int = 30,
        seed: int = 1,
        budget: int | None = None,
        accuracy: float | Sequence[float] = 1e-3,
        control: str | None = None,
        snapshots: Iterable[int] = (),
        title: str = "Study",
    ) -> None:
        self._competitors, self._arenas = competitors(algorithms, Path()), arenas(problems, Path())
        self._runs, self._seed = whole_number("runs", runs), whole_number("seed", seed, at_least=0)
        self._budget = None if budget is None else whole_number("budget", budget)
        self._accuracy, self._title = checked_accuracies(accuracy), checked_name(title)
        self._snapshots = sorted({whole_number("Each of snapshots", count) for count in as_list(snapshots)})
        self._control, self._published = control, ""
        self._check()
        anyones = {key for source in self._sources() for key in setting_names(source)}
        for arena in self._arenas:
            check_keys(arena.settings, sorted(anyones), f"in the settings of {arena.problem.name}")

    @classmethod
    def load(cls, source: PathLike) -> "Study":
        """The study in a TOML file, or a bundled one by name, such as "paper". Files that it names are run."""
        path = _locate(source)
        try:
            table = tomllib.loads(read_text(path))
            check_keys(table, _KEYS, "at the top of the file")
            for key in ("algorithms", "problems"):
                if key not in table:
                    raise InputError(f'The key {key!r} is missing. Add a line such as {key} = ["..."].')
            published = table.pop("published", "")
            if published and published not in _PUBLISHED:
                raise InputError(f"published cannot be {published!r}.{nearest_spelling(published, _PUBLISHED)}")
            study = cls(
                competitors(table.pop("algorithms"), path.parent),
                arenas(table.pop("problems"), path.parent),
                **{"title": path.stem} | table,
            )
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Text needs straight quotes, and a Windows path needs "
                "forward slashes or 'single quotes'."
            ) from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from error.__cause__
        study._published = published
        return study

    @spell_checked
    def replace(
        self,
        *,
        algorithms: Any = None,
        problems: Any = None,
        runs: int | None = None,
        seed: int | None = None,
        budget: int | None = None,
    ) -> "Study":
        """A copy with some parts changed. Names that the study already has keep their settings."""
        study = copy.copy(self)
        if algorithms is not None:
            specs = competitors(algorithms, Path()) if isinstance(algorithms, dict) else as_list(algorithms)
            study._competitors = [c for spec in specs for c in self._named(spec) or competitors([spec], Path())]
            if self._control and not study._named(self._control):
                study._control = None
        if problems is not None:
            own = {arena.problem.name: arena for arena in self._arenas}
            study._arenas = [
                own.get(arena.problem.name, arena) if isinstance(spec, str) and ":" not in spec else arena
                for spec in as_list(problems)
                for arena in arenas([spec], Path())
            ]
        study._runs = self._runs if runs is None else whole_number("runs", runs)
        study._seed = self._seed if seed is None else whole_number("seed", seed, at_least=0)
        study._budget = self._budget if budget is None else whole_number("budget", budget)
        study._check()
        return study

    def add(self, algorithms: Any) -> "Study":
        """A copy with one or more further algorithms. Run into the same folder, only their runs are made."""
        return self.replace(algorithms=[*self._competitors, *competitors(algorithms, Path())])

    @spell_checked
    def run(
        self,
        out: PathLike,
        *,
        jobs: int | None = None,
        shard: tuple[int, int] | None = None,
        scheduler: str | None = None,
        progress: bool = True,
        report: bool = True,
    ) -> "Results":
        """Make the runs that the folder `out` does not hold yet, and write runs.csv and the report there.

        Args:
            out: The results folder. Running again after any interruption resumes.
            jobs: The number of worker processes; the default is one for each core. With 1, runs are made
                in this process, where a debugger can follow them.
            shard: (i, n) makes only the i-th of n shares, counting from 1, and no report. See `merge`.
            scheduler: The address of a Dask scheduler, whose workers then make the runs.
            progress: Whether to show progress on standard error.
            report: Whether to write the report.

        Raises:
            RunsFailedError: If any run failed. All the others are stored first.
        """
        from mmopt.experiments._harness import run_study

        return run_study(self, Path(out), jobs, shard, scheduler, progress, report)

    def __repr__(self) -> str:
        return f"<Study: {len(self._competitors)} algorithms x {len(self._arenas)} problems x {self._runs} runs>"

    def _named(self, name: Any) -> list[Competitor]:
        """The competitor with that label, or else all variants of the method of that name."""
        if not isinstance(name, str):
            return []
        by_label = [c for c in self._competitors if c.label.casefold() == name.strip().casefold()]
        return by_label or [c for c in self._competitors if plain_name(c.source.name) == plain_name(name)]

    def _sources(self) -> list[type[Optimizer] | Optimizer]:
        return [*(competitor.source for competitor in self._competitors), *builtin_optimizers().values()]

    def _check(self) -> None:
        labels, names = [c.label for c in self._competitors], [arena.problem.name for arena in self._arenas]
        for kind, given, remedy in (("algorithm", labels, "label"), ("problem", names, "name")):
            if not given:
                raise InputError(f"A study needs at least one {kind}.")
            folded = Counter(name.casefold() for name in given)
            for name in [name for name in given if folded[name.casefold()] > 1]:
                raise InputError(f"The {kind} {name!r} appears twice. Drop one, or give it another {remedy}.")
        if self._control is not None and not self._named(self._control):
            hint = nearest_spelling(self._control, labels)
            raise InputError(f"The control {self._control!r} is not one of the algorithms.{hint}")
        for arena in self._arenas:
            if not (self._budget or arena.budget or arena.problem.budget):
                raise InputError(f"The problem {arena.problem.name!r} has no budget. Give it one, or use --budget.")
            for competitor in self._competitors:
                competitor.build(arena.settings)

    def _prepare(self) -> tuple[Plan, list[Job]]:
        """The study as data, and a job for each of its cells."""
        jobs = []
        for arena in self._arenas:
            problem = arena.problem
            parcel, posed = Parcel(problem.name, problem), problem_fingerprint(problem)
            budget = self._budget or arena.budget or problem.budget or 0
            for competitor in self._competitors:
                optimizer, label = competitor.build(arena.settings), competitor.label
                key = digest(
                    label, optimizer_fingerprint(optimizer), problem.name, posed, budget, self._seed, self._snapshots
                )
                cell = Cell(label, problem.name, key[:32], optimizer.name, *_described(optimizer), budget)
                builtin = is_builtin(type(optimizer)) and isinstance(problem._function, BuiltinFunction)
                jobs.append(Job(cell, Parcel(label, optimizer), parcel, self._seed, self._snapshots, builtin))
        plan = Plan(
            title=self._title,
            runs=self._runs,
            seed=self._seed,
            accuracy=self._accuracy,
            control=(self._named(self._control) or self._competitors)[0].label,
            published=self._published,
            snapshots=self._snapshots,
            algorithms=[competitor.label for competitor in self._competitors],
            problems=[_facts(arena) for arena in self._arenas],
            cells=[job.cell for job in jobs],
        )
        return plan, jobs


def bundled_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def _locate(source: PathLike) -> Path:
    path, bundled = Path(source), bundled_studies()
    if path.is_file():
        return path
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    nearby = [str(file) for file in path.parent.glob("*.toml*") if file.name != "pyproject.toml"]
    raise InputError(
        f"There is no study file or bundled study {str(source)!r}.{nearest_spelling(str(source), [*bundled, *nearby])}"
    )


def _described(optimizer: Optimizer) -> tuple[dict[str, str], list[str]]:
    """The settings as short text, and the names of those that differ from their defaults."""
    text = {key: re.sub(r" at 0x\w+", "", f"{value!r:.200}") for key, value in optimizer.settings.items()}
    defaults = {key: repr(getattr(type(optimizer), key, None)) for key in declared_settings(type(optimizer))}
    return text, [key for key in text if text[key] != defaults.get(key)]


def _facts(arena: Arena) -> ProblemFacts:
    problem = arena.problem
    return ProblemFacts(
        name=problem.name,
        label=arena.label,
        builtin=isinstance(problem._function, BuiltinFunction),
        maximize=problem.maximize,
        lower=problem.lower.tolist(),
        upper=problem.upper.tolist(),
        best=problem.best,
        n_optima=problem.n_optima,
        radius=problem.radius,
        optima=None if problem.optima is None else problem.optima.tolist(),
    )
