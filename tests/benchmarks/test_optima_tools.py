"""The scripts of tools/optima score rightly, and their problems' answers hold."""

import importlib
import itertools
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

FOLDER = Path(__file__).parents[2] / "tools/optima"


@pytest.fixture(scope="module")
def tools():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(FOLDER)
        modules = {path.stem: importlib.import_module(path.stem) for path in FOLDER.glob("*.py")}
        yield SimpleNamespace(**modules)
    for name in modules:
        del sys.modules[name]


def test_recall_and_false_rows(tools):
    branin, powell = tools.tuning.CASES["branin"], tools.tuning.CASES["powell"]
    rows = branin.optima + np.array([[0.014, -0.014], [0.016, 0], [0, 0.16]])  # Both ranges are 15.
    assert branin.recall(rows) == 1 / 3
    assert branin.false_rows(rows) == 1
    rows = powell.optima * [[1.009, 1], [1, 1.11]]
    assert powell.recall(rows) == 1 / 2
    assert powell.false_rows(rows) == 1
    assert branin.recall([]) == 0
    assert branin.false_rows([]) == 0
    assert branin.false_rows([np.nan, 0]) == 1


def test_the_stored_optima_tie_and_no_row_can_find_two(tools):
    for case in (tools.tuning.CASES | tools.held_out.CASES).values():
        values = [case.f(x) for x in case.optima]
        assert len(values) == case.count, case.name
        assert values == pytest.approx([min(values)] * case.count, rel=1e-9, abs=1e-9), case.name
        gaps = np.abs(case.optima[:, None] - case.optima) / case.tolerances(case.optima)
        assert np.count_nonzero(gaps.max(axis=2) <= 2) == case.count, case.name


def test_a_trimmed_box_keeps_every_optimum_and_loses_its_symmetry(tools):
    for case in (tools.tuning.CASES | tools.held_out.CASES).values():
        published, box = np.array(case.bounds), np.array(case.trimmed(1).bounds)
        assert (box[:, 0] <= case.optima + 1e-7).all(), case.name
        assert (box[:, 1] >= case.optima - 1e-7).all(), case.name
        assert (np.abs(box - published) <= 0.04 * np.ptp(published, axis=1)[:, None]).all(), case.name
        assert (box.mean(axis=1) != published.mean(axis=1)).any(), case.name


def test_a_peer_spends_its_budget_and_one_run_serves_the_smaller_ones(tools):
    branin, calls = tools.tuning.CASES["branin"], []
    counted = SimpleNamespace(f=lambda x: calls.append(x) or branin.f(x), bounds=branin.bounds)
    both = tools.peers.lbfgsb(counted, [100, 300], 1)
    assert len(calls) == 300
    np.testing.assert_array_equal(both[100].rows, tools.peers.lbfgsb(branin, [100], 1)[100].rows)


def test_the_benchmark_counts_each_kind_of_mistake_and_reuses_its_cache(tools, monkeypatch, capsys, tmp_path):
    optima = tools.tuning.CASES["branin"].optima

    def minimize(f, bounds, budget, seed):
        if budget == 200:
            return SimpleNamespace(x=optima, converged=np.ones(3, bool), looks_complete=False)
        rows = np.array([optima[0], [0, 1], [1, 1]])
        return SimpleNamespace(x=rows, converged=np.array([True, True, False]), looks_complete=True)

    monkeypatch.setattr(tools.benchmark, "mmopt", SimpleNamespace(minimize=minimize))
    arguments = ["--problems=branin", "--budgets=100,200", "--methods=minimize,lbfgsb", f"--cache={tmp_path / 'c'}"]
    tools.benchmark.main(arguments)
    first = capsys.readouterr().out.splitlines()
    recall, false, no_optimum, _, wrongly_true, wrongly_false = (
        line.split("` | ")[1] for line in first if "`mmopt" in line
    )
    assert recall == "0.333 | 1.000 |"
    assert false == "3 | 0 |"
    assert no_optimum == "3 | 0 |"
    assert wrongly_true == "3 of 3 | 0 of 0 |"
    assert wrongly_false == "0 of 0 | 3 of 3 |"

    monkeypatch.setitem(tools.benchmark.PEERS, "lbfgsb", None)
    tools.benchmark.main(arguments)
    again = capsys.readouterr().out.splitlines()
    assert [line for line in again if "BFGS" in line] == [line for line in first if "BFGS" in line]


@pytest.mark.slow
def test_the_posed_problems_answers_are_feasible_and_nothing_else_is_as_good(tools):
    for problem in tools.posed_problems.PROBLEMS.values():
        best = problem.f(problem.optima[0])
        assert [problem.f(x) for x in problem.optima] == pytest.approx([best] * len(problem.optima)), problem.name
        assert problem.recall(problem.optima) == 1, problem.name
        whole = problem.flags("integrality")
        if whole.all():
            rivals = np.array(list(itertools.product(*[range(low, high + 1) for low, high in problem.bounds])), float)
        else:
            rivals = tools.constrained.slsqp(problem, [600], 1)[600].rows[:-1]
        for x in rivals:
            if problem.f(x) <= best + 1e-9 and problem.violation(x) <= 1e-9:
                assert problem.recall([x]) == 1 / len(problem.optima), (problem.name, x)
