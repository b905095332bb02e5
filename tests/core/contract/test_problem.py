import numpy as np
import pytest
from scipy.optimize import Bounds

import mmopt
from mmopt.algorithms import DNPSO, NSDE

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ((-10, 10), [-10], [10]),
        ([(0, 1), (2, 3)], [0, 2], [1, 3]),
        (Bounds([0, 2], [1, 3]), [0, 2], [1, 3]),
        (zip([0, 2], [1, 2], strict=True), [0, 2], [1, 2]),
    ],
)
def test_every_usual_form_of_bounds(bounds, lower, upper):
    problem = mmopt.Problem(np.sum, bounds)
    assert (problem.lower.tolist(), problem.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize("pair", [(3, 2), (0, np.inf), (np.nan, 1), (None, 1)])
def test_a_bad_pair_of_bounds_names_its_coordinate(pair):
    with pytest.raises(mmopt.InputError, match="coordinate 1"):
        mmopt.Problem(np.sum, [(0, 1), pair])


@pytest.mark.parametrize("bounds", [5, [], [(1, 2, 3)], "ab"])
def test_bounds_of_no_known_form(bounds):
    with pytest.raises(mmopt.InputError, match=r"\(low, high\) pair"):
        mmopt.Problem(np.sum, bounds)


def test_partial_knowledge_of_the_optima_asks_for_the_rest():
    with pytest.raises(mmopt.InputError, match="n_optima and radius"):
        mmopt.Problem(np.sum, (0, 1), best=0)


def test_a_result_is_in_the_problems_own_sign():
    result = DNPSO().run(mmopt.Problem(lambda x: 5 + x[0] ** 2, (-1, 1)), budget=3000, seed=1)
    assert result.f.tolist() == (5 + result.x[:, 0] ** 2).tolist()
    assert result.f.min() == pytest.approx(5, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DNPSO(populaton=5), "Did you mean 'population'"),
        (lambda: DNPSO(population=3), "at least min_pts \\+ 1 = 4"),
        (lambda: DNPSO(population=10.5), "whole number"),
        (lambda: DNPSO(sigma=-1), "at least 0"),
        (lambda: DNPSO(sigma=np.nan), "finite"),
        (lambda: NSDE(survival="parnet"), "Did you mean 'parent'"),
        (lambda: NSDE(population=2), "at least 3"),
        (lambda: DNPSO().run(mmopt.Problem(np.sum, (0, 1))), "no budget"),
        (lambda: DNPSO().run(np.sum, budget=5), "mmopt.Problem"),
    ],
)
def test_mistakes_name_their_remedy(make, message):
    with pytest.raises(mmopt.InputError, match=message):
        make()
