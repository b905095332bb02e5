import contextlib
import signal
import sqlite3
import subprocess
import threading
import time
from pathlib import Path

import psutil
import pytest

from mmopt._runtime.parallel.pool import Task
from mmopt.experiments import Results, RunsFailedError, Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study import harness
from mmopt.experiments._study.running import progress
from mmopt.experiments._study.running.jobs import prepare
from mmopt.experiments._study.running.progress import Estimate
from mmopt.experiments._study.store import database

pytestmark = pytest.mark.slow

# A loop in C that holds Python's lock: no signal handler and no thread of that process runs again.
STUCK = "sum(__import__('itertools').repeat(0))"
PROBLEMS = ["cec2013-2", "cec2013-4"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_a_deadly_cell_is_given_up_alone_and_its_skipped_runs_are_counted(tmp_path, plugin, monkeypatch):
    monkeypatch.setattr(harness, "MOST_FATAL", 1)  # Each death costs a new process.
    study = Study([plugin("objective.dimension == 2 and os.abort()")], PROBLEMS, runs=8, budget=50, time_limit=600)
    with pytest.raises(RunsFailedError) as error:
        study.run(tmp_path, jobs=1)
    message = str(error.value)
    failed, skipped = (int(word) for word in message.splitlines()[0].split() if word.isdigit())
    assert failed <= 2
    assert failed + skipped == 8
    assert "Mine on cec2013-4, run 1 (seed" in message
    assert "worker died (SIGABRT)" in message
    assert f"skipped on cec2013-4 ({skipped} runs)" in message
    assert Results(tmp_path).runs().problem.tolist() == ["cec2013-2"] * 8


def test_a_stuck_run_is_named_and_ended_but_compiling_and_importing_do_not_count(write, cli, monkeypatch):
    write("site-packages/slow_library.py", "import time; time.sleep(1.2)")
    write(
        "mine.py",
        f"""
        import time
        import numba.extending

        def slow(): ...

        @numba.extending.overload(slow)
        def _():
            time.sleep(1.2)
            return lambda: 0

        def mine(f, lower, upper, seed):
            if len(lower) == 2:
                {STUCK}
            import mine, slow_library
            numba.njit(mine.calls_slow)()
            while True:
                f(lower)

        def calls_slow():
            return slow()
        """,
    )
    write("study.toml", f"algorithms = ['mine.py:mine']\nproblems = {PROBLEMS}\nruns = 1\nbudget = 5\ntime_limit = 900")
    monkeypatch.syspath_prepend("site-packages")
    monkeypatch.setattr(progress, "LINE_SECONDS", 0), monkeypatch.setattr(progress, "LONG_SECONDS", 0.3)
    status, _, said = cli("run", "study.toml", "--jobs", "1", "--time-limit", "1", "--out", "out")
    assert status == 1
    assert "1/2 runs, mine on cec2013-4, run 1 has been running for" in said
    assert "1 run failed.\nmine on cec2013-4, run 1 (seed" in said
    assert "passed the time limit of 1 s" in said


def test_the_check_outlives_a_plugin_that_has_begun_to_kill_its_process(write, plugin, capsys, monkeypatch):
    monkeypatch.setattr(Task, "retry", property(lambda _: False, lambda *_: None))  # Each try costs a new process.
    study = Study(["r2pso", plugin("os.path.exists('deadly') and os._exit(3)")], "cec2013-2", runs=1, budget=200)
    study.run("out", jobs=1, report=False)
    write("deadly", "")
    with pytest.raises(RunsFailedError, match="exit status 3"):
        study.run("out", jobs=2)
    assert "it now fails" in capsys.readouterr().err
    assert Results("out").runs().algorithm.tolist() == ["R2PSO"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stuck_worker_and_its_children_end_with_the_driver(tmp_path, plugin, start_python, how):
    child = "__import__('subprocess').Popen(['sleep', '300']).pid"
    spec = plugin(f"open('new', 'w').write(str((os.getpid(), {child}))); os.rename('new', 'pids'); {STUCK}")
    arguments = ["-m", "mmopt", "run", "--algorithms", spec, "--problems", "cec2013-2", "--jobs", "1"]
    driver = start_python(*arguments, cwd=tmp_path, stderr=subprocess.PIPE)
    wait_until((tmp_path / "pids").exists)
    driver.send_signal(how)
    wait_until(lambda: all(map(has_ended, eval((tmp_path / "pids").read_text()))))
    messages = driver.communicate(timeout=60)[1]
    assert ("Interrupted. Mine on cec2013-2, run 1 has been running" in messages) == (how == signal.SIGINT)


def test_a_reader_neither_aborts_nor_stalls_a_study(write, plugin, monkeypatch, capsys):
    study = Study([plugin("open('begun', 'a').write('x')")], "cec2013-2", runs=6, budget=50)
    reader, begin = [], progress.Display.begin

    def begin_under_a_reader(*arguments):
        reader.append(sqlite3.connect("out/results.sqlite", check_same_thread=False))
        reader[0].execute("BEGIN")
        reader[0].execute("SELECT * FROM plans")
        threading.Thread(target=let_go, daemon=True).start()
        begin(*arguments)

    def let_go():
        wait_until(lambda: Path("begun").exists() and Path("begun").read_text() == "x" * 6)
        time.sleep(0.6)
        reader[0].close()

    monkeypatch.setattr(progress.Display, "begin", begin_under_a_reader)
    monkeypatch.setattr(database, "_QUIET_SECONDS", 0)
    assert len(study.run("out", jobs=1, report=False).runs()) == 6
    assert "Waiting for another program" in capsys.readouterr().err


def test_the_time_left_is_not_guessed_from_the_first_runs():
    jobs = prepare(design_of(Study("r2pso,dnpso", PROBLEMS)))[1]
    seconds = dict(zip(jobs, [0.01, 0.1, 0.1, 2.0], strict=True))
    estimate, now, errors = Estimate(dict.fromkeys(jobs, 30)), 0.0, []
    end = 4 * 20 + 30 * sum(seconds.values())
    for run in range(29):
        for job in jobs:
            now += seconds[job] + 20 * (run == 0)  # Compiling.
            estimate.advance(job, seconds[job], now)
            if (left := estimate.seconds_left(now)) is not None:
                assert run > 0
                errors.append(left / (end - now) - 1)
    assert len(errors) > 90
    assert max(map(abs, errors)) < 0.02
    assert estimate.seconds_left(now + 60) is None  # A run hangs.
