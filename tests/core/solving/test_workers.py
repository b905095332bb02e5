import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import cdist

import mmopt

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
    deadline = time.monotonic() + 10  # A pool's own threads end a moment after it.
    while (left := alive() - before) and time.monotonic() < deadline:
        assert not any(isinstance(one, psutil.Process) for one in left)
        time.sleep(0.01)
    assert not left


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
    with multiprocessing.Pool(2) as pool:
        by_pool = run(pool.map)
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
    assert (threads, found.evaluations < 5000) == ({threading.current_thread()}, True)


def test_a_workers_exception_arrives_with_the_optima():
    calls = []

    def failing(x):
        calls.append(x)
        return himmelblau(x) if len(calls) < 600 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        mmopt.minimize(failing, SQUARE, workers=2, seed=1)
    assert not calls  # They were made elsewhere.
    assert cdist(caught.value.optima.x, HIMMELBLAU).min(axis=1).max() < 1e-4


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(Exception, match="unexpectedly terminated"):
        mmopt.minimize(lambda x: os._exit(1), SQUARE, workers=2)


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_the_time_limit_ends_a_worker_that_hangs():
    calls = []
    found = mmopt.minimize(
        lambda x: calls.append(x) or time.sleep(1e4 * (len(calls) > 2)) or himmelblau(x),
        SQUARE,
        workers=2,
        time_limit=0.5,
    )
    assert (len(found), found.evaluations <= 4) == (1, True)


@pytest.mark.skipif(os.name != "posix", reason="It signals a group of processes.")
@pytest.mark.parametrize("moment", ["starting", "searching"])
def test_ctrl_c_in_a_script_whose_workers_are_not_forked(start_python, moment):
    script = """if True:
        import multiprocessing, os, signal, sys, time, mmopt
        multiprocessing.set_start_method("spawn")

        def ctrl_c_when_started(frame, event, _):
            if frame.f_code.co_name == "_take_first_sample":
                try:
                    time.sleep(0.15)  # They are importing, and Ctrl-C still kills them.
                    os.killpg(0, signal.SIGINT)
                finally:
                    time.sleep(0.15)

        sys.setprofile(ctrl_c_when_started if sys.argv[1] == "starting" else None)
        try:
            mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), workers=2, budget=1e9, seed=1,
                           callback=lambda so_far: len(so_far) == 2 and os.killpg(0, signal.SIGINT))
        except KeyboardInterrupt as stop:
            print("found", len(stop.optima))
    """
    run = start_python("-c", script, moment, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    out, errors = run.communicate(timeout=120)  # The pipes close only when every worker has ended.
    assert out == ("found 0\n" if moment == "starting" else "found 2\n")
    assert moment == "starting" or "Traceback" not in errors


@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_as_any_lock_is_taken_or_given_back_ends_the_search():
    tried, interruptions = set(), 0

    def ctrl_c_at_a_new_lock(frame, event, _):
        code, caller = frame.f_code, frame.f_back.f_code
        is_lock = re.fullmatch(r"(Condition|SemLock|_AcquireFutures)\.__(enter|exit)__", code.co_qualname)
        if is_lock and event in ("call", "c_return") and (code, caller, event) not in tried:
            tried.add((code, caller, event))
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    def watch_locks(_):
        if len(tried) == interruptions:
            sys.setprofile(ctrl_c_at_a_new_lock)

    while True:
        try:
            mmopt.minimize(himmelblau, SQUARE, budget=150, workers=2, seed=1, callback=watch_locks)
            break
        except KeyboardInterrupt:
            interruptions += 1
        finally:
            sys.setprofile(None)
    assert interruptions == len(tried) > 5
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="Only a fork inherits handlers.")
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
