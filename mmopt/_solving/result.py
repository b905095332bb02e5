"""From the state of a search to its result: the rows that passed their check, and how far they can be trusted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mmopt._optima import Optima
from mmopt._search.completeness import reason_for_doubt
from mmopt._search.state import SearchState
from mmopt._solving.evaluator import Evaluator
from mmopt._solving.formulation import Formulation
from mmopt._types import Ints


def build_result(
    state: SearchState,
    evaluator: Evaluator,
    formulation: Formulation,
    *,
    ending: str,
    stopped_early: bool,
    is_exhaustive: bool,
    trail: Callable[[Ints], dict[str, Any]],
    **fields: Any,
) -> Optima:
    """What the search has found so far. This makes no evaluation.

    Args:
        state: The search.
        evaluator: Its evaluator.
        formulation: Its problem.
        ending: A sentence that says why it ended, or ''.
        stopped_early: Whether a time limit, a callback or an exception ended it.
        is_exhaustive: Whether every allowed point has been evaluated.
        trail: Gives what a later search needs to resume from these rows of the archive.
        fields: Further fields of the result.
    """
    archive, wants_roots = state.archive, state.archive.target is not None
    is_global = archive.is_global & (not state.has_seen_better())
    rows = np.flatnonzero((is_global | archive.local) & archive.details["converged"])
    rows = rows[np.argsort(-archive.f[rows], kind="stable")]
    x, f, hits, is_global = archive.x[rows], archive.f[rows], archive.details["hits"][rows], is_global[rows]
    doubt = "" if is_exhaustive else reason_for_doubt(archive, rows, evaluator.evaluations)
    advice = "Pass this result as x0 to go on." if stopped_early else "Raise the budget, or narrow the bounds."
    remarks = [f"{doubt} {advice}"] if doubt else []

    converged = wants_roots or len(rows) > 0
    if not converged and evaluator.best_value == -np.inf:
        remarks = []
    elif not converged:
        x, f = formulation.best_point(evaluator)[None], np.array([evaluator.best_value])
        hits, is_global = np.zeros(1, np.int64), np.ones(1, bool)
        advice = advice if stopped_early else "Raise the budget."
        remarks = [f"It is only the best point seen: no search as good had converged. {advice}"]
    elif not is_global.any() and not wants_roots:
        remarks.insert(0, "A better point was seen, but its search had not yet converged.")
    if archive.details["flat"][rows].any():
        remarks.append("The function is flat in some direction at these points, so they stand for lines or regions.")

    values = formulation.model.in_users_units(f, evaluator.gain)
    # The search ranks roots by a sum in which each residual has its own scale, so the user's order may differ.
    order = np.argsort(values, kind="stable") if wants_roots else np.arange(len(f))
    return Optima(
        x=formulation.space.to_box(x[order]),
        f=values[order],
        is_global=is_global[order],
        converged=np.full(len(f), converged),
        hits=hits[order],
        looks_complete=converged and not doubt and (wants_roots or bool(is_global.any())),
        _roots=wants_roots,
        _ending=ending,
        _remarks=tuple(remarks),
        _trail=trail(rows) if len(rows) else {},
        **fields,
    )
