import numpy as np
import pytest
import scipy.optimize

import mmopt
from mmopt.algorithms import Multistart
from mmopt.algorithms.multistart import descend
from mmopt.benchmarks import cec2013

pytestmark = pytest.mark.slow

TOLERANCES = Multistart.ftol, Multistart.gtol


@pytest.mark.parametrize("start", [[-1.2, 1, 0.5], [2, 2, -2], [0, 0.3, 1.9]])
@pytest.mark.parametrize("top", [2.0, 0.5])
def test_a_descent_evaluates_the_points_that_scipys_own_call_does(start, top):
    lower, upper, ours, scipys = np.full(3, -2.0), np.array([2, top, 2]), [], []
    start = np.minimum(start, upper)
    end = descend(lambda x: ours.extend(x) or scipy.optimize.rosen(x.T), start, lower, upper, *TOLERANCES)
    expected = scipy.optimize.minimize(
        lambda x: scipys.append(x.copy()) or scipy.optimize.rosen(x),
        start,
        method="L-BFGS-B",
        jac="2-point",
        bounds=scipy.optimize.Bounds(lower, upper),
    )
    np.testing.assert_allclose(ours, scipys, atol=1e-9)
    np.testing.assert_allclose(end, expected.x, atol=1e-9)


def test_its_starts_are_stratified_as_sobol_points_are():
    flat = mmopt.Problem(lambda x: 1, [(0, 8), (0, 8)])
    starts = Multistart().run(flat, budget=3 * 64, seed=1).x  # Each descent is one gradient.
    assert len(np.unique(starts.astype(int), axis=0)) == 64


def test_a_line_search_steps_back_from_unusable_values():
    def f(x):  # The first step, a whole gradient long, leaves the usable part.
        return np.where(np.abs(x[:, 0]) < 1, 50 * x[:, 0] ** 2, np.inf)

    assert abs(descend(f, np.array([0.9]), np.array([-9.0]), np.array([9.0]), *TOLERANCES)[0]) < 1e-6


def test_finds_each_of_himmelblaus_peaks_once():
    result = Multistart().run(cec2013(4), budget=3000, seed=1)
    assert mmopt.count_optima(cec2013(4), result.x, accuracy=1e-5) == 4
    assert len(result.x) <= 5  # The last descent was stopped on its way.
