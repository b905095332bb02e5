import importlib
import subprocess
import sys
import time

import numba

import mmopt
from mmopt._runtime.parallel import clock as _clock

PROBLEM = mmopt.Problem(lambda x: x[0], (0, 1), budget=1)
BUSY = "import time\nwhile time.process_time() < 0.1: pass"


def run(action):
    class Acting(mmopt.Optimizer):
        def search(self, objective, rng):
            action()
            return objective.lower

    return Acting().run(PROBLEM, seed=1)


def test_waiting_costs_wall_clock_time_and_no_processor_time():
    result = run(lambda: time.sleep(0.3))
    assert result.seconds - result.cpu_seconds > 0.15


def test_a_child_process_counts():
    assert run(lambda: subprocess.run([sys.executable, "-c", BUSY], check=True)).cpu_seconds > 0.07


def test_time_that_the_system_does_not_report_can_be_added():
    assert run(lambda: _clock.add_processor_time(100)).cpu_seconds >= 100


def test_compiling_counts_in_neither_clock(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(_clock, "_read_clocks", lambda: _clock.Times(clock[0], 2 * clock[0]))

    def compile_and_work():
        with numba.core.compiler_lock.global_compiler_lock, numba.core.compiler_lock.global_compiler_lock:
            clock[0] += 64
        clock[0] += 1

    result = run(compile_and_work)
    assert round(result.seconds, 6) == 1
    assert round(result.cpu_seconds, 6) == 2


def test_importing_counts_in_neither_clock(monkeypatch, tmp_path):
    (tmp_path / "slow_library.py").write_text("import sys\nsys.seconds_in_test += 64\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "seconds_in_test", 0.0, raising=False)
    monkeypatch.setattr(_clock, "_read_clocks", lambda: _clock.Times(sys.seconds_in_test, 2 * sys.seconds_in_test))
    load = importlib._bootstrap._find_and_load

    def import_and_work():
        import slow_library  # noqa: F401

        sys.seconds_in_test += 1

    result = run(import_and_work)
    del sys.modules["slow_library"]
    assert sys.seconds_in_test == 65
    assert round(result.seconds, 6) == 1
    assert round(result.cpu_seconds, 6) == 2
    assert importlib._bootstrap._find_and_load is load
