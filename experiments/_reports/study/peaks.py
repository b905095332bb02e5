"""The report on the problems that are ranked by peak ratio."""

import pandas as pd

from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._io.messages import counted
from mmopt.experiments._reports.conditions import at_accuracy, provenance, settings_table
from mmopt.experiments._reports.document import Document, Section
from mmopt.experiments._reports.findings import findings
from mmopt.experiments._reports.formats.table import Table
from mmopt.experiments._reports.paper.verdict import verdict_section
from mmopt.experiments._reports.searches import search_pictures
from mmopt.experiments._reports.significance import PRINTED_TESTS, problem_cell, significance_sections, with_caveats
from mmopt.experiments._reports.statistics import overview_table, value_pictures, values_table
from mmopt.experiments._reports.view import StudyView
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
