import ctypes
import importlib
import math
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import psutil
import pytest
import threadpoolctl
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist

import mmopt
from mmopt._runtime.parallel import pool
from mmopt._solve import stopping
from mmopt._solve.workers import pools

pytestmark = pytest.mark.slow

HIMMELBLAU = np.array([(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)])
SQUARE = [(-6, 6), (-6, 6)]


def residuals(x):
    return np.stack([x[..., 0] ** 2 + x[..., 1] - 11, x[..., 0] + x[..., 1] ** 2 - 7], axis=-1)


def jacobian(x):
    return np.array([[2 * x[0], 1], [1, 2 * x[1]]])


def himmelblau(x):
    return np.square(residuals(x)).sum(axis=-1)


def gradient(x):
    return 2 * residuals(x) @ jacobian(x)


def assert_these(x, expected):
    assert len(x) == len(expected)
    assert cdist(x, expected).min(axis=0).max() < 1e-4


@pytest.fixture(autouse=True)
def nothing_outlives_the_call():
    def alive():
        children = [child for child in psutil.Process().children() if "tracker" not in " ".join(child.cmdline())]
        return {*children, *threading.enumerate()}

    before = alive()
    yield
    assert not alive() - before


@pytest.mark.parametrize(
    ("solve", "f", "options"),
    [
        (mmopt.minimize, himmelblau, {}),
        (mmopt.minimize, himmelblau, {"local": True, "x0": HIMMELBLAU[[0, 0, 1]]}),
        (mmopt.minimize, himmelblau, {"jac": gradient}),
        (mmopt.minimize, lambda x: (himmelblau(x), gradient(x)), {"jac": True}),
        (mmopt.minimize, lambda x: (himmelblau(x), [gradient(p) for p in x]), {"jac": True, "vectorized": True}),
        (mmopt.maximize, lambda x, top: top - himmelblau(x[:, :]), {"vectorized": True, "args": (3,)}),
        (mmopt.minimize, himmelblau, {"algorithm": "ncde", "budget": 3000}),
        (mmopt.minimize, himmelblau, {"constraints": LinearConstraint([1, 1], ub=5), "periodic": [True, False]}),
        (mmopt.roots, residuals, {}),
        (mmopt.roots, lambda x: residuals(x[:, :]), {"vectorized": True}),
        (mmopt.roots, lambda x: (residuals(x), jacobian(x)), {"jac": True}),
        (mmopt.least_squares, residuals, {"jac": jacobian}),
    ],
)
def test_a_map_works_with_every_kind_of_function(solve, f, options):
    calls, options = [], {"budget": 1500} | options
    found = solve(lambda *x: calls.append(x) or f(*x), SQUARE, workers=map, seed=1, **options)
    assert_these(found.x, HIMMELBLAU)
    assert found.converged.all()
    assert len(calls) == found.evaluations <= options["budget"]


def test_batches_are_large():
    sizes = []
    mmopt.minimize(himmelblau, SQUARE, budget=6000, seed=1, workers=lambda f, x: sizes.append(len(x)) or map(f, x))
    assert np.mean(sizes) > 20


@pytest.mark.parametrize("budget", [1, 2, 30, 250, 777])
@pytest.mark.parametrize("integrality", [None, [True, False], True])
def test_the_budget_is_a_hard_limit(budget, integrality):
    calls = []
    found = mmopt.minimize(
        lambda x: calls.append(x) or himmelblau(x), SQUARE, budget=budget, workers=map, integrality=integrality, seed=1
    )
    assert len(calls) == found.evaluations <= budget
    assert found.f[0] == pytest.approx(himmelblau(np.array(calls)).min(), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_searches_that_reach_one_optimum_together_list_it_once(seed):
    found = mmopt.minimize(lambda x: np.sin(x[0] ** 2) ** 2, (1, 8), budget=2500, workers=map, seed=seed)
    assert_these(found.x, np.sqrt(np.pi * np.arange(1, 21))[:, None])


def test_processes_threads_and_pools_give_one_answer_for_a_closure():
    def run(workers):
        return repr(mmopt.minimize(lambda x: himmelblau(x) + shift, SQUARE, budget=500, seed=1, workers=workers))

    shift = 3
    with multiprocessing.Pool(2) as processes:
        by_pool = run(processes.map)
    with ThreadPoolExecutor(3) as threads:
        by_threads, by_futures = run(threads.map), run(lambda f, xs: [threads.submit(f, x) for x in xs])
    assert run(2) == by_pool == by_threads == by_futures == run(map)


def test_a_callback_runs_in_the_callers_thread_and_stops():
    threads = set()
    found = mmopt.minimize(
        himmelblau,
        SQUARE,
        workers=map,
        seed=1,
        callback=lambda so_far: threads.add(threading.current_thread()) or len(so_far) == 4,
    )
    assert_these(found.x, HIMMELBLAU)
    assert threads == {threading.current_thread()}
    assert found.evaluations < 5000


def test_a_workers_exception_arrives_with_the_optima():
    calls = []

    def failing(x):
        calls.append(x)
        return himmelblau(x) if len(calls) < 600 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        mmopt.minimize(failing, SQUARE, workers=2, seed=1)
    assert not calls  # They were made elsewhere.
    assert cdist(caught.value.optima.x, HIMMELBLAU).min(axis=1).max() < 1e-4


@pytest.mark.parametrize("holds_a_lock", [False, True])
def test_an_exception_of_the_users_own_class_arrives_as_that_class(holds_a_lock):
    class SimulationError(Exception):
        def __init__(self, step, cause):
            super().__init__(f"step {step}: {cause}")
            self.lock = threading.Lock() if holds_a_lock else None

    def failing(x):
        raise SimulationError(7, "diverged")

    constructor = SimulationError.__init__
    with pytest.raises(SimulationError, match="step 7: diverged") as caught:
        mmopt.minimize(failing, SQUARE, workers=2)
    assert 'raise SimulationError(7, "diverged")' in str(caught.value.__cause__)
    assert SimulationError.__init__ is constructor


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(BrokenProcessPool, match=r"unexpectedly terminated.*exit status 7"):
        mmopt.minimize(lambda x: os._exit(7), SQUARE, workers=2)


def test_workers_are_new_processes_that_share_the_cores_and_take_over_the_callers_settings(monkeypatch, capsys):
    def describe(x):
        is_forked = "numba" in sys.modules
        blas_threads = {library["num_threads"] for library in threadpoolctl.threadpool_info()}
        print("σ", is_forked, blas_threads, os.environ["OMP_NUM_THREADS"], np.geterr()["divide"])
        return 0.0

    monkeypatch.setattr(pool, "core_count", lambda: 7)
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with np.errstate(divide="raise"):
        mmopt.minimize(describe, SQUARE, budget=1, workers=2)
    assert capsys.readouterr().out == "σ False {1} 3 raise\n"


class FailsToUnpickle:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("make", [threading.Lock, FailsToUnpickle, lambda: ctypes.PyDLL(None)])
def test_what_cannot_be_sent_is_evaluated_here_with_a_warning(make):
    with pytest.warns(UserWarning, match="cannot be sent to a worker.*in this process alone"):
        found = mmopt.minimize(lambda x, _: himmelblau(x), SQUARE, args=(make(),), budget=300, seed=1, workers=2)
    assert repr(found) == repr(mmopt.minimize(himmelblau, SQUARE, budget=300, seed=1, workers=map))


@pytest.mark.filterwarnings("error")
def test_a_c_library_that_a_module_loads_is_loaded_again_in_the_worker(tmp_path, monkeypatch):
    (tmp_path / "simulator.py").write_text(
        "import ctypes, ctypes.util\n"
        "library = ctypes.CDLL(ctypes.util.find_library('m') or 'msvcrt')\n"
        "library.cos.restype, library.cos.argtypes = ctypes.c_double, [ctypes.c_double]\n"
        "shift = 0\n"
        "def f(x): return library.cos(x[0] - shift)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    simulator = importlib.import_module("simulator")
    try:
        simulator.shift = 1
        found = mmopt.minimize(simulator.f, (0, 6), budget=200, seed=1, workers=2)
    finally:
        del sys.modules["simulator"]
    assert_these(found.x, [[math.pi + 1]])


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize(("answers_first", "rows"), [(0, 0), (2, 1)])
def test_the_time_limit_ends_a_worker_that_hangs(tmp_path, monkeypatch, answers_first, rows):
    hung, calls = tmp_path / "hung", []

    def hanging(x):
        calls.append(x)
        if len(calls) > answers_first:
            hung.touch()
            threading.Event().wait()
        return himmelblau(x)

    # The search's clock stands still until a worker hangs, and then the time is up.
    monkeypatch.setattr(stopping, "time", types.SimpleNamespace(monotonic=lambda: 1000.0 * hung.exists()))
    monkeypatch.setattr(pools, "_FIRST_VALUE_SECONDS", math.inf if answers_first else 0)
    found = mmopt.minimize(hanging, SQUARE, workers=2, time_limit=10, seed=1)
    assert len(found) == rows
    assert found.evaluations <= 2 * answers_first
    assert "time limit" in repr(found)


@pytest.mark.skipif(os.name != "posix", reason="It signals a group of processes.")
def test_ctrl_c_in_a_script_with_no_main_guard(start_python, tmp_path):
    script = """if True:
        import os, signal, threading, mmopt

        def interrupt_once_and_hang(group):
            try:
                os.mkdir("interrupted")
                os.killpg(group, signal.SIGINT)
            finally:
                threading.Event().wait()

        class InterruptsWhenUnpickled:
            def __reduce__(self):
                return interrupt_once_and_hang, (os.getpgrp(),)

        while_starting = {"args": (InterruptsWhenUnpickled(),)}
        while_searching = {"callback": lambda so_far: len(so_far) == 2 and os.killpg(0, signal.SIGINT)}
        for options in (while_starting, while_searching):
            try:
                mmopt.minimize(lambda x, *_: (x[0] ** 2 - 1) ** 2, (-2, 2), workers=2, budget=1e9, seed=1, **options)
            except KeyboardInterrupt as stop:
                print("found", len(getattr(stop, "optima", ())))
    """
    run = start_python("-c", script, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    out, errors = run.communicate(timeout=120)
    assert out == "found 0\nfound 2\n"
    assert "Traceback" not in errors


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_as_any_lock_is_taken_or_given_back_ends_the_search():
    tried, interruptions = set(), 0

    def ctrl_c_at_a_new_lock(frame, event, _):
        code, caller = frame.f_code, frame.f_back.f_code
        is_lock = re.fullmatch(r"Condition\.__(enter|exit)__", code.co_qualname)
        if is_lock and event in ("call", "c_return") and (code, caller, event) not in tried:
            tried.add((code, caller, event))
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    mmopt.minimize(himmelblau, SQUARE, budget=150, workers=map, seed=1)  # It imports and compiles.
    while True:
        try:
            sys.setprofile(ctrl_c_at_a_new_lock)
            mmopt.minimize(himmelblau, SQUARE, budget=150, workers=2, seed=1)
            break
        except KeyboardInterrupt:
            interruptions += 1
        finally:
            sys.setprofile(None)
    assert interruptions == len(tried)
    assert interruptions >= 4  # Starting a thread enters and leaves a condition, and each has a start and an end.
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="Windows has no such timer.")
def test_a_scripts_own_timer_works_in_a_worker():
    def too_slow(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, too_slow)
    try:
        with pytest.raises(TimeoutError):
            mmopt.minimize(lambda x: signal.raise_signal(signal.SIGALRM) or 0.0, SQUARE, budget=1, workers=2)
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize(
    ("workers", "message"),
    [
        *((bad, "workers") for bad in (0, -2, 1.5, "8", False)),
        (lambda f, x: None, "must return the answers"),
        (lambda f, x: [0.0], "one answer for each"),
        (lambda f, x: [0.0] * 999, "one answer for each"),
    ],
)
def test_bad_input(workers, message):
    with pytest.raises(mmopt.InputError, match=message):
        mmopt.minimize(himmelblau, SQUARE, workers=workers)
