"""A study: algorithms, problems and how often to run each pair."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmopt._errors import InputError, spell_checked, whole_number
from mmopt._registry import UnknownAlgorithmError, plain_name
from mmopt._runtime.compiling.jit import require_compiler
from mmopt._scores.counts import checked_accuracies
from mmopt.experiments._files import PathLike
from mmopt.experiments._messages import say
from mmopt.experiments._study.harness import Execution, RunsFailedError, ending_cleanly_on_sigterm, make_runs
from mmopt.experiments._study.planning.algorithms import competitors, setting_names
from mmopt.experiments._study.planning.checks import as_list, check_keys, checked_name, checked_time_limit
from mmopt.experiments._study.planning.design import Design, describe_shared_settings, named, warn_about_settings
from mmopt.experiments._study.planning.problems import problem_entries
from mmopt.experiments._study.planning.study_file import locate, read_study
from mmopt.experiments._study.published.sources import all_quoted, check_published, find_quoted, names_to_quote
from mmopt.experiments._study.published.stored import with_stored_runs
from mmopt.experiments._study.running.jobs import prepare
from mmopt.experiments._study.store.database import exclusive
from mmopt.experiments._study.store.stored_study import StoredStudy
from mmopt.testing import direction_rule

if TYPE_CHECKING:
    import pandas as pd

    from mmopt.experiments._api.results import Results
    from mmopt.experiments._output.document import Document


def direction_hints(design: Design, folder: Path) -> list[str]:
    """A hint for each of the user's optimisers whose solutions are worse than most random points."""
    users = [competitor for competitor in design.competitors if not competitor.builtin]
    if not users:
        return []
    from mmopt.experiments._study.scoring.caveats.rivals import worse_than_random  # It loads pandas.

    hints, study = [], StoredStudy(folder)
    for competitor in users:
        if share := worse_than_random(study, competitor.label):
            hints.append(
                f"Warning: the solutions of {competitor.label} are worse than {share:.0%} of random points, so it may "
                f"be searching in the wrong direction. {direction_rule(competitor.source)} `mmopt check` tests this."
            )
    return hints


@contextlib.contextmanager
def _advice_on_published_names() -> Iterator[None]:
    """Explain that a rival such as MOMMOP can be quoted, although it cannot be run."""
    try:
        yield
    except UnknownAlgorithmError as error:
        if plain_name(error.name) not in {plain_name(quoted.name) for quoted in all_quoted()}:
            raise
        raise InputError(
            f"mmopt cannot run {error.name}, but it has its published results. Quote them with --against {error.name}, "
            f'or with against = ["{error.name}"] in a study file or in Python.'
        ) from None


class Study:
    """Each algorithm, `runs` times, on each problem. Mistakes are refused here, before any run starts.

    >>> Study(["dnpso", "lips"], ["cec2013-2", "cec2013-4"], runs=5)
    <Study: 2 algorithms x 2 problems x 5 runs>

    Args:
        algorithms: Names, 'file.py:Class', `Optimizer` classes or objects, or dicts as in a study file.
            A dict from labels to any of these works too.
        problems: Names, 'cec2013' for the whole suite, 'file.py:name', `Problem` objects, or dicts as in a study file.
        runs: The number of runs of each algorithm on each problem.
        seed: With the names and the run's number, it decides each run's own seed.
        budget: The evaluations of each run, in place of each problem's own.
        accuracy: The gap to the best value within which an optimum is found. With several, scores are averaged.
        control: The algorithm that the others are tested against; the default is the first.
        snapshots: Evaluation counts at which to keep, and draw, all the solutions that an optimiser shows.
        title: The report's title.
        time_limit: The seconds after which a run is ended and counts as failed, compiling aside.
        against: Names of published results, from `mmopt list published`, that the report quotes beside the runs.
            "stored:ncde" names the runs of a built-in optimiser that come with mmopt.
        stored: Whether a built-in algorithm takes those runs, if they match the study, instead of being run.
        reference_budget: The most evaluations to spend on refining the optima of each problem that does not state them.
    """

    @spell_checked
    @_advice_on_published_names()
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
        time_limit: float | None = None,
        against: str | Sequence[str] = (),
        stored: bool = False,
        reference_budget: int | None = None,
    ) -> None:
        if reference_budget is not None:
            reference_budget = whole_number("reference_budget", reference_budget, at_least=0)
        self._design = design = Design(
            competitors(algorithms, Path()),
            problem_entries(problems, Path()),
            runs=whole_number("runs", runs),
            seed=whole_number("seed", seed, at_least=0),
            budget=None if budget is None else whole_number("budget", budget),
            accuracy=checked_accuracies(accuracy),
            control=control,
            snapshots=sorted({whole_number("Each of snapshots", count) for count in as_list(snapshots)}),
            title=checked_name(title),
            time_limit=checked_time_limit(time_limit),
            against=_published_names(against),
            stored=_checked_flag("stored", stored),
            reference_budget=reference_budget,
        )
        design.check_names(design.competitors)
        anyones = {key for source in design.sources() for key in setting_names(source)}
        for entry in design.problems:
            check_keys(entry.settings, sorted(anyones), f"in the settings of {entry.problem.name}")

    @classmethod
    def load(cls, source: PathLike) -> "Study":
        """Read a study file. The Python files that it names are run.

        Args:
            source: The path of a TOML file, or the name of a bundled study, such as "paper" or "journal".

        Returns:
            The study, which has not been run yet.
        """
        path = locate(source)
        try:
            with _advice_on_published_names():
                keys = read_study(path)
            published = keys.pop("published")
            return cls._changed(cls(**keys), published=published)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error.__cause__

    @spell_checked
    @_advice_on_published_names()
    def replace(
        self,
        *,
        algorithms: Any = None,
        problems: Any = None,
        runs: int | None = None,
        seed: int | None = None,
        budget: int | None = None,
        time_limit: float | None = None,
        against: str | Sequence[str] | None = None,
        accuracy: float | Sequence[float] | None = None,
        control: str | None = None,
        stored: bool | None = None,
        reference_budget: int | None = None,
    ) -> "Study":
        """Make a copy with some parts changed. An argument that is left out stays as it is.

        Args:
            algorithms: As in `Study`. A name that the study already has keeps its settings.
            problems: As in `Study`. A name that the study already has keeps its label, budget and settings.
            runs: The number of runs of each algorithm on each problem.
            seed: The study's seed.
            budget: The evaluations of each run.
            time_limit: The seconds after which a run is ended.
            against: The published results to quote. An empty list quotes none.
            accuracy: The accuracy, or several to average over. Stored runs stay valid, and are only scored again.
            control: The algorithm that the others are tested against.
            stored: Whether built-in algorithms take their shipped runs.
            reference_budget: The most evaluations to spend on refining unknown optima.

        Returns:
            The new study. This one is unchanged.
        """
        design = self._design
        changes: dict[str, Any] = {}
        if algorithms is not None:
            specs = competitors(algorithms, Path()) if isinstance(algorithms, dict) else as_list(algorithms)
            chosen = []
            for spec in specs:
                chosen += named(design.competitors, spec) or competitors([spec], Path())
            changes |= {"competitors": chosen, "control": design.control if named(chosen, design.control) else None}
        if problems is not None:
            own = {entry.problem.name: entry for entry in design.problems}
            changes["problems"] = []
            for spec in as_list(problems):
                is_name = isinstance(spec, str) and ":" not in spec
                for entry in problem_entries([spec], Path()):
                    changes["problems"].append(own.get(entry.problem.name, entry) if is_name else entry)
        if stored is not None:
            changes["stored"] = _checked_flag("stored", stored)
        counts = [
            ("runs", runs, 1),
            ("seed", seed, 0),
            ("budget", budget, 1),
            ("reference_budget", reference_budget, 0),
        ]
        for key, value, least in counts:
            if value is not None:
                changes[key] = whole_number(key, value, least)
        if time_limit is not None:
            changes["time_limit"] = checked_time_limit(time_limit)
        if control is not None:
            changes["control"] = control
        if accuracy is not None:
            changes["accuracy"] = checked_accuracies(accuracy)
        if against is not None:
            changes["against"] = _published_names(against)
        study = self._changed(**changes)
        changed = design_of(study)
        already_checked = set(map(id, design.competitors))
        changed.check_names([new for new in changed.competitors if id(new) not in already_checked])
        return study

    @_advice_on_published_names()
    def add(self, algorithms: Any) -> "Study":
        """Make a copy with further algorithms. If you run it into the same folder, only their runs are made.

        Args:
            algorithms: One algorithm or several, as in `Study`.

        Returns:
            The new study. This one is unchanged.
        """
        return self.replace(algorithms=[*self._design.competitors, *competitors(algorithms, Path())])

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
        time_limit: float | None = None,
        check: bool = True,
        stored: bool | None = None,
    ) -> "Results":
        """Make the runs that the folder `out` does not hold yet, and write runs.csv and the report there.

        Args:
            out: The results folder. Running again after any interruption resumes.
            jobs: The number of worker processes; the default is one for each core. With 1, runs are made
                in this process, where a debugger can follow them, unless there is a time limit.
            shard: (i, n) makes only the i-th of n shares, counting from 1, and no report. See `merge`.
            scheduler: The address of a Dask scheduler, whose workers then make the runs.
            progress: Whether to show progress on standard error.
            report: Whether to write the report.
            time_limit: In place of the study's own; infinity lifts it.
            check: Whether to see that your own problems and optimisers still behave as in their stored runs,
                before those are used. It costs a few dozen evaluations a cell, and one run of each optimiser.
            stored: In place of the study's own.

        Returns:
            The results in the folder.

        Raises:
            RunsFailedError: If any run failed. All the others are stored first.
        """
        how = Execution(jobs, shard, scheduler, progress, check=check)
        run_design(design_of(self.replace(time_limit=time_limit, stored=stored)), Path(out), how, report)
        for hint in direction_hints(self._design, Path(out)):
            say(hint)
        from mmopt.experiments._api.results import Results

        return Results(out)

    @spell_checked
    def diagnose(
        self,
        out: PathLike,
        *,
        runs: int | None = None,
        accuracy: float | None = None,
        jobs: int | None = None,
        progress: bool = True,
        figures: bool = True,
    ) -> "pd.DataFrame":
        """Make the study's first runs again while watching every evaluation, to see why optima are missed.

        Args:
            out: The folder for diagnosis.html, optima.csv and records.csv. It may be the study's results folder.
            runs: The runs of each algorithm on each problem. The default is 5, or the study's own if that is less.
            accuracy: The gap to the best value within which an optimum is found. The default is the study's tightest.
            jobs: The number of worker processes, as in `run`.
            progress: Whether to show progress on standard error.
            figures: Whether to draw the figures and animations.

        Returns:
            The table of optima.csv. It gives each optimum of each run an outcome: found, lost, unrefined or unvisited.

        Raises:
            RunsFailedError: If any run failed. The files are written first, from the others.
        """
        from mmopt.experiments._diagnosis.page import diagnose

        return diagnose(self._design, Path(out), Execution(jobs, progress=progress), runs, accuracy, figures)

    @spell_checked
    def tune(
        self,
        out: PathLike,
        *,
        trials: int = 40,
        ranges: Mapping[str, Any] | None = None,
        runs: int | None = None,
        metric: str | None = None,
        jobs: int | None = None,
        progress: bool = True,
    ) -> "Study":
        """Tune every algorithm with the same effort on the study's problems. It needs the extra `mmopt[tune]`.

        Args:
            out: The folder for tuned.toml, trials.csv and the runs. Tuning again after any interruption resumes.
            trials: The number of settings to try for each algorithm. The first are its present ones.
            ranges: Ranges besides the declared ones, as in `{"Mine.phi": (1.0, 4.0)}`. See `mmopt.setting`.
            runs: The runs of a trial on each problem. By default they are enough to make 20 in all.
            metric: The column of runs.csv to improve. The default is the one that ranks the algorithms.
            jobs: The number of worker processes, as in `run`.
            progress: Whether to show progress, and the outcome, on standard error.

        Returns:
            A copy of the study with the best settings. Use `replace` to take it to the problems that you report.

        Raises:
            RunsFailedError: If all the trials of an algorithm failed.
        """
        from mmopt.experiments._tuning.tuner import tune

        how = Execution(jobs, progress=progress)
        tuned, verdicts = tune(self._design, Path(out), how, trials, (ranges or {}).items(), runs, metric)
        if progress:
            say("\n".join(verdicts))
        return self._changed(competitors=tuned.competitors)

    def __repr__(self) -> str:
        design = self._design
        return f"<Study: {len(design.competitors)} algorithms x {len(design.problems)} problems x {design.runs} runs>"

    def _changed(self, **changes: Any) -> "Study":
        study = copy.copy(self)
        vars(study)["_design"] = dataclasses.replace(self._design, **changes)
        return study


def _published_names(names: Any) -> tuple[str, ...]:
    return tuple(quoted.key for quoted in find_quoted(names))


def _checked_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def design_of(study: Study) -> Design:
    return study._design  # noqa: SLF001


def run_design(design: Design, folder: Path, how: Execution, report: bool) -> "Document | None":
    """Make the missing runs and write runs.csv. Returns the report, if one was written."""
    require_compiler()
    plan, jobs = prepare(design)
    how = dataclasses.replace(how, time_limit=None if design.time_limit == math.inf else design.time_limit)
    names = names_to_quote(plan.problems)
    check_published(find_quoted(plan.against, names), names, plan.accuracy)
    if design.stored:
        plan = with_stored_runs(plan, {competitor.label for competitor in design.competitors if competitor.builtin})
        jobs = [job for job in jobs if job.cell.algorithm not in plan.stored]
    how.get_ready(jobs)
    lines = describe_shared_settings(design) if how.progress else []
    for line in lines + warn_about_settings(design):
        say(line)
    with ending_cleanly_on_sigterm(folder), exclusive(folder):
        failures = make_runs(plan, jobs, folder, how)
        # Only now, so that pandas loads no earlier than it is needed.
        from mmopt.experiments._api.results import write_report, write_runs
        from mmopt.experiments._study.scoring.scored_study import ScoredStudy

        study = ScoredStudy(folder)
        write_runs(study)
        if failures:
            raise RunsFailedError(failures.explain(folder))
        return write_report(study, folder) if report and (how.shard is None or not study.missing()) else None
