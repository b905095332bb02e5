import subprocess
import sys

import numpy as np
import pytest

import mmopt
from mmopt import algorithms
from mmopt._contract.optimizer import declared_settings
from mmopt._registry import builtin_optimizers, find_optimizer
from mmopt.benchmarks import cec2013
from mmopt.testing import check_optimizer

pytestmark = pytest.mark.slow

each = pytest.mark.parametrize("cls", builtin_optimizers().values(), ids=builtin_optimizers())


def waves(x):
    return np.cos(3 * x).sum(axis=1)


def as_problem(function, bounds=((-2, 3), (-2, 3))):
    return mmopt.Problem(function, bounds, maximize=True, vectorized=True)


def ample(cls, budget):
    """Multistart's loop is SciPy's, in Python: it gets a tenth."""
    return budget // 10 if cls is algorithms.Multistart else budget


@each
class TestEach:
    def test_passes_the_contract_suite(self, cls):
        assert check_optimizer(cls) == {}

    def test_is_exported_documented_and_found_in_any_case(self, cls):
        assert getattr(algorithms, cls.__name__) is find_optimizer(cls.name.upper()) is cls
        assert all(setting.doc for setting in declared_settings(cls).values())

    def test_reports_the_true_number_of_calls(self, cls):
        for budget in (1, 5, 101, 1050):
            calls = []
            result = cls().run(
                as_problem(lambda x, calls=calls: calls.append(len(x)) or waves(x)), budget=budget, seed=1
            )
            assert sum(calls[:-1]) == result.evaluations <= budget  # The last call scores the answer.
            assert len(result.x) == calls[-1] > 0

    def test_finds_the_peaks_of_an_easy_problem(self, cls):
        assert mmopt.count_optima(cec2013(2), cls().run(cec2013(2), budget=ample(cls, 50_000), seed=1).x) == 5

    def test_a_python_function_and_snapshots_change_nothing(self, cls):
        problem = cec2013(4)
        compiled = cls().run(problem, budget=3000, seed=2)
        through_python = cls().run(as_problem(problem, [(-6, 6)] * 2), budget=3000, seed=2, snapshots=[150, 151, 2000])
        np.testing.assert_array_equal(compiled.x, through_python.x)

    def test_nan_everywhere_is_an_error(self, cls):
        with pytest.raises(mmopt.InputError, match="No value was usable"):
            cls().run(as_problem(lambda x: np.full(len(x), np.nan)), budget=2000, seed=1)

    @pytest.mark.parametrize(
        "problem",
        [
            as_problem(lambda x: np.where(np.abs(x).max(axis=1) < 0.2, waves(x), np.nan)),
            as_problem(lambda x: 8e307 * waves(x)),
            as_problem(lambda x: waves(x / [1e-9, 1e9]), [(-2e-9, 3e-9), (-2e9, 3e9)]),
        ],
        ids=["tiny usable region", "huge values", "uneven box"],
    )
    def test_copes_with_extremes(self, cls, problem):
        result = cls().run(problem, budget=ample(cls, 20_000), seed=1)
        assert result.f.max() > 0.45 * problem([0, 0])

    def test_every_reading_and_extreme_setting_runs(self, cls):
        for name, setting in declared_settings(cls).items():
            small = [setting.at_least + k for k in (0, 2, 4)] if setting.kind is int else [setting.at_least]
            for value in setting.choices or ([False] if setting.kind is bool else small):
                try:
                    optimizer = cls(**{name: value})
                except mmopt.InputError as error:
                    assert "at least" in str(error)  # noqa: PT017
                else:
                    assert len(optimizer.run(as_problem(waves), budget=600, seed=1).x)


def test_a_constant_function_gives_the_same_points_in_a_fresh_process(capsys):
    code = """if True:
        import mmopt, numpy, hashlib
        from mmopt._registry import builtin_optimizers
        for cls in builtin_optimizers().values():
            x = cls().run(mmopt.Problem(lambda x: 1, [(0, 1)] * 2), budget=1500, seed=3).x
            print(hashlib.sha256(x.tobytes()).hexdigest())
    """
    exec(code)
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == capsys.readouterr().out
