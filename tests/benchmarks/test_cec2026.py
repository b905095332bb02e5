import itertools
import json
import pickle
import runpy

import numpy as np
import pytest

import mmopt
from mmopt._scores.competitions import robust_scores
from mmopt.benchmarks import cec2026
from mmopt.benchmarks._cec2026.cases import Case, case_named
from mmopt.benchmarks._cec2026.layout import drawn_layout
from mmopt.benchmarks._cec2026.streams import normals, official_streams, uniforms

PIDS = range(1, 17)


@pytest.fixture(scope="module")
def plain(root):
    return runpy.run_path(str(root / "tools" / "plain_cec2026.py"))


def agreeing(values):
    return pytest.approx(values, rel=1e-10, abs=1e-10)


def far_and_near(problem, rng):
    """Points all over the box, in its corners, between minima, and at every distance from them."""
    d, optima = problem.dimension, problem.optima
    near = [optima + size * rng.normal(size=optima.shape) for size in (1, 0.1, 1e-3, 1e-6)]
    others = [rng.uniform(-5, 5, (40, d)), rng.choice([-5.0, 5.0], (5, d)), (optima[1:] + optima[:-1]) / 2]
    return np.clip(np.vstack([*near, *others]), -5, 5)


def test_the_random_numbers_are_the_organisers():
    assert uniforms()[[0, 1, -1]].tolist() == [0.8147236864, 0.9057919371, 0.4693639701]
    assert normals()[[0, 1, -1]].tolist() == [-0.6490137652, 1.1811660420, 1.9486053954]
    for shuffle, order in ((0, [9015, 7810, 8028, 3468]), (239, [1064, 5451, 2146, 1078])):
        uniform, normal = official_streams(shuffle)
        assert (uniform.take(4) == uniforms()[order]).all()
        assert (normal.take(4) == normals()[order]).all()


def test_values_and_scores_are_the_organisers(data):
    for known in json.loads((data / "cec2026_values.json").read_text()):
        problem = cec2026(known["pid"], known["pin"], known["dim"])
        assert problem.best == known["f_min"]
        assert problem.budget == known["budget"]
        assert not problem.maximize
        assert problem.optima[0] == agreeing(known["first_minimum"])
        assert problem(known["x"]) == agreeing(known["f"])
        assert robust_scores(problem, known["x"]).robust_peak_ratio == agreeing(known["rpr_of_x"])


def test_every_step_agrees_with_the_full_table(reference, plain):
    for known in json.loads(reference("data/cec2026_values.json").read_text())["cases"]:
        case = Case(known["pid"], known["pin"], known["dim"])
        uniform, normal = official_streams(15 * (case.pid - 1) + case.instance - 1)
        layout = drawn_layout(case, uniform, normal)
        assert uniform.used == known["uniforms_used"]
        assert normal.used == known["normals_used"]
        assert len(layout.lengths) == known["blocks"]
        assert known["block_sizes"] in (None, layout.lengths)
        assert layout.minima[-1] == agreeing(known["last_minimum"])
        assert layout.hardness == agreeing(known["hardness"])
        assert layout.radii == agreeing(known["radius"])
        assert plain["rotations"](layout)[-1, 0] == agreeing(known["last_rotation_first_row"])
        assert cec2026(*case[:3])(known["x"]) == agreeing(known["f"])
        assert plain["plain_objective"](case)(np.array(known["x"])) == agreeing(known["f"])


@pytest.mark.parametrize("pid", PIDS)
def test_the_compiled_function_is_the_plain_one_alone_and_in_any_batch(pid, plain):
    rng = np.random.default_rng(pid)
    for instance, d, variant in ((1, 2, 0), (15, 3, 0), (pid % 13 + 2, 20, 1), (8, 80 if pid % 3 == 0 else 9, 0)):
        problem = cec2026(pid, instance, d, variant=variant)
        x = far_and_near(problem, rng)
        values = problem(x)
        assert values == agreeing(plain["plain_objective"](Case(pid, instance, d, variant))(x))
        assert [problem(point) for point in x] == values.tolist()
        order = rng.permutation(len(x))[:21]
        assert (problem(x[order]) == values[order]).all()
        assert (problem(problem.optima) == problem.best).all()


@pytest.mark.parametrize("pid", [1, 3, 4, 6, 9, 12])
def test_the_minima_that_are_left_out_cost_no_more_than_rounding(pid, plain):
    problem = cec2026(pid, 4, 10)
    x = far_and_near(problem, np.random.default_rng(0))
    expected = plain["plain_objective"](Case(pid, 4, 10))(x)
    assert (np.abs(problem(x) - expected) <= 3e-14 * (np.abs(expected) + abs(problem.best))).all()


@pytest.mark.parametrize("pid", [1, 2, 3, 4, 5, 6, 8, 9, 16])
@pytest.mark.parametrize("distance", [1e-2, 1e-5])
def test_values_near_a_minimum_are_smooth_to_rounding(pid, distance):
    problem, rng = cec2026(pid, 5, 20), np.random.default_rng(0)
    for optimum in problem.optima:
        start, direction = optimum + distance * rng.normal(size=20), rng.normal(size=20)
        # Steps of a power of two from a rounded start are exact, so all the noise is the function's.
        line = np.round(start * 2**30) / 2**30 + np.arange(50)[:, None] * np.sign(direction) * 2.0**-42
        values = problem(line)
        noise = np.abs(np.diff(values, 2)).max()
        assert noise <= 16 * np.spacing(abs(problem.best) + (values.max() - problem.best))


def test_the_streams_suffice_for_the_most_dimensions():
    for instance in range(1, 16):
        assert cec2026(instance % 8 + 1, instance, 80).optima.shape == (20, 80)


def test_variants_are_fresh_and_frozen():
    official, first, second = (cec2026(3, 7, 10, variant=variant) for variant in range(3))
    assert [problem.name for problem in (official, second)] == ["cec2026-3-i7-d10", "cec2026-3-i7-d10-v2"]
    assert len({problem.optima[0, 0] for problem in (official, first, second)}) == 3
    assert second.n_optima == 20
    assert second.best == 209.1
    assert second.budget == 200_000
    assert second(np.ones(10)) == agreeing(68367.48719338914)


def test_a_problem_is_small_and_survives_pickling():
    problem = cec2026(1, 3, 20)
    packed = pickle.dumps(problem)
    assert len(packed) < 50_000
    assert pickle.loads(packed)(np.ones(20)) == problem(np.ones(20))


def test_the_true_optima_count_once_each():
    problem = cec2026(9, 2, 5)
    assert mmopt.count_optima(problem, np.repeat(problem.optima, 2, axis=0), 1e-5) == 10


def test_the_competition_has_960_cases_that_are_found_by_name():
    cases = [
        case for case in itertools.starmap(Case, itertools.product(PIDS, range(1, 16), range(2, 81))) if case.official
    ]
    assert len(set(cases)) == 960
    assert sum(case.budget for case in cases) == 177_600_000
    assert [case_named(case.name) for case in cases] == cases
    assert [case_named(name) for name in ("cec2026-17-i1-d2", "cec2026-1-i1-d2-v0", "cec2026-1")] == [None] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "problems 1 to 16"),
        ((1, 16), "instances 1 to 15"),
        ((1, 1, 1), "dimensions 2 to 80"),
        ((1, 1, 81), "dimensions 2 to 80"),
        ((1.5,), "whole number"),
    ],
)
def test_cases_that_do_not_exist_are_refused(arguments, message):
    with pytest.raises(mmopt.InputError, match=message):
        cec2026(*arguments)
