"""The report on a results folder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mmopt._errors import InputError
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._planning.plan import ProblemFacts
from mmopt.experiments._reports.conditions import at_accuracy, provenance, settings_table
from mmopt.experiments._reports.document import Document, Section
from mmopt.experiments._reports.formats.table import Cell, Table
from mmopt.experiments._reports.paper.verdict import verdict_section
from mmopt.experiments._reports.searches import search_pictures
from mmopt.experiments._reports.statistics import (
    PRINTED_TESTS,
    findings,
    problem_cell,
    significance_sections,
    value_pictures,
    values_table,
)
from mmopt.experiments._reports.suite.report import suite_document
from mmopt.experiments._scoring.rows import POOLED_RADIUS
from mmopt.experiments._scoring.scored_study import ScoredStudy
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
    accuracies, cases = study.accuracies(accuracy), study.cases
    finished = set(study.runs(accuracies).problem)
    if not finished:
        raise InputError(f"{study.folder} holds no finished run of its study. Run the study again.")
    if not drop_missing:
        study.require_complete()
    others = {problem.name for problem in study.plan.problems} - cases.keys()
    parts = [
        write(study.only(problems), control, alpha, accuracies, drop_missing)
        for write, problems in ((_peak_document, others), (suite_document, set(cases)))
        if problems & finished
    ]
    document = parts[0] if len(parts) == 1 else _joined(*parts)
    return replace(document, notes=[*filter(None, [study.missing()]), *document.notes])


def _joined(first: Document, suite: Document) -> Document:
    """CEC 2026 is ranked by its own score, so it keeps its own tables, under names that clash with none."""
    sections = [
        Section(
            f"CEC 2026: {section.title.lower()}",
            section.prose,
            [
                replace(table, name=f"cec2026_{table.name}", title=f"CEC 2026: {table.title}")
                for table in section.tables
            ],
            [replace(picture, name=f"cec2026_{picture.name}") for picture in section.pictures],
        )
        for section in suite.sections
    ]
    return replace(
        first,
        lead=[
            *first.lead,
            "The cases of CEC 2026 are ranked apart from the other problems, by their score.",
            f"CEC 2026: {suite.reading}.",
            *suite.lead,
        ],
        notes=[*first.notes, *(f"CEC 2026: {note}" for note in suite.notes if note not in first.notes)],
        sections=[*first.sections, *sections],
        printed=[*first.printed, *(f"cec2026_{name}" for name in suite.printed)],
    )


def _peak_document(
    study: ScoredStudy, control: str | None, alpha: float, accuracies: list[float], drop_missing: bool
) -> Document:
    plan = study.plan
    labels = {problem.name: problem.label for problem in plan.problems}

    def compared(metric: str, at: list[float] = accuracies) -> Comparison:
        return study.compare(metric, control=control, alpha=alpha, accuracy=at, drop_missing=drop_missing)

    def table(name: str, title: str, comparison: Comparison, caption: str) -> Table:
        text = None if comparison.lower_is_better else _SHARE
        return values_table(comparison, name, title, labels, caption, tests=name == "peak_ratio", text=text)

    def numbered(title: str, number: int) -> str:
        return f"{title} (as the paper's Table {number})" if plan.published == "table-5" else title

    peaks, success = compared("peak_ratio"), compared("success")
    problems = [problem for problem in plan.problems if problem.name in peaks.means.index]
    at = at_accuracy(accuracies)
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
        _overview(
            overview, f"Means over all problems and runs, {at}. Convergence is in evaluations, {at_accuracy(quick)}."
        ),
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
            f"Evaluations until every optimum was found {at_accuracy(quick)}, or else the budget.",
        ),
    ]
    seconds = table(
        "seconds", numbered("Running time", 8), compared("seconds"), "Seconds a run, without compiling or scoring."
    )

    curves, searches = search_pictures(study, problems, accuracies)
    verdicts, verdict_lead = verdict_section(plan, peaks, success, accuracies, labels)
    sections = [main, *significance_sections(peaks, labels, numbered("Post-hoc tests", 6)), *verdicts, scores]
    sections += [Section("The searches", pictures=searches)] if searches else []
    sections.append(
        Section(
            "Time and settings",
            provenance(study),
            [seconds, settings_table(plan, {p.name: problem_cell(p.name, labels) for p in plan.problems})],
        )
    )

    notes = [*peaks.notes, *_pooled_notes(study, problems, accuracies)]
    notes += _beaten_notes(study, problems, accuracies[-1])
    if curves and (silent := [name for name in peaks.means.columns if not any(name == a for a, _ in curves)]):
        notes.append(f"Without calls to objective.show, {listed(silent)} can have no progress curve and no dynamic F1.")
    printed = [
        "peak_ratio",
        *PRINTED_TESTS,
        "success_rate",
        "seconds",
        "paper_ranks",
        *["scores"] * bool(accuracies[1:]),
    ]
    return Document(plan.title, [*findings(peaks), *verdict_lead], notes, sections, printed, peaks.reading)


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
