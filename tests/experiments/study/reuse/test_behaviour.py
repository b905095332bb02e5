"""Edits that no key sees. The knobs are files in the working folder, which users' code reads as it runs."""

import contextlib
import os
import sqlite3
import types
from pathlib import Path

import ioh
import numba
import numpy as np
import pytest

import mmopt
from mmopt.experiments import Results, RunsFailedError, Study, merge

pytestmark = pytest.mark.usefixtures("no_recipes")


def knob(name):
    return float(Path(name).read_text())


class Sampler(mmopt.Optimizer):
    def search(self, objective, rng):
        with open("searches", "a") as log:
            log.write("x")
        x = rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
        return x[objective(x).argsort()[-int(knob("keep")) :]]


class AtTheRoots(mmopt.Optimizer):
    def search(self, objective, rng):
        return [[-1.0], [1.0]]


class Unseeded(mmopt.Optimizer):
    def search(self, objective, rng):
        return [np.random.default_rng().uniform(objective.lower, objective.upper)]


def wells(name="wells", function=lambda x: knob("height") * (x[0] ** 2 - 1) ** 2):
    return mmopt.Problem(function, (-2, 2), name=name, budget=20)


@pytest.fixture
def go(write, capsys):
    """Turns knobs, runs a study in this process, and tells what it said and how often it searched."""
    write("keep", "2"), write("height", "1")

    def run(algorithms=(Sampler,), problems=None, out="out", runs=3, keep=None, height=None, **options):
        for name, value in {"keep": keep, "height": height, "searches": ""}.items():
            if value is not None:
                write(name, str(value))
        study = Study(algorithms, problems or [wells()], runs=runs, budget=20)
        results = study.run(out, **{"jobs": 1, "report": False} | options)
        said = "".join(line for line in capsys.readouterr().err.splitlines(True) if "Compiling" not in line)
        return types.SimpleNamespace(said=said, searches=len(Path("searches").read_text()), results=results)

    return run


def sql(statement, folder="out"):
    with contextlib.closing(sqlite3.connect(Path(folder, "results.sqlite"))) as store, store:
        return store.execute(statement).fetchall()


def as_format_1(folder="out"):
    sql("DROP TABLE origins", folder)
    sql("DROP TABLE reference_sets", folder)
    for column in ("cpu_seconds", "snapshot_taken_at", "facts", "best_so_far", "snapshot_f"):
        sql(f"ALTER TABLE runs DROP COLUMN {column}", folder)
    sql("PRAGMA user_version = 1", folder)


def test_an_unchanged_study_replays_one_run_and_says_nothing_of_it(go):
    problems = [wells(), "cec2013-2", "cec2013-4"]
    assert go(problems=problems).searches == 9
    again = go(problems=problems)
    assert (again.searches, again.said) == (1, "1 algorithm x 3 problems x 3 runs: 0 runs to make, 9 already stored.\n")
    assert go(problems=problems, check=False).searches == 0


@pytest.mark.parametrize("old_folder", [False, True])
@pytest.mark.parametrize(("edit", "name", "remade"), [({"height": 5}, "wells", 3), ({"keep": 4}, "Sampler", 6)])
def test_an_edit_remakes_its_runs_and_undoing_it_finds_the_old_ones(go, outcomes, edit, name, remade, old_folder):
    problems = [wells(), "cec2013-2"]
    go(problems=problems)
    before = outcomes("out")
    if old_folder:
        as_format_1()
    edited = go(problems=problems, **edit)
    assert f"{name} no longer behaves as in its stored runs" in edited.said
    assert f"{remade} runs to make" in edited.said
    go(problems=problems, out="afresh")
    assert outcomes("out") == outcomes("afresh") != before
    for check in (True, False):
        assert go(problems=problems, check=check).said.startswith("1 algorithm x 2 problems x 3 runs: 0 runs to make")
        assert outcomes("out") == outcomes("afresh")
    undone = go(problems=problems, height=1, keep=2)
    assert "0 runs to make" in undone.said
    assert "are used again" in undone.said
    assert outcomes("out") == before
    assert sql("SELECT count(*) FROM runs") == [(6 + remade,)]


def test_another_formula_or_instance_is_seen(go):
    sympy = pytest.importorskip("sympy")
    x = sympy.Symbol("x")

    def problems(formula, instance):
        f = sympy.lambdify([[x]], formula)
        return [wells("formula", lambda x: f(x)), mmopt.Problem(ioh.get_problem(1, instance, 2), [(-5, 5)] * 2)]

    go(problems=problems(x**2, 1))
    assert " 0 runs to make" in go(problems=problems(x**2, 1)).said
    assert " 3 runs to make" in go(problems=problems(x**2 + 1, 1)).said
    last = go(problems=problems(x**2 + 1, 3))
    assert " 3 runs to make" in last.said
    found = last.results.solutions("Sampler", "problem")
    assert found.f.tolist() == [ioh.get_problem(1, 3, 2)(x) for x in found[["x1", "x2"]].to_numpy()]


def test_a_change_is_seen_even_where_the_solutions_keep_their_values(go):
    go([AtTheRoots])
    assert " 3 runs to make" in go([AtTheRoots], height=5).said


def test_in_an_old_folder_one_algorithms_solutions_show_the_change_for_all(go):
    go([AtTheRoots, Sampler])
    as_format_1()
    assert " 6 runs to make" in go([AtTheRoots, Sampler], height=5).said


@pytest.mark.parametrize("old_folder", [False, True])
def test_runs_from_before_and_after_an_edit_are_each_checked(go, old_folder):
    go(problems=["cec2013-4"])
    go(problems=["cec2013-2"], keep=4)
    sql("UPDATE runs SET seconds = 0 WHERE problem = 'cec2013-2'")  # The cheapest run is then a current one.
    if old_folder:
        as_format_1()
    both = go(problems=["cec2013-2", "cec2013-4"])
    assert " 3 runs to make" in both.said
    assert set(both.results.runs().solutions) == {4}
    assert go(problems=["cec2013-2", "cec2013-4"]).searches == 1


@pytest.mark.parametrize(("runs", "easy_answer"), [(1, [[0], [30]]), (3, [[5], [12.5]])])
def test_a_run_that_any_version_would_end_alike_is_not_the_one_replayed(go, runs, easy_answer):
    class Converging(Sampler):
        def search(self, objective, rng):
            return rng.permutation(easy_answer) if objective.dimension == 1 else super().search(objective, rng)

    go([Converging], ["cec2013-1", "cec2013-4"], runs=runs)
    sql("UPDATE runs SET seconds = 0 WHERE problem = 'cec2013-1'")
    assert set(go([Converging], ["cec2013-1", "cec2013-4"], runs=runs, keep=4).results.runs().solutions) == {2, 4}


def test_a_constant_in_a_module_that_search_imports_through_a_subpackage(write):
    write("tools/__init__.py", ""), write("tools/inner/__init__.py", "from constants import K")
    write(
        "mine.py",
        """
        import mmopt

        class Mine(mmopt.Optimizer):
            def search(self, objective, rng):
                from tools import inner
                return [objective.lower] * inner.K
        """,
    )
    study = Study("mine.py:Mine", "cec2013-2", runs=2)
    for k in (1, 3, 1):
        write("constants.py", f"K = {k}")
        assert set(study.run("out", jobs=1, report=False).runs().solutions) == {k}
    assert sql("SELECT count(*) FROM runs") == [(4,)]


def test_a_plain_function_is_checked_like_a_class(go):
    def corner(f, lower, upper, seed):
        for _ in range(20):
            f(lower)
        return lower + knob("keep") / 100

    go([corner])
    assert " 0 runs to make" in go([corner]).said
    assert "corner no longer behaves" in go([corner], keep=3).said


def test_what_is_not_repeatable_gets_a_note_and_goes_by_its_source(go):
    noisy = wells("noisy", lambda x: x[0] + np.random.default_rng().normal())
    assert "Note" not in go([Unseeded, Sampler], [noisy, wells()]).said
    again = go([Unseeded, Sampler], [noisy, wells()])
    assert "Note: noisy gives different values" in again.said
    assert "Note: Unseeded gives different solutions" in again.said
    assert " 0 runs to make" in again.said
    assert " 6 runs to make" in go([Unseeded, Sampler], [noisy, wells()], height=2).said


def test_last_digits_keep_the_runs_and_another_machine_is_named(go):
    go()
    rounded = go(height=1 + 4e-16)
    assert "wells differs from its stored runs in the last digits only" in rounded.said
    assert " 0 runs to make" in rounded.said
    sql("UPDATE runs SET versions = 'an older laptop'")
    assert "ran on (an older laptop)" in go(height=1, keep=3).said


def test_code_that_now_fails_is_not_answered_with_its_old_runs(go):
    go()
    os.remove("keep")
    with pytest.raises(RunsFailedError, match="FileNotFoundError"):
        go()
    assert Results("out").runs().empty
    assert len(go(check=False).results.runs()) == 3
    assert " 0 runs to make" in go(keep=2).said


LEVEL = 1


@numba.njit
def level():
    return LEVEL


@numba.njit
def flat(x):
    return level() + 0 * x[0]


@pytest.mark.slow
def test_a_global_that_numba_froze_never_enters_the_store(go, monkeypatch):
    class Reporter(mmopt.Optimizer):
        def search(self, objective, rng):
            return [[-objective([0.0]) / 10]]  # What the compiled gate saw.

    assert flat(np.zeros(1)) == 1
    for value in (3, 7):
        monkeypatch.setitem(globals(), "LEVEL", value)
        found = go([Reporter], [wells("flat", flat)]).results.solutions("Reporter", "flat")
        assert (found.x1[0], found.f[0]) == (value / 10, value)


@pytest.mark.parametrize(("edit", "name"), [({"height": 5}, "wells"), ({"keep": 4}, "Sampler")])
def test_shards_merge_only_if_they_ran_the_same_behaviour(go, outcomes, edit, name):
    problems = [wells(), "cec2013-2"]
    go(problems=problems, out="1", shard=(1, 2))
    go(problems=problems, out="2", shard=(2, 2), **edit)
    with pytest.raises(mmopt.InputError, match=f"1 and 2 conflict: {name} gave other"):
        merge(["1", "2"], "merged", report=False)
    assert len(merge(["1", "2"], "anyway", report=False, check=False).runs()) == 6
    go(problems=problems, out="1", shard=(1, 2))  # Its keys now differ from those of shard 2, which never changed.
    assert go(problems=problems, out="1", shard=(1, 2)).searches == 1
    merge(["1", "2"], "merged", report=False)
    go(problems=problems, out="whole")
    assert outcomes("merged") == outcomes("whole")
    assert go(problems=problems, out="merged").searches == 1


def test_shards_of_unrepeatable_code_or_of_other_machines_merge(go, capsys):
    noisy = wells("noisy", lambda x: np.random.default_rng().normal())
    for i in (1, 2):
        go([Unseeded, Sampler], [noisy, wells()], out=str(i), shard=(i, 2), keep=i)
    sql("UPDATE origins SET witness = replace(witness, 'Python', 'Other')", "2")
    assert len(merge(["1", "2"], "merged", report=False).runs()) == 12
    assert "different processors or versions, where Sampler gave" in capsys.readouterr().err
