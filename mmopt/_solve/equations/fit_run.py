"""A call of `least_squares`, which also reports each fit's residuals, Jacobian and standard errors."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from mmopt._solve.equations.examining import ExaminingRun
from mmopt._solve.equations.uncertainty import exact_linearization, linearize, standard_errors
from mmopt._solve.optima import Optima, remarks_of
from mmopt._solve.request import Request
from mmopt._solve.result import listed_rows
from mmopt._types import Floats

_AT_BOUND = 1e-9  # The distance in the unit cube at which a parameter counts as being on its bound.


class FitRun(ExaminingRun):
    """It differentiates the residuals at each row as soon as that row has been confirmed."""

    def __init__(self, request: Request, stack: contextlib.ExitStack) -> None:
        super().__init__(request, stack)
        self._fits: dict[int, tuple[Floats, Floats, Floats]] = {}  # The residuals, Jacobian and errors of each row.

    def result(self, reason_for_stop: str = "") -> Optima:
        found = super().result(reason_for_stop)
        rows = len(found)
        count = self.model.residual_count
        dimension = len(self.free)
        residuals = self.squares.recalled(found.x, count)
        errors = np.full((rows, dimension), np.nan)
        jacobians = np.full((rows, count, dimension), np.nan)
        for k, row in enumerate(listed_rows(self.state).tolist()):
            if row in self._fits:
                residuals[k], jacobians[k], errors[k] = self._fits[row]
        is_integer = ~self.free & (self.space.upper > self.space.lower)
        jacobians[..., is_integer] = errors[:, is_integer] = np.nan
        remarks = remarks_of(found)
        if found.success and self.free.any():
            remarks = (*remarks, *self._remarks_on(found, errors, count))
        return dataclasses.replace(found, residuals=residuals, jac=jacobians, stderr=errors, _remarks=remarks)

    def _explore(self) -> None:
        """If the archive has been restored from an earlier result, that result's Jacobians hold too."""
        earlier = self.request.x0
        if isinstance(earlier, Optima) and earlier.residuals is not None and earlier.jac is not None:
            assert earlier.stderr is not None
            for row in range(min(len(self.archive), len(earlier))):
                if not np.isnan(earlier.stderr[row, self.free]).any():
                    self._fits[row] = earlier.residuals[row], earlier.jac[row], earlier.stderr[row]
                    self._mark_as_examined(row)
        super()._explore()

    def _rows_to_examine(self) -> list[int]:
        archive = self.archive
        return np.flatnonzero((archive.is_global | archive.local) & archive.details["converged"]).tolist()

    def _examine(self, row: int, x: Floats) -> None:
        residuals = self.residuals_at(x[None])[0]
        fit = None
        if self.model.derivatives.are_given:
            fit = exact_linearization(residuals, self.model.derivatives.at(x, len(residuals), lambda: None), self.free)
        if fit is None or not np.isfinite(fit.jacobian).all():
            fit = linearize(self.residuals_at, x, self.bounds, self.free, residuals)
        self._fits[row] = residuals, fit.jacobian, standard_errors(fit, self.free)

    def _remarks_on(self, found: Optima, errors: Floats, count: int) -> list[str]:
        """What the user should know about the parameters of the best fits, which have `count` residuals."""
        errors, x, names = errors[found.is_global], found.x[found.is_global], found.names
        if count <= self.free.sum():
            return ["The standard errors cannot be estimated, since there are no more residuals than parameters."]
        remarks = []
        if np.isnan(errors[:, self.free]).any():
            remarks.append("Some standard errors are missing: the search ended before they were computed.")
        if self.request.is_constrained:
            return [*remarks, "The standard errors take no account of the constraints."]
        unidentifiable = np.isinf(errors).any(axis=0)
        if unidentifiable.any():
            remarks.append(
                f"The data do not determine {_listed(names, unidentifiable)}: other values fit equally well. "
                "Fix an unidentifiable parameter by giving it equal bounds, or simplify the model."
            )
        vague = (errors > self.space.upper - self.space.lower).any(axis=0) & ~unidentifiable
        if vague.any():
            remarks.append(f"The data hardly determine {_listed(names, vague)}: the error is wider than the bounds.")
        in_cube = self.space.from_box(x)
        is_at_bound = (np.minimum(in_cube, 1 - in_cube) < _AT_BOUND).any(axis=0) & ~self.space.is_periodic
        at_bound = self.free & ~unidentifiable & np.isin(np.arange(len(names)), self.space.columns[is_at_bound])
        if at_bound.any():
            remarks.append(f"A bound holds {_listed(names, at_bound)}, so the standard errors are only a rough guide.")
        return remarks


def _listed(names: Sequence[str], chosen: Any) -> str:
    *others, last = (name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)
    return f"{', '.join(others)} and {last}" if others else last
