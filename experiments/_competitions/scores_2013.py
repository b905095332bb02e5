"""Scoring the files of an entry to the competitions of 2016 to 2020."""

from pathlib import Path

import numpy as np
import pandas as pd

from mmopt._problem import function_of
from mmopt._scores.archive import History, score_history
from mmopt._scores.counts import known_optima
from mmopt.benchmarks import cec2013
from mmopt.experiments._competitions.entry_2013 import file_name, read_runs
from mmopt.experiments._competitions.entry_files import EntryFile
from mmopt.experiments._io.messages import counted, listed

OFFICIAL_PROBLEMS, OFFICIAL_RUNS = 20, 50


def score_runs(
    entry: Path, files: list[EntryFile], accuracies: list[float]
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """A row for each run of the entry's own problems, up to its last run; the missing files; and notes."""
    problems = {number: cec2013(number) for number in range(1, OFFICIAL_PROBLEMS + 1)}
    scored, empty = {}, []
    for number, run, lines in read_runs(entry, files, {number: p.dimension for number, p in problems.items()}):
        problem = problems[number]
        history = History(lines.x, function_of(problem)(lines.x), lines.evaluations, lines.action)
        scores = score_history(known_optima(problem), history, problem.budget or 0, accuracies)
        scored[number, run] = {
            "peak_ratio": scores.found.sum() / (len(accuracies) * problem.n_optima),  # type: ignore[operator]
            "static_f1": scores.static_f1.mean(),
            "dynamic_f1": scores.dynamic_f1.mean(),
            "success": np.mean(scores.found == problem.n_optima),
        }
        empty += [file_name(number, run)] * (not scores.solutions)

    numbers, last_run = sorted({number for number, _ in scored}), max(run for _, run in scored)
    grid = [(number, run) for number in numbers for run in range(1, last_run + 1)]
    runs = pd.DataFrame(
        {"problem": problems[number].name, "run": run} | scored.get((number, run), {}) for number, run in grid
    )
    missing, notes = [file_name(*place) for place in grid if place not in scored], []
    if missing:
        notes.append(f"{counted(len(missing), 'run')} missing, and scored 0: {listed(missing)}.")
    if empty:
        notes.append(f"{counted(len(empty), 'run')} ended with no solution, and scored 0: {listed(empty)}.")
    if absent := [str(number) for number in problems if number not in numbers]:
        notes.append(
            f"Every run of problem{'s' * (len(absent) > 1)} {listed(absent, 20)} is missing. The means cover the other "
            f"{len(numbers)}, and cannot be compared with official scores."
        )
    if last_run < OFFICIAL_RUNS:
        notes.append(f"Runs after number {last_run} are missing; an official entry has {OFFICIAL_RUNS} a problem.")
    return runs, missing, notes
