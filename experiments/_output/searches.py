"""Pictures of how the searches went: their progress, and their solutions."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mmopt._types import Floats
from mmopt.experiments._output.conditions import at_accuracy
from mmopt.experiments._output.document import Picture
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._study.store.record import Record

_MOST_STAGES_DRAWN = 8
_MOST_ROWS_DRAWN = 5  # So that a figure is no taller than a page.


class Stage(NamedTuple):
    """What a run held at the first recorded moment at or after a count that its study asked for."""

    wanted: int
    evaluations: int  # The true count, at which `x` was held.
    exact: bool  # If False, the store does not know the true count, and `evaluations` is a lower bound.
    x: Floats  # (n, D)


class Panel(NamedTuple):
    """One plot of solutions."""

    title: str
    x: Floats  # (n, D)
    f: Floats | None = None  # (n,) if the values are stored.
    remark: str = ""  # Written across a panel that has nothing to show.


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
        caption += "A peak counts from the first snapshot that shows it. The grey line marks all the peaks."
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


def stages(record: Record, wanted: list[int]) -> list[Stage]:
    """A stage for each count in `wanted`, or none if the optimiser never showed its solutions.

    The store keeps the first snapshot at or after each count, under the count asked for. An optimiser that shows its
    solutions rarely may have taken that snapshot much later. If it took none, its final answer is the next known state.
    """
    if not len(record.curve_at) and not len(record.snapshot_at):
        return []
    found = []
    for count in wanted:
        rows = record.snapshot_at == count
        later = record.curve_at[record.curve_at >= count]
        if len(later):
            stage = Stage(count, int(later[0]), True, record.snapshot_x[rows])
        elif rows.any() and record.snapshot_taken_at is not None:
            stage = Stage(count, int(record.snapshot_taken_at[rows][0]), True, record.snapshot_x[rows])
        elif rows.any():
            stage = Stage(count, count, False, record.snapshot_x[rows])
        else:
            stage = Stage(count, record.evaluations, True, record.x)
        if stage.evaluations == record.evaluations:
            stage = Stage(count, record.evaluations, True, record.x)
        found.append(stage)
    return found


def stage_panels(record: Record, wanted: list[int]) -> list[Panel]:
    """A panel for each count, titled with the true count. It stays empty if its snapshot belongs to the next count."""
    found, panels = stages(record, wanted), []
    for k, stage in enumerate(found):
        if k + 1 < len(found) and stage.exact and stage.evaluations >= found[k + 1].wanted:
            times = np.concatenate([record.curve_at, record.reported_at])
            none_yet = len(record.curve_at) > 0 and times.min() > stage.wanted
            remark = "none reported" if none_yet else "not recorded"
            panels.append(Panel(f"{stage.wanted:,}", stage.x[:0], remark=remark))
        else:
            title = f"{stage.evaluations:,}" if stage.exact else f"≥ {stage.evaluations:,}"
            values = record.f if stage.x is record.x else None
            panels.append(Panel(title, stage.x, values, "" if len(stage.x) else "none reported"))
    return panels


def evenly_chosen(counts: list[int], most: int) -> list[int]:
    """At most so many of the counts, with the first and the last among them."""
    if len(counts) <= most:
        return counts
    return [counts[round(place)] for place in np.linspace(0, len(counts) - 1, most)]


def file_stem(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]


def solution_legend(problems: list[ProblemFacts]) -> str:
    legend = "Dots are solutions"
    if any(problem.optima for problem in problems):
        legend += ", and rings the true optima"
    if any(problem.builtin and len(problem.lower) == 2 for problem in problems):
        legend += "; lighter is better"
    return f"{legend}."


def stage_legend(panels: list[Panel]) -> str:
    legend = (
        "Above each panel is the true number of evaluations: that of the first recorded state at or after a chosen "
        "number, or of the run's end."
    )
    if any("≥" in panel.title for panel in panels):
        legend += " After ≥, the stored run does not say how much later the state was recorded."
    return legend


def solution_pictures(
    problem: ProblemFacts, records: list[Record], snapshots: list[int], taken: set[str]
) -> list[Picture]:
    stem = file_stem(problem.name)
    while f"solutions_{stem}" in taken:
        stem += "_"
    legend = solution_legend([problem])
    final = [Panel(record.algorithm, record.x, record.f) for record in records]
    caption = f"{problem.title}: what each algorithm's first run returned. {legend}"
    pictures = [Picture(f"solutions_{stem}", caption, "solutions", (problem, final, 4))]

    counts = evenly_chosen(snapshots, _MOST_STAGES_DRAWN)
    rows = [
        [panel._replace(title=f"{record.algorithm}, {panel.title} evaluations") for panel in row]
        for record in records
        if (row := stage_panels(record, counts))
    ]
    for part, start in enumerate(range(0, len(rows), _MOST_ROWS_DRAWN)):
        panels = [panel for row in rows[start : start + _MOST_ROWS_DRAWN] for panel in row]
        caption = f"{problem.title}: each first run under way. {stage_legend(panels)} {legend}"
        if counts != snapshots:
            caption += f" These are {len(counts)} of the study's {len(snapshots):,} counts."
        name = f"snapshots_{stem}_part{part + 1}" if part else f"snapshots_{stem}"
        pictures.append(Picture(name, caption, "solutions", (problem, panels, len(counts))))
    return pictures
