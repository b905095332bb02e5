import contextlib
import functools
import io
import subprocess
import sys
import threading

import psutil
import pytest

from mmopt._runtime import streams
from mmopt._runtime.parallel.pickling import pickle_by_value
from mmopt._runtime.parallel.pool import ProcessPool, Task
from mmopt._runtime.parallel.serving import set_failure_note


def outcomes(*functions, size=1, time_limit=None):
    """What each function gives in a worker, in their order."""
    done = {}
    with contextlib.closing(ProcessPool(size, int)) as pool:
        for k, function in enumerate(functions):
            call = functools.partial(eval, "pickled.load()()", {"pickled": pickle_by_value(function)[0]})
            pool.submit(Task("A test", call, k, time_limit))
        while len(done) < len(functions):
            done |= {task.about: outcome for task, outcome in pool.wait()}
    return [done[k] for k in range(len(functions))]


def is_running(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def test_a_time_limit_ends_a_worker_and_its_children_with_no_programs_on_the_path(monkeypatch, capsys):
    def hang():
        sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(300)"]
        children = [subprocess.Popen(sleeper, start_new_session=own) for own in (False, True)]
        set_failure_note(" ".join(str(child.pid) for child in children))
        threading.Event().wait()

    monkeypatch.setenv("PATH", "")
    [failure, afterwards] = outcomes(hang, lambda: "answered", time_limit=0.5)
    assert failure.timed_out
    assert afterwards == "answered"
    children = [int(pid) for pid in failure.reason.splitlines()[1].split()]
    for child in filter(is_running, children):
        with contextlib.suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            psutil.Process(child).wait(1)
    assert not any(map(is_running, children))
    assert capsys.readouterr().err == ""


def test_a_worker_prints_any_character_whatever_the_encodings(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\n"))
    assert outcomes(lambda: print("σ = ±1")) == [None]
    assert sys.stderr.buffer.getvalue() == b"\\u03c3 = \xb11\n"


def test_a_worker_prints_when_its_parent_has_no_streams(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert outcomes(lambda: sys.stderr.write("text\n")) == [5]


def test_a_notice_from_several_workers_is_shown_once(capsys, monkeypatch):
    monkeypatch.setattr(streams, "_said", set())
    outcomes(*[lambda: streams.say_once("Compiling...")] * 4, size=2)
    assert capsys.readouterr().err == "Compiling...\n"


@pytest.mark.parametrize("stream", [None, "cp1252"])
def test_code_in_this_process_can_print_anything_too(monkeypatch, stream):
    before = stream and io.TextIOWrapper(io.BytesIO(), stream)
    monkeypatch.setattr(sys, "stdout", before)
    with streams.tolerant_streams():
        assert sys.stdout.write("σ") == 1
    assert sys.stdout is before
    assert before is None or before.errors == "strict"


def test_a_cached_function_that_calls_itself_is_sent_by_value():
    @functools.cache
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    assert outcomes(functools.partial(fibonacci, 80)) == [23416728348467685]
