"""Scoring and writing a CEC 2026 entry. Every point is evaluated again; the files' values are only checked."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd

from mmopt._contract.problem import Problem, function_of
from mmopt._errors import InputError
from mmopt._scores.competitions import score_solutions
from mmopt._scores.counts import known_optima, peak_gaps
from mmopt._types import Bools, Floats
from mmopt.benchmarks._cec2026.cases import BOUND, Case, coverage_notes
from mmopt.benchmarks._cec2026.problems import cec2026
from mmopt.experiments._messages import counted, listed, say
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._suites.cec2026 import case_of
from mmopt.experiments._suites.cec2026.files import (
    Points,
    by_case,
    case_files,
    case_text,
    file_name,
    numbers_in,
    parse_points,
)
from mmopt.experiments._suites.entries.files import (
    Breakdown,
    EntryFile,
    EntryFormat,
    ScoredFiles,
    check_sizes,
    missing_note,
)

_TOLERANCE = 1e-6  # Of a file's values: a tenth of the gap that earns full credit.


def score_cases(entry: Path, files: list[EntryFile], accuracies: list[float]) -> ScoredFiles:
    """Score each case of the entry's own problems, dimensions and instances."""
    found = by_case(entry, case_files(files))
    cases = entry_cases(list(found))
    notes = []
    if others := [found[case].path.name for case in found.keys() - set(cases)]:
        notes.append(f"Left out, since the competition has no such dimension: {listed(sorted(others), 4)}.")
    check_sizes(entry, [found[case] for case in cases])

    scored, checks = {}, _Checks()
    for case in cases:
        problem = cec2026(case.pid, case.instance, case.dimension)
        file = found[case]
        points = parse_points(file.text(), case.dimension, file.name)
        f = function_of(problem)(points.x)
        checks.add(file, problem, points, f)
        scored[case] = _scores(problem, points.x, f, accuracies)

    grid = grid_of(cases)
    missing = [case for case in grid if case not in scored]
    if missing:
        notes.append(missing_note([*map(file_name, missing)], "case", "scored 0"))
    absent = {case[:3] for case in grid} - {case[:3] for case in found}
    if unread := [file.path.name for file in files if tuple(numbers_in(file.path.stem) or ()) in absent]:
        notes.append(f"Only CSV and other text files are read, so these were not: {listed(unread, 4)}.")
    runs = pd.DataFrame({"problem": case.name, "run": 1} | scored.get(case, {}) for case in grid)
    return ScoredFiles(runs, [*map(file_name, missing)], [*notes, *coverage_notes(grid), *checks.notes()])


def entry_cases(cases: list[Case]) -> list[Case]:
    """The competition's own; or, if there are none, those in other dimensions."""
    return [case for case in cases if case.official] or [case for case in cases if not case.variant]


def grid_of(cases: list[Case]) -> list[Case]:
    """Every combination of the problems, dimensions and instances that occur."""
    pids, instances, dimensions = (sorted(set(part)) for part in list(zip(*cases, strict=True))[:3])
    return [Case(pid, instance, d) for pid, d, instance in itertools.product(pids, dimensions, instances)]


def _scores(problem: Problem, x: Floats, f: Floats, accuracies: list[float]) -> dict[str, float]:
    known = known_optima(problem)
    found = (peak_gaps(known, x, f) <= np.array(accuracies)[:, None]).sum(axis=1)
    return score_solutions(known, x, f)._asdict() | {
        "peak_ratio": found.sum() / (len(accuracies) * known.n_optima),
        "static_f1": np.mean(2 * found / (len(x) + known.n_optima)),
        "success": np.mean(found == known.n_optima),
        "solutions": len(x),
    }


class _Checks:
    """What is odd about the files, without keeping them from being scored."""

    def __init__(self) -> None:
        self.empty: list[str] = []
        self.unvalued: list[str] = []
        self.outside: dict[str, int] = {}
        self.disagreeing: dict[str, int] = {}
        self.worst = (0.0, "")

    def add(self, file: EntryFile, problem: Problem, points: Points, f: Floats) -> None:
        name, (x, stated) = file.path.name, points
        if not len(x):
            self.empty.append(name)
            return
        if outside := int((np.abs(x) > BOUND).any(axis=1).sum()):
            self.outside[name] = outside
        if stated is None:
            self.unvalued.append(name)
            return
        wrong = _differ(stated, f)
        if wrong.all():
            if_value_first = function_of(problem)(np.column_stack([x[:, 1:], stated]))
            if not _differ(x[:, 0], if_value_first, 1e-3).any():
                raise InputError(f"{file.name} has the value in its first column. Put it after the coordinates.")
        if wrong.any():
            self.disagreeing[name] = int(wrong.sum())
            for said, true in zip(stated[wrong].tolist(), f[wrong].tolist(), strict=True):
                size = abs(said - true) if math.isfinite(said - true) else math.inf
                self.worst = max(self.worst, (size, f"{name} has {said:.12g} for {true:.12g}"))

    def notes(self) -> list[str]:
        notes = []
        if self.empty:
            notes.append(f"{counted(len(self.empty), 'file')} with no point, and scored 0: {listed(self.empty, 4)}.")
        if self.unvalued:
            notes.append(f"Read as coordinates with no column of values: {listed(self.unvalued, 4)}.")
        if self.outside:
            notes.append(
                f"{counted(sum(self.outside.values()), 'point')} outside the box [-5, 5], scored like any other, "
                f"as in the organisers' program: see {listed(list(self.outside), 4)}."
            )
        if self.disagreeing:
            notes.append(
                f"The stated value is not the function's at {counted(sum(self.disagreeing.values()), 'point')} in "
                f"{counted(len(self.disagreeing), 'file')}; at worst, {self.worst[1]}. The scores use the function's. "
                "Check that each file is named after its own case, and that its numbers have all their digits."
            )
        return notes


def _differ(stated: Floats, true: Floats, tolerance: float = _TOLERANCE) -> Bools:
    return ~np.isclose(stated, true, rtol=1e-9, atol=tolerance)


def _write_files(study: ScoredStudy) -> dict[str, str]:
    cases = [case_of(problem.name) for problem in study.plan.problems]
    if study.plan.runs > 1:
        say(f"An entry has one run on each case, so it holds the first of the study's {study.plan.runs}.")
    if gaps := len(grid_of(cases)) - len(cases):
        say(f"Its problems, instances and dimensions make {counted(gaps, 'more case')}, which will score 0 as missing.")
    return {file_name(case_of(cell.problem)): case_text(records[0]) for cell, records in study.cells()}


FORMAT = EntryFormat(
    example=file_name(Case(1, 1, 2)),
    scores={"score": "Score", "robust_peak_ratio": "Robust peak ratio", "precision": "Precision", "f1": "F1"},
    find_files=lambda _, files: case_files(files),
    score_files=score_cases,
    official=lambda names: [case.name for case in entry_cases([case_of(name) for name in names])],
    write_files=_write_files,
    breakdowns=(
        Breakdown("problems", lambda name: f"cec2026-{case_of(name).pid}"),
        Breakdown("dimensions", lambda name: case_of(name).dimension, "D = {}"),
    ),
)
