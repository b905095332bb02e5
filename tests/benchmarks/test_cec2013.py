import json
import subprocess
import sys

import ioh
import numpy as np
import pytest

import mmopt
from mmopt.benchmarks import cec2013
from mmopt.benchmarks._cec2013 import facts
from mmopt.experiments._study.planning.suites import find_problem

NUMBERS = range(1, 21)


def agreeing(values):
    """Relative above 1: the rounding in Weierstrass's cosines alone reaches 1e-7 at values near 2,000."""
    return pytest.approx(values, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("number", NUMBERS)
def test_constants_and_values_are_the_organisers(number, data):
    problem, known = cec2013(number), json.loads((data / "cec2013_values.json").read_text())[str(number)]
    for key in ("budget", "n_optima", "best", "radius"):
        assert getattr(problem, key) == pytest.approx(known[key], abs=1e-12)
    assert problem.lower[0] == known["lower"]
    assert facts(problem.name) == (len(known["x"][0]), known["n_optima"], known["budget"])
    assert problem(known["x"]) == agreeing(known["f"])


def test_the_whole_table_of_the_organisers_values(reference):
    for number, known in json.loads(reference("data/cec2013_values.json").read_text()).items():
        assert cec2013(int(number))(known["x"]) == agreeing(known["f"])


@pytest.mark.parametrize("number", NUMBERS)
def test_values_agree_with_ioh(number):
    problem, rng = cec2013(number), np.random.default_rng(number)
    near = problem.optima + rng.normal(0, 1e-3, problem.optima.shape)
    x = np.vstack([rng.uniform(problem.lower, problem.upper, (40, problem.dimension)), near])
    x = np.clip(x, problem.lower, problem.upper)
    theirs = ioh.iohcpp.problem.CEC2013.create(1100 + number, 1, problem.dimension)
    assert problem(x) == agreeing(theirs(x))


@pytest.mark.parametrize(("number", "instance"), [*((n, 0) for n in NUMBERS), (11, 1), (15, 2), (20, 3)])
def test_the_true_optima_score_one_even_if_listed_twice(number, instance):
    problem = cec2013(number, instance=instance)
    runs = [problem.optima, np.vstack([problem.optima] * 2)]
    for accuracy in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        assert mmopt.peak_ratio(problem, runs, accuracy) == mmopt.peak_ratio(problem, runs, accuracy, strict=True) == 1


def test_problems_share_no_state_and_need_no_particular_folder(tmp_path):
    code = "from mmopt.benchmarks import cec2013; print(float(cec2013(13)([1, 2])))"
    fresh = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    values = [cec2013(number)([1, 2, 3, 4, 5][: cec2013(number).dimension]) for number in (13, 14, 16, 13)]
    assert values[0] == values[3] == float(fresh.stdout)


def test_instances_differ_from_each_other_and_never_change():
    first = cec2013(16, instance=1)
    assert first.name == find_problem("CEC2013-16-I1").name == "cec2013-16-i1"
    assert (cec2013(16, instance=2)(first.optima) < -1).all()
    assert (cec2013(16)(first.optima) < -1).all()
    assert first(np.zeros(5)) == pytest.approx(-1775.4847289, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cec2013(16)([0, 0]), r"shape \(5,\)"),
        (lambda: cec2013(16)([0, 0, 5.5, 0, 0]), r"Coordinate 2 .* \[-5.0, 5.0\]"),
        (lambda: cec2013(21), "1 to 20"),
        (lambda: cec2013(4, instance=1), "Only the compositions"),
        (lambda: find_problem("F7"), "suite's own name"),
        (lambda: find_problem("cec213-16"), "Did you mean 'cec2013-16'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mmopt.InputError, match=message):
        call()
