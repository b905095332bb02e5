"""Standard errors against SciPy's `curve_fit` and against formulas worked by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from mmopt._solve.equations.uncertainty import linearize, standard_errors

T = np.linspace(0.1, 5, 30)
NOISE = 0.01 * np.random.default_rng(0).normal(size=len(T))


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def errors_of(residuals, x, bounds):
    def evaluate(rows):
        assert (rows >= bounds[:, 0]).all()
        assert (rows <= bounds[:, 1]).all()
        return np.array([residuals(row) for row in rows], float)

    bounds = np.array(bounds, float)
    free = bounds[:, 1] > bounds[:, 0]
    x = np.array(x, float)
    return standard_errors(linearize(evaluate, x, bounds, free, evaluate(x[None])[0]), free)


def by_an_ode_solver(t, a, k, c):
    return solve_ivp(lambda _, y: -k * y, (0, 5), [a], t_eval=t).y[0] + c


def in_single_precision(t, a, k, c):
    return decay(t.astype(np.float32), *np.float32([a, k, c]))


@pytest.mark.parametrize(("model", "within"), [(decay, 1e-5), (in_single_precision, 5e-3), (by_an_ode_solver, 2e-2)])
@pytest.mark.parametrize("units", [(1, 1, 1), (1e-12, 1e9, 1e-30)])
def test_errors_agree_with_curve_fit(model, within, units):
    data = decay(T, 2, 0.7, 0.3) + NOISE
    best, covariance = curve_fit(decay, T, data, [2, 0.7, 0.3])
    errors = errors_of(lambda p: model(T, *p / units) - data, best * units, [(0, 10 * unit) for unit in units])
    assert errors / units == pytest.approx(np.sqrt(np.diag(covariance)), rel=within)


@pytest.mark.parametrize(("x", "bounds"), [(0, (-1, 1)), (1e-17, (-1, 1)), (0, (0, 1)), (1, (0, 1))])
def test_the_error_of_a_mean_at_zero_and_at_the_bounds(x, bounds):
    data = x + NOISE - NOISE.mean()
    expected = data.std(ddof=1) / np.sqrt(len(data))
    assert errors_of(lambda p: p[0] - data, [x], [bounds]) == pytest.approx([expected], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "undetermined"),
    [
        (lambda a, b, k: a * b * np.exp(-k * T), [True, True, False]),
        (lambda a, b, k: a * np.exp(b - k * T), [True, True, False]),
        (lambda a, b, k: a * np.exp(-k * T), [False, True, False]),
        (lambda a, b, k: np.float32(a) * np.exp(np.float32(b - k * T)), [True, True, False]),
        (lambda a, b, k: a * np.exp(-k * T) + b, [False, False, False]),
    ],
    ids=["product", "factor", "unused", "float32", "none"],
)
def test_parameters_that_the_data_do_not_determine(model, undetermined):
    data = model(2, 0.5, 0.7) + NOISE
    assert np.isinf(errors_of(lambda p: model(*p) - data, [2, 0.5, 0.7], [(0, 10)] * 3)).tolist() == undetermined


def test_a_fixed_parameter_has_no_error_and_uses_no_degree_of_freedom():
    data = decay(T, 2, 0.7, 0.3) + NOISE
    best, covariance = curve_fit(lambda t, a, k: decay(t, a, k, 0.3), T, data)
    errors = errors_of(lambda p: decay(T, *p) - data, [*best, 0.3], [(0, 5), (0, 5), (0.3, 0.3)])
    assert errors == pytest.approx([*np.sqrt(np.diag(covariance)), 0], rel=1e-5)


def test_errors_are_infinite_without_a_degree_of_freedom():
    assert np.isinf(errors_of(lambda p: p - 1, [1, 1], [(0, 2)] * 2)).all()
