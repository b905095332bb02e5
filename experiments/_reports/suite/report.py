"""The sections on CEC 2026: its scores by dimension and by problem, with the instances as paired repeats."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from mmopt._types import Floats
from mmopt.benchmarks._cec2026.cases import Case, coverage_notes, problem_title
from mmopt.experiments._io.messages import counted, listed
from mmopt.experiments._reports.conditions import at_accuracy, provenance, settings_table
from mmopt.experiments._reports.document import Document, Picture, Section
from mmopt.experiments._reports.formats.table import Cell, Table
from mmopt.experiments._reports.searches import mean_curve, solution_pictures
from mmopt.experiments._reports.statistics import PRINTED_TESTS, findings, significance_sections, values_table
from mmopt.experiments._scoring.scored_study import ScoredStudy
from mmopt.stats import Comparison

_TITLES = {"score": "Score", "robust_peak_ratio": "Robust peak ratio", "f1": "F1", "peak_ratio": "Peak ratio"}
_CAPTIONS = {
    "score": "The mean of the robust peak ratio and F1.",
    "robust_peak_ratio": "A minimum earns 1 if found to within 1e-5, and a fifth less for each further power of ten.",
    "f1": "The harmonic mean of the robust peak ratio and the credit earned for each point reported.",
}
_SHARE = "{:.3f}".format


def suite_document(
    study: ScoredStudy, control: str | None, alpha: float, accuracies: list[float], drop_missing: bool
) -> Document:
    """`study` must be on cases of the suite alone."""
    compared = {
        metric: study.compare(metric, control=control, alpha=alpha, accuracy=accuracies, drop_missing=drop_missing)
        for metric in _CAPTIONS
    }
    scores = compared["score"]
    by_case = _by_case(study, accuracies, list(scores.means.columns))
    cases = [case for name, case in study.cases.items() if name in by_case.index]
    labels = _labels(study, scores)

    details = Section("Each problem in each dimension")
    for metric, caption in _CAPTIONS.items():
        table = values_table(
            compared[metric], metric, _TITLES[metric], labels, caption, tests=metric == "score", text=_SHARE
        )
        details.tables.append(table)
    seconds = _means(by_case, "seconds", "dimension", "Running time", "Seconds a run, without compiling or scoring.")
    sections = [
        _summary(by_case, accuracies),
        *significance_sections(scores, labels),
        details,
        *_searches(study, by_case, accuracies),
        Section("Time and settings", provenance(study), [seconds, settings_table(study.plan, _settings_rows(study))]),
    ]
    overall = by_case.groupby("algorithm", sort=False).score.mean().sort_values(ascending=False, kind="stable")
    lead = f"The mean score over {counted(len(cases), 'case')} is "
    lead += f"{listed([f'{value:.4f} for {name}' for name, value in overall.items()], 12)}."
    return Document(
        study.plan.title,
        [lead, *(findings(scores) if len(overall) > 1 else [])],
        [*scores.notes, *_departures(study, cases)],
        sections,
        ["score_by_problem", "score_by_dimension", "scores", *PRINTED_TESTS],
        scores.reading,
    )


def _by_case(study: ScoredStudy, accuracies: list[float], algorithms: list[str]) -> pd.DataFrame:
    """Each algorithm's means on each case that all have runs on. The index is the case's name."""
    means = study.runs(accuracies).groupby(["algorithm", "problem"])[[*_TITLES, "seconds"]].mean()
    table = means.loc[algorithms].reset_index("algorithm")
    table = table[table.groupby("problem").algorithm.transform("size") == len(algorithms)]
    return table.join(pd.DataFrame(study.cases.values(), index=list(study.cases)), how="left")


def _labels(study: ScoredStudy, scores: Comparison) -> dict[str, str]:
    """The study's own labels, for a case or for its family, whichever the comparison has."""
    cases = study.cases
    labels = {name: p.label for p in study.plan.problems for name in (p.name, cases[p.name].family) if p.label}
    return {name: label for name, label in labels.items() if name in scores.means.index}


def _summary(by_case: pd.DataFrame, accuracies: list[float]) -> Section:
    overall = by_case.groupby("algorithm", sort=False)[list(_TITLES)].mean()
    caption = f"Means over all cases. The plain peak ratio is {at_accuracy(accuracies)}; the others need no accuracy."
    rows = [
        [Cell(name), *(Cell(f"{v:.4f}", bold=len(overall) > 1 and v == overall[k].max()) for k, v in row.items())]
        for name, row in overall.iterrows()
    ]
    section = Section("Scores")
    section.tables = [
        Table("scores", "Overall scores", caption, ["Algorithm", *_TITLES.values()], rows, overall.reset_index()),
        _means(by_case, "score", "dimension", "Score by dimension", "Means over problems and instances."),
        _means(by_case, "score", "pid", "Score by problem", "Means over dimensions and instances."),
    ]
    repeats = by_case.groupby(["algorithm", "dimension", "instance", "variant"]).size().groupby(level=[0, 1]).size()
    caption = "The scores against the dimension: means over problems and instances"
    caption += ", with bars of one standard error over the instances." if repeats.max() > 1 else "."
    titles = {metric: _TITLES[metric] for metric in _CAPTIONS}
    section.pictures = [
        Picture("score_by_dimension", caption, "suite.figures.against_dimension", (by_case, titles)),
        Picture(
            "heat_map", "The mean score on each problem in each dimension.", "suite.figures.problem_grids", (by_case,)
        ),
    ]
    return section


def _means(by_case: pd.DataFrame, metric: str, part: str, title: str, caption: str) -> Table:
    """A row for each dimension or problem, a column for each algorithm, and the mean of all cases below."""
    algorithms = list(by_case.algorithm.unique())
    means = by_case.pivot_table(metric, part, "algorithm")[algorithms]
    overall = by_case.groupby("algorithm")[metric].mean()[algorithms]
    noun = "problem" if part == "pid" else part
    label: Callable[[int], str] = problem_title if part == "pid" else "D = {}".format

    def row(name: str, values: pd.Series) -> list[Cell]:
        best = values.min() if metric == "seconds" else values.max()
        return [Cell(name), *(Cell(_SHARE(value), bold=len(values) > 1 and value == best) for value in values)]

    rows = [row(label(number), values) for number, values in means.iterrows()]
    data = means.rename(index="cec2026-{}".format) if part == "pid" else means
    data = data.rename_axis(index=noun, columns=None).reset_index(allow_duplicates=True)
    name = metric if metric == "seconds" else f"{metric}_by_{noun}"
    return Table(name, title, caption, [noun.capitalize(), *algorithms], rows, data, [row("All", overall)])


def _searches(study: ScoredStudy, by_case: pd.DataFrame, accuracies: list[float]) -> list[Section]:
    cases, spent = study.cases, np.linspace(0, 1, 101)
    final = study.runs(accuracies).groupby(["algorithm", "problem"]).peaks_found
    curves, traced = defaultdict[tuple[str, int], list[Floats]](list), set()
    for cell, records in study.cells():
        if records and cell.problem in by_case.index:
            case, found = cases[cell.problem], final.get_group((cell.algorithm, cell.problem))
            curve = mean_curve(records, found, spent * cell.budget, accuracies) / case.n_optima
            curves[cell.algorithm, case.dimension].append(curve)
            traced |= {cell.algorithm for record in records if len(record.curve_at)}

    pictures = []
    if traced:
        means = {key: np.mean(each, axis=0) for key, each in curves.items() if key[0] in traced}
        caption = f"The peak ratio {at_accuracy(accuracies)} as the budget is spent: the mean over cases."
        arguments = (spent, means, list(by_case.algorithm.unique()))
        pictures.append(Picture("progress", caption, "suite.figures.progress", arguments))
    flat = [problem for problem in study.plan.problems if len(problem.lower) == 2 and problem.name in by_case.index]
    for problem in flat[:1] + flat[1:][-1:]:  # The first and the last stand for the rest.
        firsts = [records[0] for _, records in study.cells(problem.name) if records]
        pictures += solution_pictures(problem, firsts, study.plan.snapshots, set())
    return [Section("The searches", pictures=pictures)] if pictures else []


def _settings_rows(study: ScoredStudy) -> dict[str, Cell]:
    """One case to stand for all in its dimension that have the same budget and settings, with its row's label."""
    cases, posed, alike = study.cases, defaultdict(list), defaultdict(list)
    for cell in study.plan.cells:
        posed[cell.problem].append((cell.budget, *cell.settings.items()))
    for name, conditions in posed.items():
        alike[cases[name].dimension, tuple(conditions)].append(name)
    dimensions = [d for d, _ in alike]
    return {
        names[0]: Cell(f"D = {d}", (listed(names, 2),) * (dimensions.count(d) > 1))
        for (d, _), names in sorted(alike.items(), key=lambda item: item[0][0])
    }


def _departures(study: ScoredStudy, cases: list[Case]) -> list[str]:
    """Why the means are not the competition's own."""
    notes, all_cases = coverage_notes(cases), study.cases
    pairs = {(case.pid, case.dimension) for case in cases}
    if len(pairs) < len({case.pid for case in cases}) * len({case.dimension for case in cases}):
        notes.append("The dimensions do not have the same problems, so their means do not show the dimension's effect.")
    if changed := {cell.problem for cell in study.plan.cells if cell.budget != all_cases[cell.problem].budget}:
        notes.append(f"The budget is not the competition's 20,000 D on {counted(len(changed), 'case')}.")
    return notes
