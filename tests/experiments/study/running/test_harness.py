import contextlib
import importlib
import os
import signal
import sqlite3
import subprocess
import sys
import time

import pandas as pd
import pytest

import mmopt
from mmopt.algorithms import R2PSO
from mmopt.benchmarks import cec2013
from mmopt.experiments import RunsFailedError, Study, merge
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.running.jobs import prepare
from mmopt.experiments._study.store import database

pytestmark = pytest.mark.usefixtures("no_figures")
SMALL = ["--problems", "cec2013-2,cec2013-4", "--runs", "3", "--budget", "500"]


def small(algorithms, **changes):
    return Study(algorithms, ["cec2013-2", "cec2013-4"], **{"runs": 3, "budget": 500} | changes)


def run(study, folder, **options):
    return study.run(folder, **{"jobs": 1, "report": False} | options)


def stored(folder):
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as store:
        return store.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


@pytest.mark.slow
def test_workers_order_and_shards_change_nothing(tmp_path, plugin, outcomes):
    names = ["r2pso", plugin()]
    run(small(names), tmp_path / "one")
    run(small(names[::-1]), tmp_path / "two", jobs=2)
    shards = [run(small(names), tmp_path / f"shard{i}", shard=(i, 2)) for i in (1, 2)]
    assert [len(shard.runs()) for shard in shards] == [6, 6]
    merge([shard.folder for shard in shards], tmp_path / "merged", report=False)
    expected = outcomes(tmp_path / "one")
    assert len({outcome[2] for outcome in expected.values()}) == 12
    assert outcomes(tmp_path / "two") == outcomes(tmp_path / "merged") == expected


@pytest.mark.slow
def test_workers_do_not_run_far_ahead_of_a_slow_store(tmp_path, plugin, monkeypatch):
    add, leads = database.Store.add, []

    def slowly(store, record):
        time.sleep(0.02)
        leads.append(len((tmp_path / "begun").read_text()) - len(leads))
        add(store, record)

    monkeypatch.setattr(database.Store, "add", slowly)
    run(small([plugin(f"open({str(tmp_path / 'begun')!r}, 'a').write('x')")], runs=20), tmp_path / "out", jobs=2)
    assert len(leads) == 40
    assert max(leads) <= 4  # Two for each worker.


def test_a_row_of_runs_csv_can_be_made_again_from_its_seed(tmp_path):
    results = run(small("r2pso", budget=5000), tmp_path)
    row = pd.read_csv(tmp_path / "runs.csv").iloc[-1]
    again = R2PSO().run(cec2013(4), seed=row.seed, budget=5000)
    assert (row.problem, row.run, row.evaluations) == ("cec2013-4", 3, 5000)
    assert row.peaks_found == 4 * row.peak_ratio == mmopt.count_optima(cec2013(4), again.x)
    assert results.solutions("r2pso", "cec2013-4", 3).f.tolist() == again.f.tolist()


@pytest.mark.slow
def test_only_what_is_new_runs(cli, tmp_path, plugin):
    def to_make(*arguments):
        status, _, messages = cli("run", *SMALL, "--out", "out", *arguments)
        assert status == 0
        return messages

    assert "12 runs to make" in to_make("--algorithms", "r2pso,r3pso")
    assert "6 runs to make, 12 already" in to_make("--algorithms", "r3pso,de-nrand,r2pso")
    assert "2 runs to make, 6 already" in to_make("--algorithms", "r2pso", "--runs", "4")
    assert "6 runs to make" in to_make("--algorithms", "r2pso", "--seed", "2")
    assert "6 runs to make, 12 already" in to_make("--algorithms", "r2pso,r3pso", "--add", plugin(), "--jobs", "2")
    assert list(pd.read_csv("out/tables/peak_ratio.csv"))[2:] == ["R2PSO", "R3PSO", "Mine"]


def test_changed_settings_or_source_never_get_old_runs(tmp_path, plugin):
    def kept(spec):
        return set(run(small([spec]), tmp_path).runs().solutions)

    assert kept(plugin()) == {20}
    assert kept({"name": plugin(), "settings": {"keep": 5}}) == {5}
    assert kept(plugin("self.keep = 3")) == {3}
    assert kept(plugin()) == {20}
    assert stored(tmp_path) == 18


def test_a_changed_helper_file_or_closure_changes_the_key(tmp_path, plugin):
    def key(algorithm="r2pso", problem="cec2013-2"):
        return prepare(design_of(Study([algorithm], [problem])))[0].cells[0].key

    def shifted(offset):
        return mmopt.Problem(lambda x: x[0] + offset, (0, 1), budget=10)

    assert key(problem=shifted(1)) == key(problem=shifted(1)) != key(problem=shifted(2))
    keys, spec = [], plugin("import helper")
    for size in (1, 2):
        (tmp_path / "helper.py").write_text(f"SIZE = {size}")
        keys.append(key(spec))
        for name in [name for name in sys.modules if name.startswith("_mmopt_file_")]:
            del sys.modules[name]  # As a new process would.
    assert keys[0] != keys[1]


def test_an_edited_helper_takes_effect_in_a_live_session(tmp_path, monkeypatch):
    (tmp_path / "live.py").write_text(
        "import mmopt, live_helper\n"
        "class A(mmopt.Optimizer):\n    def search(self, objective, rng): return [objective.lower] * live_helper.K"
    )

    def kept(algorithm, k, after_edit=lambda: None):
        (tmp_path / "live_helper.py").write_text(f"K = {k}")
        after_edit()
        return set(run(small([algorithm]), tmp_path / "out").runs().solutions)

    monkeypatch.syspath_prepend(tmp_path)
    assert [kept(f"{tmp_path / 'live.py'}:A", k) for k in (3, 12)] == [{3}, {12}]
    live = importlib.import_module("live")
    with pytest.warns(UserWarning, match="live_helper.py has changed"):
        assert kept(live.A, 100) == {12}
    assert kept(live.A, 100, lambda: importlib.reload(live.live_helper)) == {100}


@pytest.mark.slow
def test_runs_that_beat_the_stated_optimum_are_reported(tmp_path):
    wrong_way = mmopt.Problem(lambda x: x[0] ** 2, (-1, 2), maximize=True, optima=[[0]], budget=300)
    run(Study("r2pso", [wrong_way], runs=1), tmp_path, report=True)
    assert "beats its stated optimum of 0" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_plugin_that_raises_is_named_and_the_rest_is_kept(cli, tmp_path, plugin):
    spec = plugin("1 / (objective.dimension - 2)")
    status, _, messages = cli("run", *SMALL, "--algorithms", f"r2pso,{spec}", "--out", "out", "--jobs", "2")
    assert status == 1
    for words in ("3 runs failed", "Mine on cec2013-4, run 1", "ZeroDivisionError", 'mine.py", line 10'):
        assert words in messages
    assert len(pd.read_csv("out/runs.csv")) == 9
    status, _, messages = cli("report", "out")
    assert (status, "Mine on cec2013-4, run 1" in messages) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_an_interrupted_study_resumes_to_the_same_records(tmp_path, plugin, outcomes, start_python, how, status):
    spec, out = plugin("time.sleep(float(os.environ.get('NAP', 0)))"), tmp_path / "out"
    arguments = ["-m", "mmopt", "run", *SMALL, "--algorithms", spec, "--out", out, "--jobs", "1"]
    driver = start_python(*arguments, env=os.environ | {"NAP": "0.5"}, cwd=tmp_path)
    while not stored(out) and driver.poll() is None:
        time.sleep(0.05)
    with pytest.raises(mmopt.InputError, match="Another mmopt command"):
        run(small([spec]), out)
    driver.send_signal(how)
    assert driver.wait(60) == status
    assert 0 < stored(out) < 6
    run(small([spec]), out), run(small([spec]), tmp_path / "whole")
    assert outcomes(out) == outcomes(tmp_path / "whole")


def test_a_full_disk_leaves_a_sound_store(tmp_path, monkeypatch):
    connect = sqlite3.connect

    def with_little_space(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 9")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(database.sqlite3, "connect", with_little_space)
        with pytest.raises(mmopt.InputError, match="disk is full"):
            run(small("r2pso", runs=10), tmp_path)
    assert 0 < stored(tmp_path) < 20
    assert len(run(small("r2pso", runs=10), tmp_path).runs()) == 20


@pytest.mark.slow
def test_merge_complete_fails_while_runs_are_missing(cli, tmp_path):
    for i in (1, 2):
        run(small("r2pso"), tmp_path / str(i), shard=(i, 2))
    assert cli("merge", "1", "--out", "out")[0] == 0
    status, _, messages = cli("merge", "1", "--out", "out", "--complete")
    assert (status, "out lacks 3 runs" in messages) == (1, True)
    assert cli("merge", "1", "2", "--out", "out", "--complete")[0] == 0


def test_merging_refuses_conflicts_and_copies_nothing(tmp_path):
    a, b = run(small("r2pso"), tmp_path / "a").folder, run(small("r2pso"), tmp_path / "b").folder
    for changes, cause in (({"budget": 600}, "different budgets"), ({"seed": 2}, "seeds are 1 and 2")):
        with pytest.raises(mmopt.InputError, match=cause):
            merge([a, run(small("r2pso", **changes), tmp_path / "c").folder], tmp_path / "out")
    with contextlib.closing(sqlite3.connect(b / "results.sqlite")) as store, store:
        store.execute("UPDATE runs SET f = zeroblob(length(f)) WHERE run = 2")
    with pytest.raises(mmopt.InputError, match="Run 2 of R2PSO on cec2013-2"):
        merge([a, b], tmp_path / "out")
    assert stored(tmp_path / "out") == 0


def test_sigterm_ends_a_study_cleanly_and_it_resumes(tmp_path, plugin, monkeypatch, capsys):
    spec = plugin("objective.dimension == 2 and 'END' in os.environ and __import__('signal').raise_signal(15)")
    monkeypatch.setenv("END", "")
    with pytest.raises(SystemExit) as ending:
        run(small([spec]), tmp_path)
    assert ending.value.code == 143
    assert f"stored in {tmp_path}, and the same command resumes" in capsys.readouterr().err
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert stored(tmp_path) == 1
    monkeypatch.delenv("END")
    assert len(run(small([spec]), tmp_path).runs()) == 6


@pytest.mark.slow
def test_a_scripts_own_classes_and_lambdas_reach_workers_with_an_empty_cache(tmp_path):
    (tmp_path / "script.py").write_text(
        """if True:
        import mmopt
        from mmopt.experiments import Study

        class Mine(mmopt.Optimizer):
            def search(self, objective, rng):
                return [[objective([0.25])]]

        problem = mmopt.Problem(lambda x: 2 * x[0], (0, 1), maximize=True, budget=5)
        results = Study([Mine], [problem], runs=4).run("out", jobs=2, report=False)
        print(results.solutions("Mine", "<lambda>", 4).x1[0])
        """
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "0.5\n", done.stderr
    assert done.stderr.count("Compiling") == 1


@pytest.mark.slow
@pytest.mark.parametrize(("jobs", "slip"), [(1, "objective(objective.upper + 1)"), (2, "objective([[0.5]] * 501)")])
def test_an_error_about_bounds_or_the_budget_shows_the_authors_line(tmp_path, plugin, jobs, slip):
    with pytest.raises(RunsFailedError) as error:
        run(Study([plugin(slip)], "cec2013-2", runs=1, budget=500), tmp_path / "out", jobs=jobs)
    assert f'mine.py", line 10, in search\n    {slip}\n' in str(error.value)
    assert "objective.py" not in str(error.value)
