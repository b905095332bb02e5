"""The parts of the speed benchmark that time whole commands, each in a process of its own."""

import contextlib
import functools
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


class Sample(NamedTuple):
    clock: float
    processor_seconds: float
    megabytes: float


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float  # Of the command and its workers.
    megabytes: float  # The peak of the largest of them.
    driver: list[Sample]  # The command's own, five times a second.


def timed(*arguments: str, cache: str | None = None, python: str = sys.executable) -> Usage:
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    samples: dict[int, list[Sample]] = {}
    ended = threading.Event()

    def watch(driver: psutil.Process) -> None:
        while not ended.wait(0.2):
            with contextlib.suppress(psutil.NoSuchProcess):
                for process in [driver, *driver.children(recursive=True)]:
                    sample = Sample(time.time(), sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6)
                    samples.setdefault(process.pid, []).append(sample)

    with tempfile.TemporaryDirectory() as folder:
        start, command = time.perf_counter(), [python, "-m", "mmopt", *arguments]
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as driver:
            threading.Thread(target=watch, args=[psutil.Process(driver.pid)], daemon=True).start()
            messages = driver.communicate()[1]
        seconds = time.perf_counter() - start
        ended.set()
    if driver.returncode:
        sys.exit(messages.decode())
    peak = max((sample.megabytes for series in samples.values() for sample in series), default=0.0)
    processor = sum(series[-1].processor_seconds for series in samples.values())
    return Usage(seconds, processor, peak, samples.get(driver.pid, []))


@functools.cache
def timed_study(*arguments: str, out: str | None = None) -> Usage:
    return timed("reproduce", *arguments, "--out", str(Path(out).resolve()) if out else "study")


def cold_and_warm() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as cache:
        yield ["A tiny study with its report, cold", f"{timed(*TINY, cache=cache).seconds:.1f} s"]
        yield ["Warm", f"{min(timed(*TINY, cache=cache).seconds for _ in range(3)):.1f} s"]
    yield ["`mmopt --help`", f"{min(timed('--help').seconds for _ in range(3)):.2f} s"]


def driver_growth() -> Iterator[list[str]]:
    for runs in (30, 300):
        with tempfile.TemporaryDirectory() as folder:
            driver = timed_study("--runs", str(runs), "--budget", "500", "--jobs", "2", out=folder).driver
            last_run = Path(folder, "results.sqlite").stat().st_mtime
        running = [sample for sample in driver if sample.clock < last_run]
        half, end, peak = running[len(running) // 2], running[-1], max(sample.megabytes for sample in driver)
        yield [
            f"{88 * runs:,}",
            f"{end.processor_seconds:.0f} s",
            f"{driver[-1].processor_seconds:.0f} s",
            *(f"{megabytes:.0f} MB" for megabytes in (half.megabytes, end.megabytes, peak)),
        ]
