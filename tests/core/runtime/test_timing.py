import subprocess
import sys
import time

import numba

import mmopt
from mmopt._runtime import timing as _timing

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
    assert run(lambda: _timing.add_processor_time(100)).cpu_seconds >= 100


def test_compiling_counts_in_neither_clock(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(_timing, "_read_clocks", lambda: _timing.Times(clock[0], 2 * clock[0]))

    def compile_and_work():
        with numba.core.compiler_lock.global_compiler_lock, numba.core.compiler_lock.global_compiler_lock:
            clock[0] += 64
        clock[0] += 1

    result = run(compile_and_work)
    assert round(result.seconds, 6) == 1
    assert round(result.cpu_seconds, 6) == 2
