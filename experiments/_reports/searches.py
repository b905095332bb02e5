"""Pictures of how the searches went: their progress, and their solutions."""

import re
from collections.abc import Iterable

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._planning.plan import ProblemFacts
from mmopt.experiments._reports.conditions import at_accuracy
from mmopt.experiments._reports.document import Picture
from mmopt.experiments._scoring.scored_study import ScoredStudy
from mmopt.experiments._store.record import Record


def search_pictures(
    study: ScoredStudy, problems: list[ProblemFacts], accuracies: list[float]
) -> tuple[dict[tuple[str, str], tuple[Floats, Floats]], list[Picture]]:
    """The progress curves, and the pictures of them and of the solutions."""
    curves, pictures = {}, list[Picture]()
    final = study.runs(accuracies).groupby(["algorithm", "problem"]).peaks_found
    for problem in problems:
        firsts = []
        for cell, records in study.cells(problem.name):
            firsts += records[:1]
            if any(len(record.curve_at) for record in records):
                grid = np.geomspace(min(100, cell.budget / 10), cell.budget, 100)
                found = final.get_group((cell.algorithm, problem.name))
                curves[cell.algorithm, problem.name] = grid, mean_curve(records, found, grid, accuracies)
        if len(problem.lower) <= 2:
            pictures += solution_pictures(problem, firsts, study.plan.snapshots, {picture.name for picture in pictures})
    if curves:
        caption = f"Peaks found against evaluations, {at_accuracy(accuracies)}: the mean over runs. "
        caption += "The grey line marks all the peaks."
        traced = [problem for problem in problems if any(problem.name == name for _, name in curves)]
        pictures.insert(0, Picture("progress", caption, "progress", (traced, curves, study.plan.algorithms)))
    return curves, pictures


def mean_curve(records: list[Record], final: Iterable[float], grid: Floats, accuracies: list[float]) -> Floats:
    """The peaks found after each count of evaluations in `grid`, where `final` is each run's count at its end."""
    total = np.zeros(len(grid))
    for record, found in zip(records, final, strict=False):
        counts = (record.curve_gaps[..., None] <= accuracies).sum(axis=1).mean(axis=1)
        times = np.append(record.curve_at, record.evaluations)
        total += np.concatenate([[0], counts, [found]])[np.searchsorted(times, grid, side="right")]
    return total / len(records)


def solution_pictures(
    problem: ProblemFacts, records: list[Record], snapshots: list[int], taken: set[str]
) -> list[Picture]:
    stem = re.sub(r"[^a-z0-9]+", "-", problem.name.lower()).strip("-")[:60]
    while f"solutions_{stem}" in taken:
        stem += "_"
    legend = "Dots are solutions" + ", and rings the true optima" * bool(problem.optima)
    legend += "; lighter is better." if problem.builtin and len(problem.lower) == 2 else "."
    final = (problem, [r.algorithm for r in records], [r.x for r in records], [r.f for r in records], 4)
    pictures = [
        Picture(
            f"solutions_{stem}",
            f"{problem.title}: what each algorithm's first run returned. {legend}",
            "solutions",
            final,
        )
    ]
    if moments := [(record, count) for record in records if len(record.snapshot_at) for count in snapshots]:
        titles = [f"{record.algorithm}, {count:,} evaluations" for record, count in moments]
        points = [record.snapshot_x[record.snapshot_at == count] for record, count in moments]
        arguments = (problem, titles, points, [None] * len(points), len(snapshots))
        pictures.append(
            Picture(f"snapshots_{stem}", f"{problem.title}: each first run under way. {legend}", "solutions", arguments)
        )
    return pictures
