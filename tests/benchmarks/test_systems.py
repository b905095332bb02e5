"""The systems of equations: their roots are roots, and none is missing."""

import doctest
import pickle
from math import e, exp, pi

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import leastsq
from scipy.stats import qmc

import mmopt
from mmopt.benchmarks import _systems, equations
from mmopt.benchmarks._systems import EQUATIONS, facts
from mmopt.experiments._study.planning.suites import find_problems

COUNTS = {
    "sphere": 2,
    "sine-line": 11,
    "cosine-circle": 15,
    "double-angles": 13,
    "chirp": 8,
    "cstr": 7,
    "brown": 3,
    "kearfott": 12,
    "himmelblau": 9,
    "ferraris": 2,
    "hirsch": 13,
    "robot": 16,
    "powell": 2,
}
each_system = pytest.mark.parametrize("name", COUNTS)


def sobol_points(problem, n):
    return qmc.scale(qmc.Sobol(problem.dimension, rng=1).random(n), problem.lower, problem.upper)


def real_roots(polynomial):
    roots = polynomial.roots()
    return np.sort(roots[np.abs(roots.imag) < 1e-9].real)


def test_every_system_is_listed_and_the_example_runs():
    assert list(EQUATIONS) == [f"equations-{name}" for name in COUNTS]
    assert doctest.testmod(_systems) == (0, 4)


@each_system
def test_the_roots_are_roots(name):
    problem = equations(name)
    assert problem.name == f"equations-{name}"
    assert problem.best == 0
    assert not problem.maximize
    assert facts(problem.name) == (problem.dimension, COUNTS[name], problem.budget)
    assert np.abs(problem.residuals(problem.optima)).max() < 1e-11
    assert mmopt.count_optima(problem, problem.optima, 1e-20) == COUNTS[name]


@each_system
def test_the_compiled_value_is_the_sum_of_squares_of_the_residuals(name):
    problem = equations(name)
    x = sobol_points(problem, 16)
    np.testing.assert_allclose(problem(x), (problem.residuals(x) ** 2).sum(axis=1), rtol=1e-11)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", [name for name in COUNTS if name != "sphere"])  # MINPACK needs m ≥ D.
def test_a_scipy_multistart_finds_these_roots_and_no_others(name):
    problem = equations(name)
    ends = [leastsq(problem.residuals, x, xtol=1e-13, maxfev=400)[0] for x in sobol_points(problem, 256)]
    ends = np.clip(ends, problem.lower, problem.upper)
    near = np.abs(ends[problem(ends) < 1e-14, None] - problem.optima).max(axis=2) < 1e-4
    assert near.any(axis=0).all()
    assert near.any(axis=1).all()


def test_the_roots_that_algebra_gives():
    t = Polynomial([0, 1])
    # Brown: the first four unknowns are equal, and the last is 6 − 5t.
    np.testing.assert_allclose(np.sort(equations("brown").optima[:, 0]), real_roots(t**4 * (6 - 5 * t) - 1))
    # Himmelblau: the first equation gives y = −x ± √q. The product of the second over both signs is a polynomial.
    q = t**2 - 2 * t**3 + 21 * t + 7
    even, odd = -4 * t**3 - 12 * t * q - 2 * t**2 + 26 * t - 22, 12 * t**2 + 4 * q + 4 * t - 26
    np.testing.assert_allclose(np.sort(equations("himmelblau").optima[:, 0]), real_roots(even**2 - q * odd**2))


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("sphere", [1, 0] + [0.5] * 18, [4.5, 5.5]),
        ("sine-line", [0.5, 0.1], [-0.5, 0.4]),
        ("cosine-circle", [0.5, 0.25], [1.5, -0.6875]),
        ("double-angles", [0, pi / 4], [0.6, pi / 2 - 0.2]),
        ("chirp", [1, 0.125**0.5], [75, 150]),
        ("cstr", [0, 1], [0.44 / 15, -3 - 0.032 * exp(10 / 1.01)]),
        ("brown", [1, 2, 3, 4, 5], [10, 11, 12, 13, 119]),
        ("kearfott", [1, 2, 3], [3, 24, 4.734375]),
        ("himmelblau", [1, 2], [-36, -32]),
        ("ferraris", [0, pi], [-0.25, (1 - 0.25 / pi) * (1 - e) + e]),
        ("hirsch", [pi / 2, 0], [-1, -2]),
        ("robot", [1] * 8, [1, 1, 1, 1, -0.769406, -1.10315, 1.362531, -0.1924]),
        ("powell", [0, 1], [-1, 1 / e - 1e-4]),
    ],
)
def test_residuals_worked_out_on_paper(name, x, expected):
    np.testing.assert_allclose(equations(name).residuals(x), expected, rtol=1e-12)


def test_residuals_keep_their_shape_and_refuse_a_wrong_one():
    sphere = equations("sphere")
    assert [sphere.residuals(np.zeros(shape)).shape for shape in [20, (1, 20), (0, 20)]] == [(2,), (1, 2), (0, 2)]
    with pytest.raises(mmopt.InputError, match=r"shape \(20,\)"):
        sphere.residuals([1, 2])


def test_names():
    assert equations(" Equations-CSTR ").name == "equations-cstr"
    assert [problem.name for name in ("equations", "equations-cstr") for problem in find_problems(name)] == [
        *EQUATIONS,
        "equations-cstr",
    ]
    with pytest.raises(mmopt.InputError, match="Did you mean 'equations-robot'"):
        equations("equations-robt")
    with pytest.raises(mmopt.InputError, match="Choose from: sphere, sine-line"):
        equations(8)


def test_a_system_and_its_residuals_can_be_sent_to_a_worker():
    problem = equations("himmelblau")
    assert pickle.loads(pickle.dumps(problem))([0, 0]) == 680
    assert pickle.loads(pickle.dumps(problem.residuals))([0, 0]).tolist() == [-14, -22]


def test_the_budgets_are_the_published_ones():
    budgets = {problem.name.removeprefix("equations-"): problem.budget for problem in find_problems("equations")}
    assert budgets == dict.fromkeys(COUNTS, 50_000) | {"brown": 100_000, "robot": 100_000}
