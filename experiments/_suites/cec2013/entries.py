"""Scoring and writing the files of an entry to the competitions of 2016 to 2020."""

from pathlib import Path

import numpy as np
import pandas as pd

from mmopt._contract.problem import function_of
from mmopt._scores.competitions import History, score_history
from mmopt._scores.counts import known_optima
from mmopt.benchmarks import cec2013
from mmopt.benchmarks._cec2013 import TITLES
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._suites.cec2013.files import file_name, read_runs, run_files, run_text
from mmopt.experiments._suites.entries.files import EntryFile, EntryFormat, ScoredFiles, missing_note

OFFICIAL_PROBLEMS, OFFICIAL_RUNS = 20, 50
_BUDGET_SLACK = 1.01  # Many programs finish their last generation, and so pass the budget by a little.


def score_runs(entry: Path, files: list[EntryFile], accuracies: list[float]) -> ScoredFiles:
    """Score each run of the entry's own problems, up to its last run."""
    problems = {number: cec2013(number) for number in range(1, OFFICIAL_PROBLEMS + 1)}
    dimensions = {number: problem.dimension for number, problem in problems.items()}
    scored = {}
    empty = []
    overspent: dict[str, int] = {}
    for number, run, lines in read_runs(entry, run_files(entry, files), dimensions):
        problem = problems[number]
        last = int(lines.evaluations.max(initial=0))
        if last > _BUDGET_SLACK * (problem.budget or 0):
            overspent[problem.name] = max(last, overspent.get(problem.name, 0))
        history = History(lines.x, function_of(problem)(lines.x), lines.evaluations, lines.action)
        scores = score_history(known_optima(problem), history, problem.budget or 0, accuracies)
        scored[number, run] = {
            "peak_ratio": scores.found.sum() / (len(accuracies) * problem.n_optima),  # type: ignore[operator]
            "static_f1": scores.static_f1.mean(),
            "dynamic_f1": scores.dynamic_f1.mean(),
            "success": np.mean(scores.found == problem.n_optima),
        }
        if not scores.solutions:
            empty.append(file_name(number, run))

    numbers = sorted({number for number, _ in scored})
    last_run = max(run for _, run in scored)
    grid = [(number, run) for number in numbers for run in range(1, last_run + 1)]
    runs = pd.DataFrame(
        {"problem": problems[number].name, "run": run} | scored.get((number, run), {}) for number, run in grid
    )
    missing = [file_name(*place) for place in grid if place not in scored]
    notes: list[str] = []
    if missing:
        notes.append(missing_note(missing, "run", "scored 0"))
    if empty:
        notes.append(f"{counted(len(empty), 'run')} ended with no solution, and scored 0: {listed(empty)}.")
    if absent := [str(number) for number in problems if number not in numbers]:
        noun = "problems" if len(absent) > 1 else "problem"
        notes.append(
            f"Every run of {noun} {listed(absent, 20)} is missing. The means cover the other "
            f"{len(numbers)}, and cannot be compared with official scores."
        )
    if last_run < OFFICIAL_RUNS:
        notes.append(f"Runs after number {last_run} are missing; an official entry has {OFFICIAL_RUNS} a problem.")
    if overspent:
        counts = [f"{name} ({last:,} evaluations)" for name, last in overspent.items()]
        notes.append(f"Solutions are reported after the official budget, and are counted, on {listed(counts, 4)}.")
    return ScoredFiles(runs, missing, notes, overspent)


def _write_files(study: ScoredStudy) -> dict[str, str]:
    return {
        file_name(int(cell.problem.partition("-")[2]), record.run): run_text(record)
        for cell, records in study.cells()
        for record in records
    }


FORMAT = EntryFormat(
    example=file_name(1, 1),
    scores={"peak_ratio": "Peak ratio", "static_f1": "Static F1", "dynamic_f1": "Dynamic F1"},
    find_files=run_files,
    score_files=score_runs,
    official=lambda names: [name for name in names if name in TITLES],
    write_files=_write_files,
    budget_warning="The dynamic F1 assumes that it was.",
)
