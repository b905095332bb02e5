"""From the state of a search to its result: the rows that passed their check, and how far they can be trusted."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mmopt._search.archive import RUNNER_UP_RTOL, RUNNER_UP_SHARE_OF_SPREAD
from mmopt._search.completeness import Rule, reason_for_doubt
from mmopt._search.state import SearchState
from mmopt._solve.formulation import Formulation
from mmopt._solve.optima import Optima
from mmopt._solve.poles import NOT_SURVEYED
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._types import Floats, Ints

SMALL_MISS = 1e-2  # A tolerance is offered for a miss below this share of the residuals' typical size.
_LARGEST = float(np.finfo(float).max)
FLAT = "The function is flat in some direction at these points, so they stand for lines or regions."
TIED_WITHIN_ERROR = (
    "The best values differ by less than the function's own error seems to be, so they count as tied. "
    "Give rtol to decide that yourself."
)
# A runner-up is named if it is within RUNNER_UP_RTOL of the best value. If that is near 0, this share applies.
CLOSE_SHARE_OF_SPREAD = 1e-6
TOLERANCE_MARGIN = 1.5  # A suggested tolerance exceeds the gap by this factor, since another run differs a little.
NAMED_COORDINATES = 8  # A sentence shows no more.


def sums_of_squares(residuals: Floats) -> Floats:
    """For rows of residuals. Next to a root of a function that reaches 1e200 the sum overflows, so it is capped."""
    with np.errstate(over="ignore", under="ignore"):
        return np.minimum(np.square(residuals).sum(axis=1), _LARGEST)


def nearest_miss(x: Floats, residuals: Floats, names: Sequence[str], *, offers_atol: bool) -> str:
    size = float(np.abs(residuals).max())
    which = "the residual" if len(residuals) == 1 else "the largest residual"
    advice = f" If that is zero to the precision of your data, give atol={next_power_of_ten(size):g}."
    return f"The nearest miss is at {described(x, names)}, where {which} is {size:.1e}.{advice if offers_atol else ''}"


def vanishing(place: str) -> str:
    return f"The function is zero {place}, but only through underflow or rounding, so no root is listed there."


def build_result(
    state: SearchState,
    evaluator: Evaluator,
    formulation: Formulation,
    *,
    ending: str,
    stopped_early: bool,
    has_surveyed: bool,
    rule: Rule | None,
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
        has_surveyed: Whether it has looked for poles.
        rule: What the counts must show for the list to look complete. It is None if every point has been evaluated.
        trail: Gives what a later search needs to resume from these rows of the archive.
        fields: Further fields of the result.
    """
    archive = state.archive
    wants_roots = state.archive.target is not None
    is_global = archive.is_global & (not state.has_seen_better())
    rows = listed_rows(state)
    x, f, hits, is_global = archive.x[rows], archive.f[rows], archive.details["hits"][rows], is_global[rows]
    doubt = reason_for_doubt(archive, rows, evaluator.evaluations, rule) if rule else ""
    if not (doubt or has_surveyed):
        doubt = NOT_SURVEYED
    advice = advice_for(stopped_early)
    remarks = [f"{doubt} {advice}"] if doubt else []

    converged = wants_roots or len(rows) > 0
    if not converged and evaluator.best_value == -np.inf:
        remarks = []
    elif not converged:
        x = formulation.best_point(evaluator)[None]
        f = np.array([evaluator.best_value])
        hits = np.zeros(1, np.int64)
        is_global = np.ones(1, bool)
        advice = advice if stopped_early else "Raise the budget."
        remarks = [f"It is only the best point seen: no search as good had converged. {advice}"]
    elif not is_global.any() and not wants_roots:
        place = described(formulation.space.to_box(formulation.best_point(evaluator)), formulation.model.request.names)
        (value,) = formulation.model.in_users_units(np.array([evaluator.best_value]), evaluator.value_scale)
        remarks.insert(0, f"A better point was seen at {place}, with f = {value:.8g}, but it was not confirmed.")
    if archive.details["flat"][rows].any() and not wants_roots:  # Roots have their own test for that.
        remarks.append(FLAT)
    if is_global.any() and archive.tie_tolerance.needs_error(archive.best, archive.best - f[is_global].min()):
        remarks.append(TIED_WITHIN_ERROR)
    if len(rows) and not (wants_roots or archive.local):
        remarks += _runner_up(state, evaluator, formulation, rows[0])

    values = formulation.model.in_users_units(f, evaluator.value_scale)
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
        **common_fields(formulation),
        **fields,
    )


def listed_rows(state: SearchState) -> Ints:
    """The rows of the archive that a result lists, best first."""
    archive = state.archive
    is_global = archive.is_global & (not state.has_seen_better())
    rows = np.flatnonzero((is_global | archive.local) & archive.details["converged"])
    return rows[np.argsort(-archive.f[rows], kind="stable")]


def common_fields(formulation: Formulation) -> dict[str, Any]:
    """The fields of a result that describe its coordinates."""
    space = formulation.space
    return {
        "names": formulation.model.request.names,
        "_bounds": np.column_stack([space.lower, space.upper]),
        "_log": space.is_log,
    }


def advice_for(stopped_early: bool) -> str:
    return "Pass this result as x0 to go on." if stopped_early else "Raise the budget, or narrow the bounds."


def described(x: Floats, names: Sequence[str]) -> str:
    """A point, for a sentence."""
    shown = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names[:NAMED_COORDINATES], x, strict=False))
    return f"{shown}, ..." if len(x) > NAMED_COORDINATES else shown


def next_power_of_ten(size: float) -> float:
    """A round tolerance that is safely above a positive size."""
    return float(f"1e{math.ceil(math.log10(size) + math.log10(TOLERANCE_MARGIN))}")


def _runner_up(state: SearchState, evaluator: Evaluator, formulation: Formulation, best_row: int) -> list[str]:
    """A remark on the best optimum that is not listed, if the function's own errors could account for the gap."""
    archive, model = state.archive, formulation.model
    others = np.flatnonzero(~archive.is_global & archive.details["converged"])
    if not len(others):
        return []
    row = others[archive.f[others].argmax()]
    best, value = model.in_users_units(archive.f[[best_row, row]], evaluator.value_scale).tolist()
    gap = abs(value - best)
    spread = min(state.tolerances.spread, archive.tie_tolerance.spread)
    close = min(archive.tie_tolerance.possible_error, RUNNER_UP_SHARE_OF_SPREAD * spread)
    if archive.is_best_near_zero:
        close = max(close, CLOSE_SHARE_OF_SPREAD * spread)
    if 0 < gap <= RUNNER_UP_RTOL * abs(best):
        share = gap / abs(best)
        by = f"{share:.2%}" if share >= 1e-4 else f"{gap:.2g}"
        option = f"rtol={next_power_of_ten(share):g}"
    elif gap > 0 and archive.f[best_row] - archive.f[row] <= close:
        by, option = f"{gap:.2g}", f"atol={next_power_of_ten(gap):g}"
    else:
        return []
    place = described(formulation.space.to_box(archive.x[row]), model.request.names)
    return [f"A runner-up at {place} has f = {value:.8g}, which is worse by {by}. To list it too, give {option}."]
