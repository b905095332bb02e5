"""Signs in a study's runs that its scores do not mean what they seem to."""

import numpy as np

from mmopt.experiments._messages import counted
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.planning.plan import ProblemFacts
from mmopt.experiments._study.scoring.rows import POOLED_RADIUS


def study_warnings(view: StudyView) -> list[str]:
    finished = set(view.study.runs(view.accuracies).problem)
    problems = [problem for problem in view.study.plan.problems if problem.name in finished]
    notes = [_pooled_note(view, problem) for problem in problems if problem.known() is None]
    notes += [_beaten_note(view, problem) for problem in problems if not problem.builtin]
    return [note for note in notes if note]


def _pooled_note(view: StudyView, problem: ProblemFacts) -> str:
    known, limits = view.study.scorer(problem, view.accuracies).references[-1]
    radius = f"{POOLED_RADIUS:.0%} of the box's diagonal" if problem.radius is None else f"{problem.radius:g}"
    return (
        f"The optima of {problem.name} are not known, so its runs are scored against the pooled best of all runs: "
        f"{counted(known.n_optima, 'point')} within {limits[0]:g} of {known.best:.8g}, farther apart than {radius}. "
        "An optimum that no run found is not counted, and adding an algorithm can change everyone's scores."
    )


def _beaten_note(view: StudyView, problem: ProblemFacts) -> str:
    """A warning if a run found a better value than the problem's stated optimum."""
    if problem.best is None:
        return ""
    gains = (problem.sign * record.f for _, records in view.study.cells(problem.name) for record in records)
    top = max((gain.max(initial=-np.inf) for gain in gains), default=-np.inf)
    if top <= problem.sign * problem.best + min(view.accuracies):
        return ""
    return (
        f"On {problem.name} a run found {problem.sign * top:.8g}, which beats its stated optimum of "
        f"{problem.best:.8g}, so its scores mislead. Check the problem's optima and maximize."
    )
