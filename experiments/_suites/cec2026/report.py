"""The sections on CEC 2026: its scores by dimension and by problem, with the instances as paired repeats."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from mmopt.benchmarks._cec2026.cases import Case, coverage_notes, problem_title
from mmopt.experiments._messages import counted, listed
from mmopt.experiments._output.document import Document, Picture, Section
from mmopt.experiments._output.findings import findings
from mmopt.experiments._output.formats.table import Cell, Table, sentences
from mmopt.experiments._output.report.significance import PRINTED_TESTS, significance_sections
from mmopt.experiments._output.report.statistics import best_cells, overview_table
from mmopt.experiments._output.report.study import SCREEN_INCHES, provenance, row_labels, score_tables, settings_table
from mmopt.experiments._output.searches import convergence_pictures, solution_pictures
from mmopt.experiments._output.view import StudyView, at_accuracy
from mmopt.experiments._study.scoring.scored_study import ScoredStudy
from mmopt.experiments._suites.cec2026 import SUITE, case_of

_OWN_TITLES = {score.name: score.title for score in SUITE.scores}
_TITLES = _OWN_TITLES | {"peak_ratio": "Peak ratio"}
_FIGURES = "mmopt.experiments._suites.cec2026.figures"


def cec2026_document(view: StudyView) -> Document:
    study = view.study
    accuracies = view.accuracies
    scores = view.compare("score")
    by_case = scores_by_case(view)
    cases = [case for name, case in _cases(study).items() if name in by_case.index]
    seconds = _means(by_case, "seconds", "dimension", "Running time", sentences(view.time_caption, *view.time_remarks))
    summary = _summary(by_case, accuracies)
    sections = [
        replace(summary, tables=[table.with_note(*scores.caveats) for table in summary.tables]),
        *significance_sections(scores, row_labels(view)),
        Section("Each problem in each dimension", tables=score_tables(view)),
        *(_searches(view, by_case) if view.options.figures else []),
        Section("Time and settings", provenance(view), [seconds, settings_table(study.plan, _settings_rows(study))]),
    ]
    overall = by_case.groupby("algorithm", sort=False).score.mean().sort_values(ascending=False, kind="stable")
    lead = f"The mean score over {counted(len(cases), 'case')} is "
    lead += f"{listed([f'{value:.4f} for {name}' for name, value in overall.items()], 12)}."
    return Document(
        study.plan.title,
        [lead, *(findings(scores, "the score") if len(overall) > 1 else [])],
        [*scores.notes, *_departures(cases)],
        sections,
        ["score_by_problem", "score_by_dimension", "scores", *PRINTED_TESTS],
        scores.reading,
    )


def scores_by_case(view: StudyView) -> pd.DataFrame:
    """Each algorithm's means on each case that all have runs on, with the case's numbers. The index is its name."""
    cases = _cases(view.study)
    algorithms = list(view.compare("score").means.columns)
    runs = view.study.runs(view.accuracies)
    runs["seconds"] = runs[view.time_metric]
    means = runs.groupby(["algorithm", "problem"])[[*_TITLES, "seconds"]].mean()
    table = means.loc[algorithms].reset_index("algorithm")
    table = table[table.groupby("problem").algorithm.transform("size") == len(algorithms)]
    return table.join(pd.DataFrame(cases.values(), index=list(cases)), how="left")


def _cases(study: ScoredStudy) -> dict[str, Case]:
    return {problem.name: case_of(problem.name) for problem in study.plan.problems}


def _summary(by_case: pd.DataFrame, accuracies: list[float]) -> Section:
    overall = by_case.groupby("algorithm", sort=False)[list(_TITLES)].mean()
    caption = f"Means over all cases. The plain peak ratio is {at_accuracy(accuracies)}; the others need no accuracy."
    section = Section("Scores")
    section.tables = [
        replace(overview_table(overall.rename(columns=_TITLES), [], caption), data=overall.reset_index()),
        _means(by_case, "score", "dimension", "Score by dimension", "Means over problems and instances."),
        _means(by_case, "score", "pid", "Score by problem", "Means over dimensions and instances."),
    ]
    repeats = by_case.groupby(["algorithm", "dimension", "instance", "variant"]).size().groupby(level=[0, 1]).size()
    caption = "The scores against the dimension: means over problems and instances"
    caption += ", with bars of one standard error over the instances." if repeats.max() > 1 else "."
    section.pictures = [
        Picture("score_by_dimension", caption, f"{_FIGURES}.against_dimension", (by_case, _OWN_TITLES)),
        Picture(
            "heat_map", "The mean score on each problem in each dimension.", f"{_FIGURES}.problem_grids", (by_case,)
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
        return [Cell(name), *best_cells(values, "{:.3f}".format, lower_is_better=metric == "seconds")]

    rows = [row(label(number), values) for number, values in means.iterrows()]
    data = means.rename(index="cec2026-{}".format) if part == "pid" else means
    data = data.rename_axis(index=noun, columns=None).reset_index(allow_duplicates=True)
    name = metric if metric == "seconds" else f"{metric}_by_{noun}"
    return Table.plain(name, title, caption, [noun.capitalize(), *algorithms], rows, data, [row("All", overall)])


def _searches(view: StudyView, by_case: pd.DataFrame) -> list[Section]:
    flat = [
        problem for problem in view.study.plan.problems if len(problem.lower) == 2 and problem.name in by_case.index
    ]
    pictures = convergence_pictures(view, "progress", SCREEN_INCHES)
    if len(flat) > 2:
        flat = [flat[0], flat[-1]]  # These stand for the rest.
    pictures += solution_pictures(view, flat)
    return [Section("The searches", pictures=pictures)] if pictures else []


def _settings_rows(study: ScoredStudy) -> dict[str, Cell]:
    """One case to stand for all in its dimension that have the same budget and settings, with its row's label."""
    cases = _cases(study)
    conditions_of = defaultdict(list)
    alike = defaultdict(list)
    for cell in study.plan.cells:
        conditions_of[cell.problem].append((cell.budget, *cell.settings.items()))
    for name, conditions in conditions_of.items():
        alike[cases[name].dimension, tuple(conditions)].append(name)
    dimensions = [d for d, _ in alike]
    return {
        names[0]: Cell(f"D = {d}", (listed(names, 2),) if dimensions.count(d) > 1 else ())
        for (d, _), names in sorted(alike.items(), key=lambda item: item[0][0])
    }


def _departures(cases: list[Case]) -> list[str]:
    """Why the means are not the competition's own."""
    notes = coverage_notes(cases)
    pairs = {(case.pid, case.dimension) for case in cases}
    if len(pairs) < len({case.pid for case in cases}) * len({case.dimension for case in cases}):
        notes.append("The dimensions do not have the same problems, so their means do not show the dimension's effect.")
    return notes
