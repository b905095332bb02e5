"""constraints, integrality and periodic, alone and together, on problems whose answers are known."""

import itertools
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy import cos, inf, pi, sin, sqrt
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import mmopt

sys.path.append(str(Path(__file__).parents[3] / "tools/optima"))
from posed_problems import PROBLEMS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

BOX = [(-2, 2)] * 2
DIAGONAL = [(sqrt(0.5), sqrt(0.5)), (-sqrt(0.5), -sqrt(0.5))]
DISC, CIRCLE = NonlinearConstraint(lambda x: x @ x, -inf, 1), NonlinearConstraint(lambda x: x @ x, 1, 1)


def product(x):
    return -x[0] * x[1]


def system(x):
    return [x[0] ** 2 + x[1] ** 2 - 5, x[0] * x[1] - 2]


def at_least_0(g):
    return {"type": "ineq", "fun": g}


def assert_these(found, expected, period=None):
    assert len(found) == len(expected)
    assert found.converged.all()
    for point in expected:
        gaps = found.x - point
        gaps = gaps if period is None else (gaps + period / 2) % period - period / 2
        assert np.abs(gaps).max(axis=1).min() < 1e-4


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_known_optimum_is_listed_once_and_is_feasible(name):
    problem, calls = PROBLEMS[name], []
    budget = {"factors": 10_000, "ball8": 1200, "coins": 300}.get(name, 500)
    found = mmopt.minimize(
        lambda x: calls.append(x) or problem.f(x), problem.bounds, budget=budget, seed=1, **problem.options
    )
    assert problem.recall(found.x) == 1
    assert len(found) == len(problem.optima)
    assert found.converged.all()
    assert max(map(problem.violation, found.x)) <= 1e-8
    assert found.f.tolist() == [problem.f(x) for x in found.x]
    assert len(calls) == found.evaluations <= budget
    assert not (np.array(calls)[:, problem.flags("integrality")] % 1).any()


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (lambda x: product(x) if x @ x <= 1 else np.nan, DISC),
        (lambda x: 1e6 + product(x), NonlinearConstraint(lambda x: 1e9 * x @ x, 0, 1e9)),
        (lambda x: 1e-20 * (0.5 + product(x)), at_least_0(lambda x: 1e-12 * (1 - x @ x))),
        (product, [CIRCLE, CIRCLE, DISC]),
        (product, (at_least_0(lambda x: 1 - x @ x), at_least_0(lambda x: x @ x - 1))),
        (product, at_least_0(lambda x: 1 - x @ x if x @ x < 2 else np.nan)),
        (product, Bounds(-sqrt(0.5), sqrt(0.5))),
        (product, LinearConstraint(csr_array(np.eye(2)), -sqrt(0.5), sqrt(0.5))),
        (product, NonlinearConstraint(lambda x: [x @ x, x[0]], [-inf, -inf], [1, inf], jac=lambda x: [2 * x, [1, 0]])),
        (product, [CIRCLE, {"type": "EQ", "fun": lambda x: x[0] ** 2 - x[1] ** 2}]),
    ],
    ids=["NaN outside", "large", "small", "repeated", "both sides", "NaN", "Bounds", "sparse", "jac", "no freedom"],
)
def test_awkward_constraints(f, constraints):
    assert_these(mmopt.minimize(f, BOX, constraints=constraints, budget=250, seed=1), DIAGONAL)


def test_saddles_and_maxima_on_a_sphere_are_no_local_minima():
    """Each axis is a stationary point, at which SLSQP reports success."""
    found = mmopt.minimize(
        lambda x: [1, 2, 3] @ x**2, [(-2, 2)] * 3, constraints=CIRCLE, local=True, x0=np.eye(3), budget=900, seed=1
    )
    assert_these(found, [(1, 0, 0), (-1, 0, 0)])


def test_on_a_boundary_ties_are_judged_by_precision():
    options = {"constraints": DISC, "budget": 300, "seed": 1}
    assert_these(mmopt.maximize(lambda x: x[0] ** 2 - 1e-8 * x[0], BOX, **options), [(-1, 0)])
    assert mmopt.maximize(lambda x: x[0] ** 2 - 1e-8 * x[0], BOX, local=True, **options).is_global.tolist() == [1, 0]


def test_a_thin_wall_parts_two_optima():
    found = mmopt.minimize(lambda x: x @ x, BOX, constraints=at_least_0(lambda x: x[0] ** 2 - 1e-4), budget=300, seed=1)
    assert_these(found, [(0.01, 0), (-0.01, 0)])


def test_a_fixed_coordinate_with_jac_and_constraints():
    found = mmopt.minimize(
        lambda x: (-x.prod(), -x.prod() / (x + 1e-300)),
        [(-2, 2), (1, 1), (-2, 2)],
        constraints=NonlinearConstraint(lambda x: x @ x, 0, 2),
        jac=True,
        budget=150,
        seed=1,
    )
    assert_these(found, [(a, 1, b) for a, b in DIAGONAL])


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (LinearConstraint([1, -1], 0), [(2, 1), (-1, -2)]),
        (LinearConstraint([1, 1], 3), [(2, 1), (1, 2)]),
        (LinearConstraint([1, 1], 3.00001), []),
        (LinearConstraint([1, 1], -3, -3), [(-2, -1), (-1, -2)]),
    ],
)
def test_roots_within_constraints(constraints, expected):
    assert_these(mmopt.roots(system, [(-4, 4)] * 2, constraints=constraints, budget=300, seed=1), expected)


def test_a_fit_that_a_constraint_holds_back():
    found = mmopt.least_squares(lambda x: [x[0] ** 2 - 4, x[1]], BOX, constraints=DISC, budget=400, seed=1)
    assert_these(found, [(1, 0), (-1, 0)])
    assert found.f == pytest.approx([9, 9])


@pytest.mark.parametrize("solve", [mmopt.minimize, mmopt.roots])
@pytest.mark.parametrize(("integrality", "words"), [(False, "was found"), (True, "exists")])
def test_it_says_so_if_no_point_is_feasible(solve, integrality, words):
    with pytest.raises(mmopt.InputError, match=rf"No feasible point {words}: .*\[2.0, 2.0\].* by 1\."):
        solve(pytest.fail, BOX, constraints=LinearConstraint([1, 1], 5), integrality=integrality, budget=100, seed=1)


@pytest.mark.parametrize("budget", [1, 2, 7, 23, 61])
@pytest.mark.parametrize("name", ["on_circle", "rungs_in_disc", "factors", "corner"])
def test_a_small_budget_is_kept_and_gives_a_feasible_point(name, budget):
    problem, calls = PROBLEMS[name], []
    found = mmopt.minimize(
        lambda x: calls.append(x) or problem.f(x), problem.bounds, budget=budget, seed=2, **problem.options
    )
    assert len(calls) == found.evaluations <= budget
    assert problem.violation(found.x[0]) <= 1e-8
    assert found.f[0] == problem.f(found.x[0])
    assert not found.looks_complete


@pytest.mark.parametrize("name", ["outside_circle", "square_roots", "lattice_circle", "cylinder"])
def test_a_named_algorithm_and_going_on_and_the_same_seed(name):
    problem = PROBLEMS[name]

    def run(**options):
        return mmopt.minimize(problem.f, problem.bounds, seed=1, **problem.options | options)

    found = run(algorithm="ncde", budget=3000 if name == "cylinder" else 1000)
    assert problem.recall(found.x) == 1
    assert len(found) == len(problem.optima)
    assert sorted(run(x0=pickle.loads(pickle.dumps(found)), budget=40).x.tolist()) == sorted(found.x.tolist())
    assert repr(run(budget=100)) == repr(run(budget=100))


def test_a_small_integer_box_is_evaluated_whole_and_agrees_with_brute_force():
    table = np.random.default_rng(1).integers(0, 9, (12, 12))
    walled = np.pad(table, 1, constant_values=99)
    least_around = np.min([walled[2:, 1:-1], walled[:-2, 1:-1], walled[1:-1, 2:], walled[1:-1, :-2]], axis=0)
    for local, is_optimum in ((False, table == 0), (True, table <= least_around)):
        found = mmopt.minimize(lambda x: table[*x.astype(int)], [(-0.5, 11.9)] * 2, integrality=True, local=local)
        assert sorted(found.x.tolist()) == np.argwhere(is_optimum).tolist()
        assert found.evaluations == 144
        assert found.looks_complete


def test_adjacent_integers_among_a_billion_are_distinct():
    found = mmopt.minimize(lambda x: abs(x[0] - 123456789.5), (0, 1e9), integrality=True, budget=500, seed=1)
    assert sorted(found.x.tolist()) == [[123456789], [123456790]]


def test_integers_tie_to_rounding_but_a_penalty_makes_no_tie():
    found = mmopt.minimize(lambda x: abs(x @ [0.1, 0.3] - 0.6), [(0, 9)] * 2, integrality=True)
    assert sorted(found.x.tolist()) == [[0, 2], [3, 1], [6, 0]]
    found = mmopt.minimize(lambda x: 1e30 if x[0] % 3 else x[0] / 1e6, (0, 30), integrality=True)
    assert found.x.tolist() == [[0]]


def test_integer_roots():
    found = mmopt.roots(
        lambda x: x[0] ** 2 + x[1] ** 2 - x[2] ** 2,
        [(1, 13)] * 3,
        integrality=True,
        constraints=LinearConstraint([1, -1, 0], ub=0),
    )
    assert sorted(found.x.tolist()) == [[3, 4, 5], [5, 12, 13], [6, 8, 10]]
    assert not mmopt.roots(lambda x: x[0] ** 2 - 1e12 - 1, (1, 1e7), integrality=True, budget=300, seed=1)
    found = mmopt.roots(lambda x: x @ x - 3, [(0, 9), (-4, 4)], integrality=[1, 0], budget=400, seed=1)
    assert_these(found, [(n, sign * sqrt(3 - n)) for n in (0, 1) for sign in (1, -1)])


def test_an_integer_is_no_optimum_if_its_neighbour_is_better_once_its_reals_are_optimised():
    found = mmopt.minimize(
        lambda x: 100 * (x[1] - x[0]) ** 2 + (x[0] - 5.5) ** 2,
        [(0, 12)] * 2,
        integrality=[True, False],
        local=True,
        budget=500,
        seed=1,
    )
    assert_these(found, [(5, 5), (6, 6)])


def test_periodic_roots_integers_and_constraints():
    found = mmopt.roots(lambda x: sin([1, 2] * x), [(0, 2 * pi)] * 2, periodic=True, budget=600, seed=1)
    assert_these(found, list(itertools.product([0, pi], np.arange(4) * pi / 2)), 2 * pi)
    hours = mmopt.maximize(lambda x: cos(pi * x[0] / 6), (0, 24), periodic=True, integrality=True, local=True)
    assert sorted(hours.x.tolist()) == [[0], [12]]
    found = mmopt.maximize(
        lambda x: cos(x[0]) + x[1] ** 2,
        [(0, 2 * pi), (-2, 2)],
        periodic=[True, False],
        constraints=at_least_0(lambda x: cos(x[0]) - x[1] ** 2),
        x0=[-7, 2],
        budget=400,
        seed=1,
    )
    assert_these(found, [(0, 1), (0, -1)], 2 * pi)


def test_a_seam_on_a_slope_is_no_local_optimum():
    found = mmopt.minimize(lambda x: sin(x[0]), (0, 2 * pi), periodic=True, local=True, budget=300, seed=1)
    assert_these(found, [(1.5 * pi,)])


def test_a_plot_leaves_out_what_is_infeasible_and_rounds_integers():
    found = mmopt.minimize(np.sum, (0, 4), integrality=True, constraints=LinearConstraint([1], 2), time_limit=60)
    x, f = found.plot().lines[0].get_xydata().T
    np.testing.assert_array_equal(f, np.where(x > 1.5, x.round(), np.nan))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": product}, "must be a LinearConstraint"),
        ({"constraints": [DISC, {"type": ">=", "fun": product}]}, "Constraint 1 needs"),
        ({"constraints": {"type": "eq", "func": product}}, "Did you mean 'fun'"),
        ({"constraints": at_least_0(lambda x: x[0] > 1)}, "return b - a"),
        ({"constraints": at_least_0(lambda x: None)}, "returned None"),
        ({"constraints": at_least_0(lambda x: x[x > 0])}, "values at one point"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "2 columns"),
        ({"constraints": NonlinearConstraint(product, 1, 0)}, "can never hold"),
        ({"constraints": NonlinearConstraint(product, [0, 0], 1)}, "lb and ub must"),
        ({"constraints": NonlinearConstraint(product, 3, 4, jac=lambda x: [1, 2, 3])}, "jac must give shape"),
        ({"constraints": NonlinearConstraint(product, 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"integrality": [True] * 3}, "each of the 2 coordinates"),
        ({"integrality": [0, 2]}, "True or False"),
        ({"periodic": "yes"}, "periodic must be"),
        ({"integrality": True, "bounds": [(0, 1), (0.2, 0.8)]}, r"coordinate 1, \(0.2, 0.8\), hold no integer"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.minimize(product, **{"bounds": BOX, "budget": 50, "seed": 1} | options)
