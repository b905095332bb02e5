"""The report on a results folder."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mmopt._errors import InputError
from mmopt._types import Floats
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.plan import Plan, ProblemFacts
from mmopt.experiments._reports.document import Document, Picture, Section
from mmopt.experiments._reports.formats.table import Cell, Table
from mmopt.experiments._reports.paper.verdict import verdict_section
from mmopt.experiments._reports.statistics import (
    findings,
    problem_cell,
    significance_sections,
    value_pictures,
    values_table,
)
from mmopt.experiments._scoring.rows import POOLED_RADIUS
from mmopt.experiments._scoring.scored_study import ScoredStudy
from mmopt.experiments._store.record import Record
from mmopt.stats import Comparison

_CONVERGENCE_ACCURACY = 1e-4  # The technical report's.
_SHARE = "{:.3f}".format


def study_document(
    study: ScoredStudy,
    *,
    control: str | None = None,
    alpha: float = 0.05,
    accuracy: float | Sequence[float] | None = None,
    drop_missing: bool = False,
) -> Document:
    plan, accuracies = study.plan, study.accuracies(accuracy)
    labels = {problem.name: problem.label for problem in plan.problems}
    if study.runs(accuracies).empty:
        raise InputError(f"{study.folder} holds no finished run of its study. Run the study again.")

    def compared(metric: str, at: list[float] = accuracies) -> Comparison:
        return study.compare(metric, control=control, alpha=alpha, accuracy=at, drop_missing=drop_missing)

    def table(name: str, title: str, comparison: Comparison, caption: str) -> Table:
        text = None if comparison.lower_is_better else _SHARE
        return values_table(comparison, name, title, labels, caption, tests=name == "peak_ratio", text=text)

    def numbered(title: str, number: int) -> str:
        return f"{title} (as the paper's Table {number})" if plan.published == "table-5" else title

    peaks, success = compared("peak_ratio"), compared("success")
    problems = [problem for problem in plan.problems if problem.name in peaks.means.index]
    at = _at(accuracies)
    main = Section("Peaks found", pictures=value_pictures(peaks, "peak ratio", labels))
    main.tables = [
        table(
            "peak_ratio",
            numbered("Peak ratio", 5),
            peaks,
            f"The share of the global optima found {at}, in {counted(plan.runs, 'run')}.",
        ),
        table(
            "success_rate", numbered("Success rate", 7), success, f"The share of runs that found every optimum {at}."
        ),
    ]
    if all(problem.optima for problem in problems):
        caption = "Each solution counts only for the true optimum nearest to it, so a wide peak cannot count twice."
        main.tables.append(table("strict_peak_ratio", "Strict peak ratio", compared("strict_peak_ratio"), caption))

    quick = [_CONVERGENCE_ACCURACY] if _CONVERGENCE_ACCURACY in accuracies else accuracies
    static, dynamic, convergence = compared("static_f1"), compared("dynamic_f1"), compared("convergence", quick)
    overview = {"Peak ratio": peaks, "Static F1": static, "Dynamic F1": dynamic, "Convergence": convergence}
    if accuracies[1:]:
        overview |= {f"PR at {limit:.0e}".replace("e-0", "e-"): compared("peak_ratio", [limit]) for limit in accuracies}
    scores = Section("Competition scores")
    scores.tables = [
        _overview(overview, f"Means over all problems and runs, {at}. Convergence is in evaluations, {_at(quick)}."),
        table(
            "static_f1",
            "Static F1",
            static,
            "The harmonic mean of the peak ratio and the share of solutions that are optima.",
        ),
        table(
            "dynamic_f1", "Dynamic F1", dynamic, "The F1 of the solutions reported so far, averaged over the budget."
        ),
        table(
            "convergence",
            "Convergence speed",
            convergence,
            f"Evaluations until every optimum was found {_at(quick)}, or else the budget.",
        ),
    ]
    seconds = table(
        "seconds", numbered("Running time", 8), compared("seconds"), "Seconds a run, without compiling or scoring."
    )

    curves, searches = _searches(study, problems, accuracies)
    verdicts, verdict_lead = verdict_section(plan, peaks, success, accuracies, labels)
    sections = [main, *significance_sections(peaks, labels, numbered("Post-hoc tests", 6)), *verdicts, scores]
    sections += [Section("The searches", pictures=searches)] if searches else []
    sections.append(Section("Time and settings", _provenance(study), [seconds, _settings(plan, labels)]))

    notes = [*filter(None, [study.missing()]), *peaks.notes, *_pooled_notes(study, problems, accuracies)]
    notes += _beaten_notes(study, problems, accuracies[-1])
    if curves and (silent := [name for name in peaks.means.columns if not any(name == a for a, _ in curves)]):
        notes.append(f"Without calls to objective.show, {listed(silent)} can have no progress curve and no dynamic F1.")
    printed = [
        "peak_ratio",
        "friedman",
        "post_hoc",
        "success_rate",
        "seconds",
        "paper_ranks",
        *["scores"] * bool(accuracies[1:]),
    ]
    return Document(plan.title, [*findings(peaks), *verdict_lead], notes, sections, printed)


def _at(accuracies: list[float]) -> str:
    limits = listed([f"{limit:g}" for limit in accuracies])
    return f"averaged over the accuracies {limits}" if accuracies[1:] else f"at accuracy {limits}"


def _overview(comparisons: dict[str, Comparison], caption: str) -> Table:
    data = pd.DataFrame({title: comparison.means.mean() for title, comparison in comparisons.items()})
    best = {title: data[title].min() if c.lower_is_better else data[title].max() for title, c in comparisons.items()}
    rows = [
        [
            Cell(name),
            *(
                Cell(
                    f"{value:.0f}" if comparisons[title].lower_is_better else f"{value:.4f}", bold=value == best[title]
                )
                for title, value in row.items()
            ),
        ]
        for name, row in data.iterrows()
    ]
    return Table(
        "scores",
        "Overall scores",
        caption,
        ["Algorithm", *data.columns],
        rows,
        data.rename_axis("algorithm").reset_index(),
    )


def _settings(plan: Plan, labels: dict[str, str]) -> Table:
    cells = {(cell.algorithm, cell.problem): cell for cell in plan.cells}

    def shown(algorithm: str, problem: str) -> Cell:
        cell = cells.get((algorithm, problem))
        changes = [f"{key}={cell.settings[key]:.24}" for key in cell.changed] if cell else []
        return Cell(f"{cell.budget:,}", tuple(changes)) if cell else Cell()

    rows = [[problem_cell(p.name, labels), *(shown(name, p.name) for name in plan.algorithms)] for p in plan.problems]
    lines = [
        (c.algorithm, c.problem, key, text)
        for c in plan.cells
        for key, text in ({"budget": c.budget} | c.settings).items()
    ]
    data = pd.DataFrame(lines, columns=["algorithm", "problem", "setting", "value"])
    caption = "The budget, and each setting that is not at its default. The CSV has them all."
    return Table("settings", "Budgets and settings", caption, ["Problem", *plan.algorithms], rows, data)


def _provenance(study: ScoredStudy) -> list[str]:
    versions = sorted({record.versions for _, records in study.cells() for record in records})
    return [f"The study's seed is {study.plan.seed}. The runs were made with {'; and with '.join(versions)}."]


def _pooled_notes(study: ScoredStudy, problems: list[ProblemFacts], accuracies: list[float]) -> list[str]:
    notes = []
    for problem in [problem for problem in problems if problem.known() is None]:
        known, limits = study.scorer(problem, accuracies).references[-1]
        radius = f"{POOLED_RADIUS:.0%} of the box's diagonal" if problem.radius is None else f"{problem.radius:g}"
        notes.append(
            f"The optima of {problem.name} are not known, so its runs are scored against the pooled best of all runs: "
            f"{counted(known.n_optima, 'point')} within {limits[0]:g} of {known.best:.8g}, "
            f"farther apart than {radius}. "
            "An optimum that no run found is not counted, and adding an algorithm can change everyone's scores."
        )
    return notes


def _beaten_notes(study: ScoredStudy, problems: list[ProblemFacts], accuracy: float) -> list[str]:
    notes = []
    for problem in problems:
        if problem.best is not None and not problem.builtin:
            gains = (problem.sign * r.f for _, records in study.cells(problem.name) for r in records)
            top = max((gain.max(initial=-np.inf) for gain in gains), default=-np.inf)
            if top > problem.sign * problem.best + accuracy:
                notes.append(
                    f"On {problem.name} a run found {problem.sign * top:.8g}, which beats its stated optimum of "
                    f"{problem.best:.8g}, so its scores mislead. Check the problem's optima and maximize."
                )
    return notes


def _searches(
    study: ScoredStudy, problems: list[ProblemFacts], accuracies: list[float]
) -> tuple[dict[tuple[str, str], tuple[Floats, Floats]], list[Picture]]:
    """The progress curves, and the pictures of them and of the solutions."""
    curves, pictures = {}, list[Picture]()
    for problem in problems:
        firsts = []
        for cell, records in study.cells(problem.name):
            firsts += records[:1]
            if any(len(record.curve_at) for record in records):
                curves[cell.algorithm, problem.name] = _mean_curve(
                    records, study.runs(accuracies), cell.budget, accuracies
                )
        if len(problem.lower) <= 2:
            pictures += _solution_pictures(
                problem, firsts, study.plan.snapshots, {picture.name for picture in pictures}
            )
    if curves:
        caption = f"Peaks found against evaluations, {_at(accuracies)}: the mean over runs. "
        caption += "The grey line marks all the peaks."
        traced = [problem for problem in problems if any(problem.name == name for _, name in curves)]
        pictures.insert(0, Picture("progress", caption, "progress", (traced, curves, study.plan.algorithms)))
    return curves, pictures


def _mean_curve(
    records: list[Record], runs: pd.DataFrame, budget: int, accuracies: list[float]
) -> tuple[Floats, Floats]:
    """Each run counts what it last showed, and from its end on what it returned."""
    final = runs[(runs.algorithm == records[0].algorithm) & (runs.problem == records[0].problem)].peaks_found
    grid = np.geomspace(min(100, budget / 10), budget, 100)
    total = np.zeros(len(grid))
    for record, found in zip(records, final, strict=False):
        counts = (record.curve_gaps[..., None] <= accuracies).sum(axis=1).mean(axis=1)
        times = np.append(record.curve_at, record.evaluations)
        total += np.concatenate([[0], counts, [found]])[np.searchsorted(times, grid, side="right")]
    return grid, total / len(records)


def _solution_pictures(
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
