"""The report on a results folder. Its parts are ranked by peak ratio, or by a suite's own score."""

import pkgutil
from dataclasses import replace

import pandas as pd

from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import counted
from mmopt.experiments._output.conditions import at_accuracy, provenance, settings_table
from mmopt.experiments._output.document import Document, Section
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.formats.table import Table
from mmopt.experiments._output.report.paper.verdict import verdict_section
from mmopt.experiments._output.report.significance import (
    PRINTED_TESTS,
    problem_cell,
    significance_sections,
    with_caveats,
)
from mmopt.experiments._output.report.statistics import overview_table, value_pictures, values_table
from mmopt.experiments._output.searches import search_pictures
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._output.warnings import study_warnings
from mmopt.stats import Comparison

_CONVERGENCE_ACCURACY = 1e-4  # That of the CEC 2013 technical report.


def peak_document(view: StudyView) -> Document:
    study, labels, peaks = view.study, view.labels, view.compare("peak_ratio")
    problems = [problem for problem in study.plan.problems if problem.name in peaks.means.index]
    verdicts, verdict_lead = verdict_section(
        study.plan,
        view.compare("peak_ratio", quoted=False),
        view.compare("success", quoted=False),
        view.accuracies,
        labels,
        study.stored_name,
    )
    sections = [
        _peaks_section(view),
        *significance_sections(peaks, labels, _numbered(view, "Post-hoc tests", 6)),
        *verdicts,
        _competition_section(view),
    ]
    if view.options.figures and (pictures := search_pictures(study, problems, view.accuracies)[1]):
        sections.append(Section("The searches", pictures=pictures))
    seconds = _table(view, "seconds", _numbered(view, "Running time", 8), *view.time())
    settings = settings_table(study.plan, {name: problem_cell(name, labels) for name in labels})
    sections.append(Section("Time and settings", provenance(study), [seconds, settings]))

    notes = [*peaks.notes, *study.notes_on("dynamic_f1", view.accuracies)]
    printed = ["peak_ratio", *PRINTED_TESTS, "success_rate", "seconds", "paper_ranks"]
    if len(view.accuracies) > 1:
        printed.append("scores")
    return Document(study.plan.title, [*findings(peaks), *verdict_lead], notes, sections, printed, peaks.reading)


def _peaks_section(view: StudyView) -> Section:
    plan, peaks, at = view.study.plan, view.compare("peak_ratio"), at_accuracy(view.accuracies)
    section = Section("Peaks found", pictures=value_pictures(peaks, "peak ratio", view.labels))
    caption = f"The share of the global optima found {at}, in {counted(plan.runs, 'run')}."
    section.tables.append(_table(view, "peak_ratio", _numbered(view, "Peak ratio", 5), peaks, caption))
    caption = f"The share of runs that found every optimum {at}."
    title = _numbered(view, "Success rate", 7)
    section.tables.append(_table(view, "success_rate", title, view.compare("success"), caption))
    if all(problem.optima for problem in plan.problems if problem.name in peaks.means.index):
        caption = "Each solution counts only for the true optimum nearest to it, so a wide peak cannot count twice."
        strict = view.compare("strict_peak_ratio")
        section.tables.append(_table(view, "strict_peak_ratio", "Strict peak ratio", strict, caption))
    return section


def _competition_section(view: StudyView) -> Section:
    accuracies, peaks, static = view.accuracies, view.compare("peak_ratio"), view.compare("static_f1")
    caption = "The harmonic mean of the peak ratio and the share of solutions that are optima."
    tables = [_table(view, "static_f1", "Static F1", static, caption)]
    overall = {"Peak ratio": peaks.means.mean(), "Static F1": static.means.mean()}
    overall["Dynamic F1"] = overall["Convergence"] = pd.Series(dtype=float)
    limits = [_CONVERGENCE_ACCURACY] if _CONVERGENCE_ACCURACY in accuracies else accuracies

    if set(static.means.columns) - set(view.study.without_history(accuracies)):
        dynamic, convergence = view.compare("dynamic_f1"), view.compare("convergence", limits)
        left_out = view.study.notes_on("dynamic_f1", accuracies)
        caption = "The F1 of the final solutions, each counted from when it was reported, averaged over the budget."
        tables.append(_table(view, "dynamic_f1", "Dynamic F1", dynamic, " ".join([caption, *left_out])))
        caption = f"Evaluations until every optimum was found {at_accuracy(limits)}, or else the budget."
        tables.append(_table(view, "convergence", "Convergence speed", convergence, " ".join([caption, *left_out])))
        overall |= {"Dynamic F1": dynamic.means.mean(), "Convergence": convergence.means.mean()}

    if len(accuracies) > 1:
        for limit in accuracies:
            overall[f"PR at {shown_accuracy(limit)}"] = view.compare("peak_ratio", limit).means.mean()
    means = pd.DataFrame(overall).reindex(peaks.means.columns)
    caption = (
        f"Means over all problems and runs, {at_accuracy(accuracies)}. "
        f"Convergence is in evaluations, {at_accuracy(limits)}."
    )
    if means.isna().any(axis=None):
        caption += " A dash stands for a score that the algorithm does not have."
    overview = overview_table(means, ["Convergence"], with_caveats(caption, peaks))
    return Section("Competition scores", tables=[overview, *tables])


def _table(view: StudyView, name: str, title: str, comparison: Comparison, caption: str) -> Table:
    text = None if comparison.lower_is_better else "{:.3f}".format  # The scores that are not costs are shares.
    return values_table(comparison, name, title, view.labels, caption, tests=name == "peak_ratio", text=text)


def _numbered(view: StudyView, title: str, number: int) -> str:
    return f"{title} (as the paper's Table {number})" if view.study.plan.published == "table-5" else title


def score_document(view: StudyView) -> Document:
    """A table of each score, the tests on the first, and the times and settings."""
    assert view.suite is not None
    ranking, scores = view.compare(view.metric), view.suite.scores
    labels = row_labels(view)
    means = pd.DataFrame({score.title: view.compare(score.name).means.mean() for score in scores})
    costs = [score.title for score in scores if score.lower_is_better]
    overview = overview_table(means, costs, "Means over all problems and runs.")
    times, caption = view.time()
    seconds = values_table(times, "seconds", "Running time", labels, caption, tests=False)
    settings = settings_table(view.study.plan, {name: problem_cell(name, view.labels) for name in view.labels})
    sections = [
        Section("Scores", [], [overview, *score_tables(view)], value_pictures(ranking, ranking.quantity, labels)),
        *significance_sections(ranking, labels),
        Section("Time and settings", provenance(view.study), [seconds, settings]),
    ]
    printed = [view.metric, "scores", *PRINTED_TESTS]
    notes = list(ranking.notes)
    if changed := {cell.problem for cell in view.study.plan.cells if cell.budget != view.suite.budget(cell.problem)}:
        notes.append(f"The budget is not the official one on {counted(len(changed), 'problem')}.")
    return Document(view.study.plan.title, findings(ranking), notes, sections, printed, ranking.reading)


def score_tables(view: StudyView) -> list[Table]:
    """Each of the suite's scores on each problem. Only the one that ranks has marks."""
    assert view.suite is not None
    labels = row_labels(view)
    return [
        values_table(
            view.compare(score.name), score.name, score.title, labels, score.caption, tests=score.name == view.metric
        )
        for score in view.suite.scores
    ]


def row_labels(view: StudyView) -> dict[str, str]:
    """The study's own labels. The row of a family of instances takes the label of its problems."""
    labels = {name: label for name, label in view.labels.items() if label}
    if view.suite and view.suite.instance:
        labels |= {view.suite.instance(name).family: label for name, label in labels.items()}
    return labels


def study_document(view: StudyView) -> Document:
    """One report for all the study's parts. A suite that has its own score keeps its own tables."""
    first, *others = view.parts()
    document = _part_document(first)
    for part in others:
        document = _joined(document, part)
    return replace(document, notes=[*view.notes, *document.notes, *study_warnings(view)])


def _part_document(part: StudyView) -> Document:
    if part.suite is None:
        return peak_document(part)
    return pkgutil.resolve_name(part.suite.report)(part) if part.suite.report else score_document(part)


def _joined(first: Document, part: StudyView) -> Document:
    """The part's tables and figures take its suite's name as a prefix, so that no names clash."""
    assert part.suite is not None
    second, name, title = _part_document(part), part.suite.name, part.suite.title
    sections = [
        Section(
            f"{title}: {section.title.lower()}",
            section.prose,
            [replace(table, name=f"{name}_{table.name}", title=f"{title}: {table.title}") for table in section.tables],
            [replace(picture, name=f"{name}_{picture.name}") for picture in section.pictures],
        )
        for section in second.sections
    ]
    return replace(
        first,
        lead=[
            *first.lead,
            f"The problems of {title} are ranked apart from the others, by their own score.",
            f"{title}: {second.reading}.",
            *second.lead,
        ],
        notes=[*first.notes, *(f"{title}: {note}" for note in second.notes if note not in first.notes)],
        sections=[*first.sections, *sections],
        printed=[*first.printed, *(f"{name}_{table}" for table in second.printed)],
    )
