"""From a survey to the result: the rows that passed their check, and how far the list can be trusted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mmopt._optima import Optima
from mmopt._solving.model import Model
from mmopt._survey.completeness import doubt_of
from mmopt._survey.survey import Survey
from mmopt._types import Floats, Ints


class Standing(NamedTuple):
    """What the survey does not know of its search."""

    best_point: Floats  # Where the objective's best value was really taken.
    ending: str  # Why it ended early, or ''.
    is_exhaustive: bool  # Whether every point has been evaluated.


def answer(
    survey: Survey, model: Model, standing: Standing, trail: Callable[[Ints], dict[str, Any]], **fields: Any
) -> Optima:
    """What the survey has found so far. It makes no evaluation."""
    atlas, objective, wants_roots = survey.atlas, survey.objective, survey.atlas.ceiling is not None
    is_global = atlas.is_global & (not survey.is_outclassed())
    rows = np.flatnonzero((is_global | atlas.local) & atlas.facts["converged"])
    rows = rows[np.argsort(-atlas.f[rows], kind="stable")]
    x, f, hits, is_global, converged = atlas.x[rows], atlas.f[rows], atlas.facts["hits"][rows], is_global[rows], True
    doubt = "" if standing.is_exhaustive else doubt_of(survey, rows)
    advice = "Pass this result as x0 to go on." if standing.ending else "Raise the budget, or narrow the bounds."
    remarks = [f"{doubt} {advice}"] if doubt else []
    if not len(rows) and not wants_roots:
        seen = int(objective.best_value > -np.inf)
        x, f = standing.best_point[None][:seen], np.full(seen, objective.best_value)
        hits, is_global, converged = np.zeros(seen, np.int64), np.ones(seen, bool), False
        advice = advice if standing.ending else "Raise the budget."
        remarks = [f"It is only the best point seen: no search as good had converged. {advice}"][:seen]
    elif not is_global.any() and not wants_roots:
        remarks.insert(0, "A better point was seen, but its search had not yet converged.")
    if (atlas.facts["flat"][rows]).any():
        remarks.append("The function is flat in some direction at these points, so they stand for lines or regions.")
    values = model.in_users_units(f)
    order = np.argsort(values if wants_roots else np.arange(len(f)), kind="stable")
    return Optima(
        x=model.space.to_box(x[order]),
        f=values[order],
        is_global=is_global[order],
        converged=np.full(len(f), converged),
        hits=hits[order],
        looks_complete=converged and not doubt and (wants_roots or bool(is_global.any())),
        _roots=wants_roots,
        _remarks=(*[standing.ending] * bool(standing.ending), *remarks),
        _trail=trail(rows) if len(rows) else {},
        **fields,
    )
