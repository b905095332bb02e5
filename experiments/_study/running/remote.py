"""What runs on a Dask worker. Each of its threads hands its runs to a process of the study's own.

So a run can be ended, a crash spares the cluster, and no module of an earlier study is left to answer for this one.
"""

import hashlib
import importlib.util
import platform
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import mmopt
from mmopt._runtime.parallel.protocol import Failure
from mmopt._runtime.parallel.worker import Worker

TOPIC = "mmopt"  # The events under this topic tell the driver how long a run has been going.
_IDLE_SECONDS = 30  # A driver that was killed cannot say that its study is over.


class Software(NamedTuple):
    python: str
    mmopt: str
    source: str  # Commits between two releases share a version number.

    def __str__(self) -> str:
        return f"Python {self.python} and mmopt {self.mmopt} (source {self.source})"


class WrongSoftware(NamedTuple):
    """The answer of a worker whose software is not the driver's."""

    address: str
    software: Software


@dataclass
class _Study:
    software: Software
    idle: dict[Worker, float] = field(default_factory=dict)  # Each with the time since which it is idle.
    busy: int = 0
    over: bool = False


_studies: dict[tuple[str, str], _Study] = {}  # By study and Dask worker. One process may hold several of those.
_lock = threading.Lock()


def software() -> Software:
    names = ["mmopt.algorithms", "mmopt.benchmarks", "mmopt.stats", "mmopt.experiments"]
    files = [mmopt.__file__, *(spec.origin for name in names if (spec := importlib.util.find_spec(name)))]
    texts = {path.read_bytes().replace(b"\r\n", b"\n") for f in files for path in Path(str(f)).parent.rglob("*.py")}
    source = hashlib.sha256(b"\0".join(sorted(texts))).hexdigest()[:8]
    return Software(".".join(platform.python_version_tuple()[:2]), mmopt.__version__, source)


def make(
    study_name: str, needed: Software, setup: bytes, request: bytes, time_limit: float | None, fresh: bool
) -> bytes | Failure | WrongSoftware:
    """Pass one call to a process of this study's, and return its answer. The last four arguments are `Worker`'s."""
    from distributed import get_worker

    host = get_worker()
    name = (study_name, host.address)
    key = host.get_current_task()
    next_event = 0.5
    with _lock:
        if name not in _studies:
            _studies[name] = _Study(software())
            threading.Thread(target=_close_idle_workers, args=[name], daemon=True).start()
        study = _studies[name]
        if study.software != needed:
            return WrongSoftware(host.address, study.software)
        worker = study.idle.popitem()[0] if study.idle else Worker(setup)
        study.busy += 1

    def wanted() -> bool:
        nonlocal next_event
        if worker.seconds > next_event:
            next_event *= 2
            host.log_event(TOPIC, [key, worker.seconds])
        # Dask cancels the tasks of a driver that has gone, but cannot stop their threads.
        cancelled = getattr(host.state.tasks.get(key), "state", None) == "cancelled"
        return not (study.over or cancelled or host.status.name in ("closing", "closed"))

    try:
        return worker.call(request, time_limit, fresh, wanted)
    finally:
        with _lock:
            study.idle[worker] = time.monotonic()
            study.busy -= 1


def finish(study_name: str) -> None:
    for (name, _), study in _studies.copy().items():
        study.over |= name == study_name


def _close_idle_workers(name: tuple[str, str]) -> None:
    study, gone = _studies[name], False
    while not gone:
        time.sleep(0.5)
        with _lock:
            now = time.monotonic()
            old = [worker for worker, since in study.idle.items() if study.over or now - since > _IDLE_SECONDS]
            for worker in old:
                del study.idle[worker]
            if gone := not study.busy and not study.idle:
                del _studies[name]
        for worker in old:
            worker.close()
