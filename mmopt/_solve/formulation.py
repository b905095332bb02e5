"""How a problem is presented to the search: its evaluator, and the solver that suits it.

This file has the formulation for real coordinates in a box. `transforms/` extends it to constraints, integers and
periodic coordinates.
"""

from collections.abc import Callable

import numpy as np

from mmopt._contract.space import Space
from mmopt._search.box_solver import BoxSolver
from mmopt._search.local.noise import NoiseProbe
from mmopt._search.local.records import LocalResult
from mmopt._search.solver import Solver, Tolerances, resolution_of
from mmopt._search.state import SearchState, euclidean_distances
from mmopt._solve.gauss_newton.solver import LeastSquaresSolver
from mmopt._solve.problem.evaluator import Evaluator
from mmopt._solve.problem.model import Model
from mmopt._types import Floats, Ints, Rng

Jacobian = Callable[[Floats], Floats]


class Formulation:
    """A problem that has only bounds.

    Attributes:
        model: The user's function.
        space: The map from the unit cube to its coordinates.
    """

    def __init__(self, model: Model, space: Space) -> None:
        self.model, self.space = model, space

    def prepare(self, starts: Floats, budget: int, rng: Rng) -> Floats:
        """Get ready to evaluate. Returns rows that are known to be feasible, if there are constraints."""
        return starts[:0]

    def evaluator(self, budget: int, value_scale: float, on_progress: Callable[[int], None] | None = None) -> Evaluator:
        """An evaluator for one search."""
        model, space = self.model, self.space
        evaluator = Evaluator(
            lambda rows: model.evaluate(space.to_box(rows)), space.dimension, budget, value_scale, on_progress
        )
        if space.is_plain and not space.log_scales and (function := model.direct_function()):
            evaluator.call_directly(function, space)
        return evaluator

    def solver(self, evaluator: Evaluator, rng: Rng, tolerances: Tolerances) -> Solver:
        """The solver for one search."""
        axes = np.arange(self.space.dimension)
        jacobian = user_jacobian(self.model, self.space, evaluator, evaluator.value_scale, self.space.to_box, axes)
        return box_solver(self.model, evaluator, rng, tolerances, self.space.offset, jacobian)

    def budget_for_searches(self, budget: int) -> int:
        """How much of the budget the local searches may spend."""
        return budget

    def finish(self, state: SearchState, evaluator: Evaluator) -> bool:
        """Do what is left after the local searches. Returns whether every allowed point has been evaluated."""
        return False

    def distances(self, rows: Floats, x: Floats) -> Floats:
        """The distance from `x` to each row."""
        return euclidean_distances(rows, x)

    def evaluated_points(self, rows: Floats) -> Floats:
        """The points at which an evaluator really evaluates the function when it is given these rows."""
        return rows

    def noise_probe(self, evaluator: Evaluator, x: Floats, f: float, spread: float, rng: Rng) -> NoiseProbe:
        """What measures the noise at an allowed point `x`, whose value is `f`. The space must have a real axis."""
        return NoiseProbe(evaluator, x, f, spread, resolution_of(self.space.offset), rng)

    def best_point(self, evaluator: Evaluator) -> Floats:
        """The point at which the evaluator's best value was really found."""
        return evaluator.best_point

    def values_for_spread(self, values: Floats) -> Floats:
        """Those of a sample's values that show how widely the values vary."""
        return values

    def fingerprint(self, rows: Floats) -> Floats:
        """Numbers that change if the constraints do."""
        return np.empty(0)

    def plotted_function(self) -> Callable[[Floats], Floats]:
        """The function that `Optima.plot` draws."""
        return self.model.plain_function()


def box_solver(
    model: Model,
    evaluator: Evaluator,
    rng: Rng,
    tolerances: Tolerances,
    offset: Floats,
    jacobian: Jacobian | None = None,
    before_nonsmooth_check: Callable[[LocalResult], None] | None = None,
) -> BoxSolver:
    """The solver for the model's kind of function, on an evaluator that has only real coordinates and bounds."""
    if model.squares:
        wants_roots = model.target is not None
        tolerated = model.squares.tolerated_sum
        return LeastSquaresSolver(
            evaluator, rng, tolerances, offset, wants_roots, jacobian, before_nonsmooth_check, tolerated
        )
    gradient = (lambda x: jacobian(x)[0]) if jacobian else None
    return BoxSolver(evaluator, rng, tolerances, offset, gradient, before_nonsmooth_check)


def user_jacobian(
    model: Model, space: Space, evaluator: Evaluator, value_scale: float, to_box: Callable[[Floats], Floats], axes: Ints
) -> Jacobian | None:
    """The user's derivatives along these axes of the space, if there are any, as a function of the evaluator's points.

    They are those of the value, shape (1, d), or of the scaled residuals, shape (m, d).
    """
    if not model.derivatives.are_given:
        return None

    def jacobian(point: Floats) -> Floats:
        scales = model.squares.scales if model.squares else np.array([1 / value_scale])
        assert scales is not None
        x = to_box(point)
        stretch = space.jacobian(x)[axes]
        given = model.derivatives.at(x, len(scales), lambda: evaluator.remaining and evaluator(point))
        return given[:, space.columns[axes]] * stretch / scales[:, None]

    return jacobian
