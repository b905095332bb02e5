"""The parts of the speed benchmark that time whole commands, each in a process of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

TINY = ["run", "--algorithms", "dnpso,lips", "--problems", "cec2013-2,cec2013-16", "--runs", "2", "--budget", "2000"]


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float  # Of the command and its workers.
    megabytes: float  # The peak of the largest of them.
    driver: list[tuple[float, float]]  # The command's own processor seconds and megabytes, five times a second.


def timed(*arguments: str, cache: str | None = None) -> Usage:
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    samples: dict[int, list[tuple[float, float]]] = {}
    ended = threading.Event()

    def watch(driver: psutil.Process) -> None:
        while not ended.wait(0.2):
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in [driver, *driver.children(recursive=True)]:
                    sample = sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6
                    samples.setdefault(process.pid, []).append(sample)

    with tempfile.TemporaryDirectory() as folder:
        start, command = time.perf_counter(), [sys.executable, "-m", "mmopt", *arguments]
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as driver:
            threading.Thread(target=watch, args=[psutil.Process(driver.pid)], daemon=True).start()
            messages = driver.communicate()[1]
        seconds = time.perf_counter() - start
        ended.set()
    if driver.returncode:
        sys.exit(messages.decode())
    peak = max((megabytes for series in samples.values() for _, megabytes in series), default=0.0)
    return Usage(seconds, sum(series[-1][0] for series in samples.values()), peak, samples.get(driver.pid, []))


def timed_study(*arguments: str, out: str | None = None) -> Usage:
    return timed("reproduce", *arguments, "--out", str(Path(out).resolve()) if out else "study")


def cold_and_warm() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        yield ["A tiny study with its report, cold", f"{timed(*TINY, cache=cache).seconds:.1f} s"]
        yield ["Warm (target 4 s)", f"{min(timed(*TINY, cache=cache).seconds for _ in range(3)):.1f} s"]
    yield ["`mmopt --help` (target 0.5 s)", f"{min(timed('--help').seconds for _ in range(3)):.2f} s"]


def driver_growth() -> Iterator[list[str]]:
    for runs in (30, 300):
        usage = timed_study("--runs", str(runs), "--budget", "500", "--jobs", "2")
        early, late = (usage.driver[int(share * len(usage.driver))][1] for share in (0.2, 0.4))
        yield [
            f"The driver at {88 * runs:,} runs of 500 evaluations: processor time; "
            "memory 20% and 40% of the way through, and at its peak",
            f"{usage.driver[-1][0]:.0f} s; {early:.0f}, {late:.0f} and {max(m for _, m in usage.driver):.0f} MB",
        ]
