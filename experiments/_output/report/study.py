"""The report on a results folder. Its parts are ranked by peak ratio, or by a suite's own score."""

import pkgutil
import re
from dataclasses import replace

import pandas as pd

from mmopt._scores.counts import shown_accuracy
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Document, Section
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.formats.table import Cell, Table, sentences
from mmopt.experiments._output.report.paper.verdict import verdict_section
from mmopt.experiments._output.report.significance import (
    PRINTED_TESTS,
    problem_cell,
    significance_sections,
)
from mmopt.experiments._output.report.statistics import overview_table, value_pictures, values_table
from mmopt.experiments._output.searches import convergence_pictures, optima_tables, solution_pictures
from mmopt.experiments._output.view import StudyView, at_accuracy
from mmopt.experiments._study.planning.plan import Plan
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.stats import Comparison

_CONVERGENCE_ACCURACY = 1e-4  # That of the CEC 2013 technical report.
# Earlier releases stored "Linux x86_64 znver3", whose last word is LLVM's name for the processor's design.
_OLD_PROCESSOR_NAME = re.compile(r"(, (?:Linux|Darwin|Windows) \w+) \S+$")
_DEPENDS_ON_REPORTING = "This measure favours an algorithm that reports its solutions more often."
SCREEN_INCHES = 10.0  # The width of a figure that fills the page.


def peak_document(view: StudyView) -> Document:
    study = view.study
    labels = view.labels
    peaks = view.compare("peak_ratio")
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
    searches = Section("The searches", tables=optima_tables(view))
    if view.options.figures:
        searches.pictures = convergence_pictures(view, "progress", SCREEN_INCHES)
        searches.pictures += solution_pictures(view, [problem for problem in problems if len(problem.lower) <= 2])
    if searches.tables or searches.pictures:
        sections.append(searches)
    seconds = _times_table(view, _numbered(view, "Running time", 8), labels)
    settings = settings_table(study.plan, {name: problem_cell(name, labels) for name in labels})
    sections.append(Section("Time and settings", provenance(view), [seconds, settings]))

    notes = [*peaks.notes, *study.notes_on("dynamic_f1", view.accuracies)]
    printed = ["peak_ratio", *PRINTED_TESTS, "success_rate", "seconds", "paper_agreement", "paper_ranks"]
    if len(view.accuracies) > 1:
        printed.append("scores")
    lead = [*findings(peaks, f"the peak ratio {view.at_accuracy}"), *verdict_lead]
    return Document(study.plan.title, lead, notes, sections, printed, peaks.reading)


def _peaks_section(view: StudyView) -> Section:
    plan = view.study.plan
    peaks = view.compare("peak_ratio")
    at = at_accuracy(view.accuracies)
    section = Section("Peaks found", pictures=value_pictures(peaks, "peak ratio", view.labels))
    caption = f"The share of the global optima found in each of {counted(plan.runs, 'run')}, {at}."
    section.tables.append(_table(view, "peak_ratio", _numbered(view, "Peak ratio", 5), peaks, caption))
    caption = f"The share of runs that found every optimum, {at}."
    title = _numbered(view, "Success rate", 7)
    section.tables.append(_table(view, "success_rate", title, view.compare("success"), caption))
    if not view.study.strict and all(problem.optima for problem in plan.problems if problem.name in peaks.means.index):
        caption = "Each solution counts only for the true optimum nearest to it, so a wide peak cannot count twice."
        strict = view.compare("strict_peak_ratio")
        section.tables.append(_table(view, "strict_peak_ratio", "Strict peak ratio", strict, caption))
    return section


def competition_tables(view: StudyView) -> dict[str, tuple[Table, Comparison]]:
    """The F1 scores and the convergence speed, by their short titles. The last two need the runs' history."""
    accuracies = view.accuracies
    static = view.compare("static_f1")
    caption = f"The harmonic mean of the peak ratio and the share of solutions that are optima, {view.at_accuracy}."
    tables = {"Static F1": (_table(view, "static_f1", "Static F1", static, caption), static)}
    if set(view.study.runs(accuracies).algorithm) - set(view.study.without_history(accuracies)):
        dynamic, convergence = view.compare("dynamic_f1"), view.compare("convergence", _convergence_accuracies(view))
        left_out = view.study.notes_on("dynamic_f1", accuracies)
        caption = "The F1 of the final solutions, each counted from when it was reported, averaged over the budget."
        caption = sentences(caption, _DEPENDS_ON_REPORTING, *left_out)
        tables["Dynamic F1"] = _table(view, "dynamic_f1", "Dynamic F1", dynamic, caption), dynamic
        at = at_accuracy(_convergence_accuracies(view))
        caption = sentences(
            f"Evaluations until the reported solutions held every optimum {at}, or else the budget.",
            _DEPENDS_ON_REPORTING,
            *left_out,
        )
        tables["Convergence"] = _table(view, "convergence", "Convergence speed", convergence, caption), convergence
    return tables


def _convergence_accuracies(view: StudyView) -> list[float]:
    return [_CONVERGENCE_ACCURACY] if _CONVERGENCE_ACCURACY in view.accuracies else view.accuracies


def _competition_section(view: StudyView) -> Section:
    accuracies = view.accuracies
    peaks = view.compare("peak_ratio")
    tables = competition_tables(view)
    overall = {"Peak ratio": peaks.means.mean()}
    for title in ("Static F1", "Dynamic F1", "Convergence"):
        overall[title] = tables[title][1].means.mean() if title in tables else pd.Series(dtype=float)
    if len(accuracies) > 1:
        for limit in accuracies:
            overall[f"PR at {shown_accuracy(limit)}"] = view.compare("peak_ratio", limit).means.mean()
    means = pd.DataFrame(overall).reindex(peaks.means.columns)
    caption = (
        f"Means over all problems and runs, {at_accuracy(accuracies)}. "
        f"Convergence is in evaluations, {at_accuracy(_convergence_accuracies(view))}."
    )
    if means.isna().any(axis=None):
        caption += " A dash stands for a score that the algorithm does not have."
    overview = overview_table(means, ["Convergence"], caption).with_note(*peaks.caveats)
    return Section("Competition scores", tables=[overview, *(table for table, _ in tables.values())])


def _times_table(view: StudyView, title: str, labels: dict[str, str]) -> Table:
    caption = sentences(view.time_caption, *view.time_remarks)
    return values_table(view.compare(view.time_metric), "seconds", title, labels, caption, tests=False)


def settings_table(plan: Plan, labels: dict[str, Cell]) -> Table:
    """With a row for each problem in `labels`."""
    cells = {(cell.algorithm, cell.problem): cell for cell in plan.cells}

    def shown(algorithm: str, problem: str) -> Cell:
        cell = cells.get((algorithm, problem))
        changes = [f"{key}={cell.settings[key]:.24}" for key in cell.changed] if cell else []
        return Cell(f"{cell.budget:,}", tuple(changes)) if cell else Cell()

    rows = [[label, *(shown(name, problem) for name in plan.algorithms)] for problem, label in labels.items()]
    lines = [
        (c.algorithm, c.problem, key, text)
        for c in plan.cells
        for key, text in ({"budget": c.budget} | c.settings).items()
    ]
    data = pd.DataFrame(lines, columns=["algorithm", "problem", "setting", "value"])
    caption = "The budget, and each setting that is not at its default. The CSV has them all."
    return Table.plain("settings", "Budgets and settings", caption, ["Problem", *plan.algorithms], rows, data)


def provenance(view: StudyView) -> list[str]:
    return [f"The study's seed is {view.study.plan.seed}. {made_with([view.study])}", *stored_origin(view)]


def made_with(studies: list[ScoredStudy]) -> str:
    versions = set()
    interpreters: dict[str, None] = {}
    for study in studies:
        for cell, records in study.cells():
            for record in records:
                versions.add(_OLD_PROCESSOR_NAME.sub(r"\1", record.versions))
                if "interpreter" in record.facts:
                    interpreters[f"{cell.algorithm} ran in {record.facts['interpreter']}."] = None
    return sentences(f"The runs were made with {'; and with '.join(sorted(versions))}.", *interpreters)


def stored_origin(view: StudyView, where: str = "") -> list[str]:
    """Where any shipped runs come from, and how to repeat them."""
    stored = [column for column in view.quoted if column.is_stored]
    if not stored:
        return []
    names = [column.name for column in stored]
    versions = sorted({column.source.short for column in stored})
    return [
        f"The runs of {listed(names, len(names))}{where} come with mmopt. They were made by its own implementations, "
        f"in {listed(versions)}, and not by the authors' programs. To repeat them, run those algorithms with seed 1 "
        "and the settings of mmopt's study journal, or else their defaults."
    ]


def _table(view: StudyView, name: str, title: str, comparison: Comparison, caption: str) -> Table:
    text = None if comparison.lower_is_better else "{:.3f}".format  # The scores that are not costs are shares.
    return values_table(comparison, name, title, view.labels, caption, tests=name == "peak_ratio", text=text)


def _numbered(view: StudyView, title: str, number: int) -> str:
    return f"{title} (as the paper's Table {number})" if view.study.plan.published == "table-5" else title


def score_document(view: StudyView) -> Document:
    """A table of each score, the tests on the first, and the times and settings."""
    assert view.suite is not None
    ranking = view.compare(view.metric)
    scores = view.suite.scores
    labels = row_labels(view)
    means = pd.DataFrame({score.title: view.compare(score.name).means.mean() for score in scores})
    costs = [score.title for score in scores if score.lower_is_better]
    overview = overview_table(means, costs, "Means over all problems and runs.").with_note(*ranking.caveats)
    seconds = _times_table(view, "Running time", labels)
    settings = settings_table(view.study.plan, {name: problem_cell(name, view.labels) for name in view.labels})
    sections = [
        Section("Scores", [], [overview, *score_tables(view)], value_pictures(ranking, ranking.quantity, labels)),
        *significance_sections(ranking, labels),
        Section("Time and settings", provenance(view), [seconds, settings]),
    ]
    printed = [view.metric, "scores", *PRINTED_TESTS]
    lead = findings(ranking, f"the {scores[0].title.lower()}")
    return Document(view.study.plan.title, lead, list(ranking.notes), sections, printed, ranking.reading)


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
    caveats = dict.fromkeys(caveat.text for part in (first, *others) for caveat in part.caveats)
    return replace(document, caveats=list(caveats))


def _part_document(part: StudyView) -> Document:
    if part.suite is None:
        return peak_document(part)
    return pkgutil.resolve_name(part.suite.report)(part) if part.suite.report else score_document(part)


def _joined(first: Document, part: StudyView) -> Document:
    """The part's tables and figures take its suite's name as a prefix, so that no names clash."""
    assert part.suite is not None
    second = _part_document(part)
    name = part.suite.name
    title = part.suite.title
    caveats = [caveat.text for caveat in part.caveats]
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
        notes=[*first.notes, *(f"{title}: {note}" for note in second.notes if note not in (*first.notes, *caveats))],
        sections=[*first.sections, *sections],
        printed=[*first.printed, *(f"{name}_{table}" for table in second.printed)],
    )
