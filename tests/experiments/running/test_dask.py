import os
import signal
import threading
import time

import pytest

from mmopt.experiments import Study

distributed = pytest.importorskip("distributed")


def test_a_study_on_dask_survives_a_killed_worker(tmp_path, plugin, outcomes):
    marks = tmp_path / "marks"
    marks.mkdir()
    spec = plugin(f"open(os.path.join({str(marks)!r}, str(os.getpid())), 'w').close(); time.sleep(0.2)")
    study = Study(["r2pso", spec], ["cec2013-4"], runs=6, budget=300)
    os.remove(tmp_path / "mine.py")  # Workers get the plug-in from the driver, not from its file.

    def kill_a_busy_worker():
        while not (busy := os.listdir(marks)):
            time.sleep(0.01)
        killed.append(int(busy[0]))
        os.kill(killed[0], signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        killed, killer = [], threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        study.run(tmp_path / "dask", scheduler=cluster.scheduler_address, report=False)
    assert killed not in ([], [os.getpid()])
    study.run(tmp_path / "local", jobs=1, report=False)
    assert outcomes(tmp_path / "dask") == outcomes(tmp_path / "local")
