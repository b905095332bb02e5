"""The standard report on a suite that is ranked by its own scores."""

import pandas as pd

from mmopt.experiments._io.messages import counted
from mmopt.experiments._reports.conditions import provenance, settings_table
from mmopt.experiments._reports.document import Document, Section
from mmopt.experiments._reports.findings import findings
from mmopt.experiments._reports.formats.table import Table
from mmopt.experiments._reports.significance import PRINTED_TESTS, problem_cell, significance_sections
from mmopt.experiments._reports.statistics import overview_table, value_pictures, values_table
from mmopt.experiments._reports.view import StudyView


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
