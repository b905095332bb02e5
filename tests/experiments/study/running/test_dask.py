import contextlib
import functools
import os
import signal
import threading
import time
from pathlib import Path

import psutil
import pytest

import mmopt
from mmopt.experiments import Results, RunsFailedError, Study
from mmopt.experiments._study.running import remote

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
OPTIONS = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
MARK = "open(f'marks/{os.getpid()}', 'w').close()"


@pytest.fixture
def cluster(write):
    """One worker with one thread. It lives in this process, and its runs do not."""
    os.mkdir("marks")
    one = distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **OPTIONS)
    yield one
    with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):  # The scheduler may have gone.
        one.close()


def marks():
    return [int(name) for name in os.listdir("marks")]


def once(condition, action):
    def wait():
        while not condition():
            time.sleep(0.01)
        action()

    threading.Thread(target=wait, daemon=True).start()


def test_a_study_on_dask_survives_a_killed_worker(tmp_path, write, plugin, outcomes):
    os.mkdir("marks")
    study = Study(["r2pso", plugin(f"{MARK}; time.sleep(0.2)")], ["cec2013-4"], runs=4, budget=300)
    os.remove("mine.py")  # Workers get the plug-in from the driver, not from its file.
    killed = []

    def kill_its_dask_worker():
        killed.append(psutil.Process(marks()[0]).ppid())
        assert killed != [os.getpid()]
        os.kill(killed[0], signal.SIGKILL)

    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **OPTIONS) as cluster:
        once(marks, kill_its_dask_worker)
        study.run("dask", scheduler=cluster.scheduler_address, report=False)
    assert len(killed) == 1
    assert len(marks()) == 2
    study.run("local", jobs=1, report=False)
    assert outcomes("dask") == outcomes("local")


def test_nothing_runs_in_the_driver_and_every_worker_that_comes_is_used(cluster, plugin, write):
    # No run ends until three are under way at once.
    spec = plugin(f"{MARK}; [time.sleep(0.05) for _ in iter(lambda: len(os.listdir('marks')) < 3, False)]")
    marked = mmopt.Problem(lambda x: open(f"marks/{os.getpid()}", "w").close() or x[0], (0, 1))
    study = Study([spec], [marked], runs=8, budget=9, time_limit=100)
    once(marks, lambda: cluster.scale(3))
    assert len(study.run("out", scheduler=cluster.scheduler_address, report=False).runs()) == 8
    assert len(marks()) == 3
    study.run("out", jobs=1, scheduler=cluster.scheduler_address, report=False)  # The check alone.
    assert len(marks()) > 3
    assert os.getpid() not in marks()


def test_a_stuck_run_on_dask_is_ended_and_the_rest_is_made(cluster, plugin):
    spec = plugin(f"{MARK}; objective.dimension == 2 and sum(__import__('itertools').repeat(0))")
    with pytest.raises(RunsFailedError, match=r"1 run failed.\nMine on cec2013-4, run 1 .* time limit of 1 s"):
        Study([spec], "cec2013-2,cec2013-4", runs=1, budget=9).run(
            "out", scheduler=cluster.scheduler_address, time_limit=1
        )
    assert len(Results("out").runs()) == 1


def test_a_worker_with_other_software_gets_no_runs(cluster, monkeypatch, capsys):
    software = remote.software

    @functools.wraps(software)
    def with_an_old_python_on_worker_0():
        with contextlib.suppress(ValueError):  # This is no worker's task.
            if distributed.get_worker().name == 0:
                return software()._replace(python="3.0")
        return software()

    monkeypatch.setattr(remote, "software", with_an_old_python_on_worker_0)
    study = Study("r2pso", "cec2013-2", runs=6, budget=200)
    with pytest.raises(mmopt.InputError, match=r"has Python 3\.0 and mmopt .* but this machine has Python"):
        study.run("out", scheduler=cluster.scheduler_address)
    assert Results("out").runs().empty
    cluster.scale(2), cluster.wait_for_workers(2)
    assert len(study.run("out", scheduler=cluster.scheduler_address, report=False).runs()) == 6
    assert capsys.readouterr().err.count("Such workers get no runs") == 1


def test_a_scheduler_that_goes_gets_one_message_and_the_study_resumes(cluster, plugin):
    spec = plugin("open('begun', 'a').write('x'); os.path.getsize('begun') == 6 and time.sleep(600)")
    study = Study([spec], "cec2013-2", runs=8, budget=9)
    begun = Path("begun")
    once(lambda: begun.exists() and begun.stat().st_size == 6, lambda: cluster.sync(cluster.scheduler.close))
    with pytest.raises(mmopt.InputError, match=r"scheduler at .* has gone"):
        study.run("out", scheduler=cluster.scheduler_address)
    assert 0 < len(Results("out").runs()) < 8
    assert len(study.run("out", jobs=1, report=False).runs()) == 8
