"""Tuning all the algorithms of a study: making the runs that their races ask for, and testing the winners."""

import functools
import importlib.util
import math
import random
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mmopt._contract.settings import Range
from mmopt._errors import InputError, whole_number
from mmopt._runtime.compiling.jit import require_compiler
from mmopt._runtime.parallel.pool import Task
from mmopt._runtime.parallel.protocol import Failure
from mmopt.experiments._files import write_file
from mmopt.experiments._messages import counted, listed, say
from mmopt.experiments._output.formats.text import to_csv
from mmopt.experiments._study.harness import Execution, RunsFailedError, ending_cleanly_on_sigterm, make_runs, open_pool
from mmopt.experiments._study.planning.algorithms import Competitor
from mmopt.experiments._study.planning.design import Design
from mmopt.experiments._study.planning.plan import digest
from mmopt.experiments._study.running.dispatch import Pool, dispatch
from mmopt.experiments._study.running.jobs import Job, Payload, prepare
from mmopt.experiments._study.running.runs import make_run_with_notes
from mmopt.experiments._study.scoring.rows import is_lower_better, tidy_table
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._study.store.database import Store, exclusive, open_store
from mmopt.experiments._study.store.record import Record
from mmopt.experiments._tuning.ranges import built, ranges_of, with_settings
from mmopt.experiments._tuning.study_file import write_study

if TYPE_CHECKING:
    from mmopt.experiments._tuning.racing import Race, Request, Search, Trial

_RUNS_A_TRIAL, _FRESH_RUNS = 20, 30  # The least, over all the problems together.
_ALPHA = 0.05


class Test(NamedTuple):
    """The winner against the defaults on fresh seeds. The means are of scores, for which higher is better."""

    winner: float
    default: float
    runs: int
    p: float
    significant: bool


def tune(
    design: Design,
    folder: Path,
    how: Execution,
    trials: int,
    given_ranges: Iterable[tuple[str, Any]],
    runs: int | None,
    metric: str | None,
) -> tuple[Design, list[str]]:
    """Write tuned.toml and trials.csv. Returns the tuned design, and the outcome in words. See `Study.tune`."""
    if importlib.util.find_spec("optuna") is None:
        raise InputError('Tuning needs Optuna, from the extra mmopt[tune]. Install it with: pip install "optuna>=4"')
    from mmopt.experiments._tuning.racing import Race

    require_compiler()
    trials = whole_number("trials", trials, 2)
    ranges = ranges_of(design, given_ranges)
    runs = math.ceil(_RUNS_A_TRIAL / len(design.problems)) if runs is None else whole_number("runs", runs)
    # Tuning has seeds of its own, so that no run of the later comparison has been seen before.
    seed = int(digest(design.seed, "tuning")[:12], 16)
    plan, jobs = prepare(replace(design, runs=runs, seed=seed, against=(), published="", snapshots=[]))
    how = replace(how, time_limit=None if design.time_limit == math.inf else design.time_limit)
    how.get_ready(jobs)
    problems = [problem.name for problem in plan.problems]
    instances = _instances(problems, range(1, runs + 1), seed)
    races = [Race(label, ranges[label], instances, seed) for label in plan.algorithms]
    if how.progress:
        say(
            f"Each algorithm gets {trials:,} trials of up to {counted(len(instances), 'run')}. The defaults come first."
        )
        for race in races:
            say(f"{race.algorithm}: {'; '.join(f'{key} = {_described(span)}' for key, span in race.ranges.items())}")
    with ending_cleanly_on_sigterm(folder), exclusive(folder / "runs"):
        # The defaults run as an ordinary study. That checks stored runs of users' code, and makes any reference set.
        make_runs(plan, jobs, folder / "runs", how)
        study = ScoredStudy(folder / "runs")
        work = dict.fromkeys(jobs, trials * runs)
        with open_store(study.folder, create=True) as store, open_pool(jobs, work, how) as pool:
            runner = _Runner(design, jobs, study, study.find_metric(metric or study.default_metric), store, pool, how)
            searches = {race: race.search(trials, _defaults(design, race)) for race in races}
            _drive(searches, runner, trials, how.progress)
            write_file(folder / "trials.csv", to_csv(_trials_table(races, runner)))
            fresh_runs = max(runs, math.ceil(_FRESH_RUNS / len(design.problems)))
            fresh = _instances(problems, range(runs + 1, runs + fresh_runs + 1), seed)
            competitors, verdicts = [], []
            for competitor, race in zip(design.competitors, races, strict=True):
                tuned, verdict = _conclude(competitor, race, runner, fresh)
                competitors.append(tuned)
                verdicts.append(verdict)
        design = replace(design, competitors=competitors)
        return design, verdicts + write_study(design, folder / "tuned.toml")


def _described(span: Range) -> str:
    return f"{span} (whole numbers)" if not span.choices and isinstance(span.low, int) else str(span)


def _instances(problems: list[str], runs: range, seed: int) -> list[tuple[str, int]]:
    """Every problem comes once before any comes twice. Their order is shuffled, since a race may stop early."""
    shuffled = random.Random(seed).sample(sorted(problems), len(problems))
    return [(problem, run) for run in runs for problem in shuffled]


def _defaults(design: Design, race: "Race") -> dict[str, Any]:
    """The value that each tuned setting has in the study, unless that depends on the problem."""
    column = [competitor.label for competitor in design.competitors].index(race.algorithm)
    first, *others = (optimizers[column].settings for optimizers in design.optimizers())
    return {key: first[key] for key in race.ranges if key in first and all(o.get(key) == first[key] for o in others)}


class _Runner:
    """Scores the runs of trials. Each run is stored, so that it is made only once."""

    def __init__(
        self, design: Design, jobs: list[Job], study: ScoredStudy, metric: str, store: Store, pool: Pool, how: Execution
    ) -> None:
        self.design, self.study, self.metric = design, study, metric
        self._store, self._pool, self._time_limit = store, pool, how.time_limit
        self._entries = {entry.problem.name: entry for entry in design.problems}
        self._competitors = {competitor.label: competitor for competitor in design.competitors}
        # The stored plan has the keys that the check of behaviour chose.
        self._jobs = {
            (cell.algorithm, cell.problem): replace(job, cell=cell)
            for job, cell in zip(jobs, study.plan.cells, strict=True)
        }
        self.sign = -1 if is_lower_better(metric, self._entries) else 1
        self._scorers = {}
        for problem in study.plan.problems:
            if problem.known() is None and study.reference_of(problem) is None:
                raise InputError(
                    f"The optima of {problem.name} are not known, and no run with the default settings led to one. "
                    "Mend those runs, or give the Problem optima=..."
                )
            self._scorers[problem.name] = study.scorer(problem, design.accuracy)
        if metric == "best_value":
            raise InputError("The metric best_value has another scale on each problem. Tune by another metric.")

    def scores(self, requests: list["Request"]) -> list[float | Failure]:
        """Also adds the evaluations to each trial's count."""
        jobs = [self._job(trial, problem) for trial, problem, _ in requests]
        outcomes: dict[tuple[str, int], Record | Failure] = {}
        tasks = {}
        for job, (trial, _, run) in zip(jobs, requests, strict=True):
            if isinstance(job, Failure):
                continue
            if stored := self._store.records(job.cell.key, run, run):
                outcomes[job.cell.key, run] = stored[0]
            else:
                name = f"Trial {trial.number} of {job.describe(run)}"
                call = functools.partial(make_run_with_notes, job, run)
                tasks[job.cell.key, run] = Task(name, call, (job.cell.key, run), self._time_limit)
        for batch in dispatch(self._pool, tasks.values()):
            for task, outcome in batch:
                outcomes[task.about] = outcome if isinstance(outcome, Failure) else outcome[0]
                if not isinstance(outcome, Failure):
                    self._store.add(outcome[0])
        scores: list[float | Failure] = []
        for job, (trial, _, run) in zip(jobs, requests, strict=True):
            if isinstance(job, Failure):
                scores.append(job)
            elif isinstance(record := outcomes[job.cell.key, run], Failure):
                scores.append(record)
            else:
                trial.evaluations += record.evaluations
                scores.append(self._score(job, record))
        return scores

    def _job(self, trial: "Trial", problem: str) -> Job | Failure:
        """It keeps the algorithm's label, and with it the seeds."""
        default = self._jobs[trial.algorithm, problem]
        if not trial.settings:
            return default
        try:
            optimizer = built(with_settings(self._competitors[trial.algorithm], trial.settings), self._entries[problem])
        except Exception as error:  # A user's __init__ may refuse some settings in any way.
            return Failure(f"{type(error).__name__}: {error}")
        cell = replace(default.cell, key=digest(default.cell.key, trial.settings)[:32])
        return replace(default, cell=cell, optimizer=Payload(trial.algorithm, optimizer, default.optimizer.builtin))

    def _score(self, job: Job, record: Record) -> float:
        scores = self._scorers[record.problem].score([record], job.cell.budget)
        value = float(tidy_table([(job.cell, scores)], self.design.accuracy, [self.metric], False).iat[0, 0])
        if not math.isfinite(value):
            raise InputError(f"A run on {record.problem} has no {self.metric}. Choose another --metric.")
        return self.sign * value


def _drive(searches: dict["Race", "Search"], runner: _Runner, trials: int, progress: bool) -> None:
    """The searches go on side by side, which gives the workers more to do at once."""
    waiting = {race: next(search) for race, search in searches.items()}
    reported = dict.fromkeys(searches, 0)
    while waiting:
        scores = iter(runner.scores([request for requests in waiting.values() for request in requests]))
        for race, requests in list(waiting.items()):
            try:
                waiting[race] = searches[race].send([next(scores) for _ in requests])
            except StopIteration:
                del waiting[race]
            for trial in race.trials[reported[race] :]:
                if trial.state == "running":
                    break
                reported[race] += 1
                if progress or trial.state == "failed":
                    say(
                        f"{race.algorithm}, trial {trial.number} of {trials} ({_listed(trial)}): {_news(trial, runner)}"
                    )


def _listed(trial: "Trial") -> str:
    return ", ".join(f"{key}={value}" for key, value in trial.settings.items()) or "the defaults"


def _news(trial: "Trial", runner: _Runner) -> str:
    if trial.state == "failed":
        return f"failed, and the tuning goes on. {trial.reason.splitlines()[0]}"
    if trial.state == "pruned":
        return f"behind the best after {counted(len(trial.scores), 'run')}, and stopped."
    return f"{runner.metric} {runner.sign * trial.mean:.4g}."


def _trials_table(races: list["Race"], runner: _Runner) -> pd.DataFrame:
    rows = []
    for race in races:
        for trial in race.trials:
            row = {"algorithm": race.algorithm, "trial": trial.number, "state": trial.state, "runs": len(trial.scores)}
            row |= {runner.metric: runner.sign * trial.mean, "evaluations": trial.evaluations, "error": trial.reason}
            settings = trial.settings or _defaults(runner.design, race)
            rows.append(row | {f"settings.{key}": value for key, value in settings.items()})
    return pd.DataFrame(rows, dtype=object)


def _conclude(
    competitor: Competitor, race: "Race", runner: _Runner, fresh: list[tuple[str, int]]
) -> tuple[Competitor, str]:
    """The competitor with the winner's settings, and the outcome in words."""
    default = race.trials[0]
    winner = race.best()
    label = competitor.label
    if winner is None:
        raise RunsFailedError(f"All the trials of {label} failed. The first: {default.reason}")
    test = None
    if winner is default:
        verdict = f"{label}: no trial beat the defaults, so they stay. There is no significant gain."
    elif isinstance(outcome := _test(winner, default, runner, fresh), Failure):
        verdict = (
            f"{label}: the best trial has {_listed(winner)}. Its gain is not shown to be significant, since a run of "
            f"it or of the defaults failed on fresh seeds. {outcome.reason.splitlines()[0]}"
        )
    else:
        test = outcome
        verdict = (
            f"{label}: the best trial has {_listed(winner)}. In {test.runs} runs on fresh seeds, its mean "
            f"{runner.metric} is {runner.sign * test.winner:.4g}, against {runner.sign * test.default:.4g} with the "
            f"defaults. {_judgement(test)}"
        )
    if failed := [str(trial.number) for trial in race.trials if trial.state == "failed"]:
        verdict += f" {counted(len(failed), 'trial')} failed ({listed(failed)}); trials.csv has the errors."
    plan = runner.study.plan
    tuned = {
        "trials": len(race.trials),
        "problems": [problem.name for problem in plan.problems],
        "runs": plan.runs,
        "evaluations": sum(trial.evaluations for trial in race.trials),
        "significant": test is not None and test.significant,
        "metric": runner.metric,
        "accuracy": plan.accuracy,
        "seed": runner.design.seed,
        "ranges": {key: str(span) for key, span in race.ranges.items()},
    }
    if runner.design.budget:
        tuned["budget"] = runner.design.budget
    if test:
        tuned["p"] = test.p
    defaults = {k: v for k, v in _defaults(runner.design, race).items() if isinstance(v, int | float | str)}
    return replace(with_settings(competitor, winner.settings or defaults), tuned=tuned), verdict


def _test(winner: "Trial", default: "Trial", runner: _Runner, fresh: list[tuple[str, int]]) -> Test | Failure:
    """The winner's own runs would flatter it, since it was chosen by them."""
    from mmopt.experiments._tuning.racing import Request
    from mmopt.stats import signed_rank

    scores = runner.scores([Request(trial, *instance) for trial in (winner, default) for instance in fresh])
    for score in scores:
        if isinstance(score, Failure):
            return score
    of_winner, of_default = np.array(scores, float).reshape(2, -1)
    ranks = signed_rank(of_winner, of_default, alpha=_ALPHA)
    is_significant = bool(ranks.mark == "+" and of_winner.mean() > of_default.mean())
    return Test(float(of_winner.mean()), float(of_default.mean()), len(fresh), float(ranks.p), is_significant)


def _judgement(test: Test) -> str:
    evidence = f"(signed-rank test, p = {test.p:.2g})"
    if test.significant:
        return f"The gain is significant {evidence}."
    if test.winner < test.default:
        return f"That is worse {evidence}, so the gain is not significant. Keep the defaults, or tune with more --runs."
    return f"The gain is not significant {evidence}: the defaults may be as good."
