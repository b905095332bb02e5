"""From a survey to the result: the rows that passed their check, and how far the list can be trusted."""

from collections.abc import Callable

import numpy as np

from mmopt._optima import Optima
from mmopt._problem import Problem
from mmopt._survey.completeness import doubt_of
from mmopt._survey.survey import Survey
from mmopt._types import Floats


def answer(
    survey: Survey,
    to_box: Callable[[Floats], Floats],
    in_users_units: Callable[[Floats], Floats],
    algorithm: str,
    problem: Problem,
) -> Optima:
    """What the survey has found so far. It makes no evaluation."""
    atlas, objective, wants_roots = survey.atlas, survey.objective, survey.atlas.ceiling is not None
    is_global = atlas.is_global & (not survey.is_outclassed())
    rows = np.flatnonzero((is_global | atlas.local) & atlas.facts["converged"])
    rows = rows[np.argsort(-atlas.f[rows], kind="stable")]
    x, f, hits, is_global, converged = atlas.x[rows], atlas.f[rows], atlas.facts["hits"][rows], is_global[rows], True
    doubt = doubt_of(survey, rows)
    remarks = [f"{doubt} Raise the budget, or narrow the bounds."] if doubt else []
    if not len(rows) and not wants_roots:
        x, f, hits, is_global = (
            objective.best_point[None],
            np.array([objective.best_value]),
            np.zeros(1, int),
            np.ones(1, bool),
        )
        converged = False
        remarks = ["It is only the best point seen: no search as good had converged. Raise the budget."]
    elif not is_global.any() and not wants_roots:
        remarks.insert(0, "A better point was seen, but the budget ended before its search converged.")
    if (atlas.facts["flat"][rows]).any():
        remarks.append("The function is flat in some direction at these points, so they stand for lines or regions.")
    values = in_users_units(f)
    order = np.argsort(values if wants_roots else np.arange(len(f)), kind="stable")
    return Optima(
        x=to_box(x[order]),
        f=values[order],
        is_global=is_global[order],
        converged=np.full(len(f), converged),
        hits=hits[order],
        looks_complete=converged and not doubt and (wants_roots or bool(is_global.any())),
        evaluations=objective.evaluations,
        algorithm=algorithm,
        _problem=problem,
        _roots=wants_roots,
        _remarks=tuple(remarks),
    )
