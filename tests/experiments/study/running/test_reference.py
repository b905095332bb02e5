"""Problems whose optima are unknown are scored as if the optima had been declared."""

import contextlib
import math
import sqlite3

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import mmopt
from mmopt._contract.problem import function_of
from mmopt._scores.counts import ACCURACIES
from mmopt.benchmarks import cec2013
from mmopt.experiments import Results, Study, merge
from mmopt.experiments._study.running.jobs import Payload
from mmopt.experiments._study.running.reference import make_reference_set
from mmopt.experiments._study.store.stored_study import StoredStudy

pytestmark = pytest.mark.usefixtures("no_recipes")
SQUARE = [(-2, 2), (-2, 2)]


def wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.01 * x[1] ** 2


WELLS = mmopt.Problem(wells, SQUARE, budget=2000)


class Fixed(mmopt.Optimizer):
    points = ((-1, 0), (1, 0))

    def search(self, objective, rng):
        return self.points


class Random(mmopt.Optimizer):
    def search(self, objective, rng):
        x = rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
        return x[np.argsort(objective(x))[-100:]]


class Sloppy(mmopt.Optimizer):
    """It returns a random half of these points."""

    points = ()

    def search(self, objective, rng):
        return np.array(self.points)[rng.random(len(self.points)) < 0.5]


def run(algorithms, problem, folder, *, runs=2, reference_budget=None, **options):
    study = Study(algorithms, [problem], runs=runs, reference_budget=reference_budget)
    return study.run(folder, jobs=1, report=False, **options)


def kinds(results):
    return set(results.caveats().kind)


def near_each_optimum(problem, gap, rng):
    """A point on each global peak, whose value falls short by nearly this gap."""
    points = []
    for row, optimum in enumerate(problem.optima):
        point = rng.uniform(problem.lower, problem.upper)
        while problem.best - problem(point) > gap or cdist([point], problem.optima).argmin() != row:
            point = (point + optimum) / 2
        points.append(point.tolist())
    return points


def refined(function, bounds=SQUARE, cap=200_000):
    problem = mmopt.Problem(function, bounds)
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (3000, problem.dimension))
    f = problem(x)
    best = np.argsort(f)[:60]
    return make_reference_set(Payload("problem", problem, False), "", x[best], f[best], 0.1, cap, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("number", [6, 7, 13], ids=["Shubert", "Vincent", "composition"])
def test_hidden_optima_give_the_strict_count_at_every_accuracy(tmp_path, number):
    declared, rng = cec2013(number), np.random.default_rng(number)
    bounds = np.column_stack([declared.lower, declared.upper])
    hidden = mmopt.Problem(function_of(declared), bounds, name="hidden", maximize=True, budget=1000)
    # Only the roughest points cover every optimum.
    mixed = [point for gap in (0.1, 0.1, 1e-2, 1e-3, 1e-4, 1e-5) for point in near_each_optimum(declared, gap, rng)[2:]]
    rough = near_each_optimum(declared, 0.1, rng)
    results = run({"rough": Fixed(points=rough), "sloppy": Sloppy(points=mixed), "random": Random()}, hidden, tmp_path)
    solutions = [record.x for _, records in StoredStudy(tmp_path).cells() for record in records]
    for accuracy in ACCURACIES:
        strict = [mmopt.peak_ratio(declared, x, accuracy, strict=True) for x in solutions]
        assert results.runs(accuracy).peak_ratio.tolist() == strict


def test_the_exact_answer_beats_random_search(tmp_path, capsys):
    results = run({"exact": Fixed(), "one": Fixed(points=[(1, 0), (1.001, 0.1)]), "random": Random()}, WELLS, tmp_path)
    assert "The reference set of wells has 2 optima, and cost" in capsys.readouterr().err
    loose, tight = (results.runs(accuracy).groupby("algorithm").peak_ratio.mean() for accuracy in (0.1, 1e-7))
    assert loose.to_dict() == {"exact": 1, "one": 0.5, "random": 1}
    assert tight.to_dict() == {"exact": 1, "one": 0.5, "random": 0}
    for _, records in StoredStudy(tmp_path).cells(algorithm="random"):
        for record in records:
            assert record.best_so_far[-1, 1] == record.f.min()
            assert record.f.min() in results.runs().best_value.tolist()


def test_a_set_is_made_again_only_when_the_runs_change(tmp_path, capsys):
    left, right = {"left": Fixed(points=[(-1, 0)])}, {"right": Fixed(points=[(1, 0)])}
    assert run(left, WELLS, tmp_path).runs().peak_ratio.tolist() == [1, 1]
    assert run(left | right, WELLS, tmp_path).runs().peak_ratio.tolist() == [0.5] * 4
    capsys.readouterr()
    run(left | right, WELLS, tmp_path)
    assert "Refining" not in capsys.readouterr().err


def test_merged_shards_have_the_optima_of_both(tmp_path):
    algorithms = {
        "left": Fixed(points=[(-1, 0.01)]),
        "right": Fixed(points=[(1, 0.01)]),
        "too": Fixed(points=[(1, 0.2)]),
    }
    for shard in (1, 2, 3):
        run(algorithms, WELLS, tmp_path / str(shard), runs=1, shard=(shard, 3))
    merged = merge([tmp_path / name for name in "123"], tmp_path / "all", report=False)
    assert merged.runs(1e-3).peak_ratio.tolist() == [0.5, 0.5, 0.5]
    assert merged.runs(1e-5).peak_ratio.tolist() == [0.5, 0.5, 0]
    assert StoredStudy(tmp_path / "all").reference_set("wells").joined
    run(algorithms, WELLS, tmp_path / "all", runs=1)
    assert not StoredStudy(tmp_path / "all").reference_set("wells").joined


@pytest.mark.slow
def test_a_missing_or_capped_set_is_a_caveat_until_the_next_run(tmp_path):
    algorithms = {"exact": Fixed(), "random": Random()}
    assert "reference_capped" in kinds(run(algorithms, WELLS, tmp_path, reference_budget=50))
    assert "reference_capped" not in kinds(run(algorithms, WELLS, tmp_path))
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
        for column in ("facts", "best_so_far", "snapshot_f"):
            store.execute(f"ALTER TABLE runs DROP COLUMN {column}")
        store.executescript("DROP TABLE reference_sets; PRAGMA user_version = 3")
    assert "no_reference_set" in kinds(Results(tmp_path))
    assert "no_reference_set" not in kinds(run(algorithms, WELLS, tmp_path))


@pytest.mark.parametrize("deviation", [0, 0.01])
@pytest.mark.parametrize("cap", [0, 1, 30, 300, 1000])
def test_the_cost_is_told_truly_and_never_passes_the_cap(cap, deviation):
    rng, calls = np.random.default_rng(0), []

    def counting(x):
        calls.append(x)
        return wells(x) + deviation * rng.normal()

    reference = refined(counting, cap=cap)
    assert reference.evaluations == len(calls) - 3000
    assert reference.evaluations <= cap
    assert reference.cap == cap


AWKWARD = {
    "tiny values": lambda x: 1e-9 * wells(x),
    "huge values": lambda x: 1e9 * wells(x),
    "kinks": lambda x: abs(x[0] ** 2 - 1) + abs(x[1]),
    "curved valley": lambda x: 100 * (x[1] + 1 - x[0] ** 2) ** 2 + (1 - x[0] ** 2) ** 2,
    "curved edge": lambda x: x[0] ** 2 + 2 * x[1] ** 2 if x @ x >= 1 else 1e9,
}


@pytest.mark.parametrize("name", AWKWARD)
def test_each_optimum_is_listed_once(name):
    reference = refined(AWKWARD[name])
    np.testing.assert_allclose(sorted(reference.x), [[-1, 0], [1, 0]], atol=2e-3)
    assert not reference.continuum
    assert reference.cap is None


def test_optima_may_lie_on_a_bound_where_the_function_raises():
    reference = refined(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] + 0 * math.log(x[1]), [(-2, 2), (0, 1)])
    np.testing.assert_allclose(sorted(reference.x), [[-1, 0], [1, 0]], atol=2e-3)


def test_a_slightly_worse_optimum_is_not_global():
    np.testing.assert_allclose(refined(lambda x: wells(x) + 1e-5 * x[0]).x, [[-1, 0]], atol=2e-3)


def test_a_continuum_is_noticed_and_an_idle_coordinate_is_centred():
    assert refined(lambda x: (x @ x - 1) ** 2).continuum
    lines = refined(lambda x: (x[0] ** 2 - 1) ** 2)
    assert lines.continuum
    np.testing.assert_allclose(sorted(lines.x), [[-1, 0], [1, 0]], atol=2e-3)


@pytest.mark.parametrize("deviation", [1e-6, 0.02])
def test_noise_is_measured_and_splits_no_optimum(deviation):
    rng = np.random.default_rng(0)
    reference = refined(lambda x: wells(x) + deviation * rng.normal())
    assert sorted(np.round(reference.x)[:, 0]) == [-1, 1]
    assert reference.noise == pytest.approx(deviation, rel=0.5)
