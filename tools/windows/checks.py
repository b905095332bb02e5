"""What a user on Windows does, each in a new process: `python tools/windows/checks.py [CHECK ...]`.

They run in a folder with a space and a Greek letter in its name. wine.py runs them on Linux.
"""

import csv
import os
import platform
import subprocess
import sys
import tempfile
import textwrap
import time
import traceback
from pathlib import Path
from typing import Any

import psutil

PATIENCE_SECONDS = 1800
OPTIMIZER = """
import mmopt

class Talker(mmopt.Optimizer):
    def search(self, objective, rng):
        print("σ = 0.5")
        x = rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
        return x[objective(x).argsort()[-20:]]
"""
STUDY = """
from mmopt.experiments import Study
study = Study(["r2pso", "talker.py:Talker"], ["cec2013-2", "cec2013-4"], runs=5, budget=2000)
"""


def start(script: str, python: str = sys.executable, **options: Any) -> subprocess.Popen[bytes]:
    """Start a script that has no `__main__` guard."""
    Path("script.py").write_text(textwrap.dedent(script), "utf-8")
    return subprocess.Popen([python, "script.py"], **options)


def output_of(process: subprocess.Popen[bytes], status: int = 0) -> str:
    text = process.communicate(timeout=PATIENCE_SECONDS)[0].decode(errors="replace")
    assert process.returncode == status, text
    return text


def run(script: str) -> str:
    return output_of(start(script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT))


def mmopt(*arguments: str, status: int = 0) -> str:
    command = [sys.executable, "-m", "mmopt", *arguments]
    return output_of(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT), status)


def outcomes(folder: str) -> list[tuple[str, ...]]:
    with open(Path(folder, "runs.csv"), encoding="utf-8-sig", newline="") as file:
        return [(row["algorithm"], row["problem"], row["seed"], row["peak_ratio"]) for row in csv.DictReader(file)]


def no_console() -> None:
    """Under pythonw, with an empty compile cache: studies whose optimiser prints, and `minimize` with a bar."""
    script = STUDY + textwrap.dedent("""
        import pathlib, sys, traceback, mmopt
        try:
            assert sys.stderr is None
            for jobs in (2, 1):
                assert len(study.run(f"silent{jobs}", jobs=jobs, report=False).runs()) == 20
            f = lambda x: print("σ") or (x[0] ** 2 - 1) ** 2
            assert len(mmopt.minimize(f, (-2, 2), budget=500, seed=1, workers=2, progress=True)) == 2
            pathlib.Path("outcome").write_text("done")
        except BaseException:
            pathlib.Path("outcome").write_text(traceback.format_exc(), "utf-8")
    """)
    no_streams = subprocess.STARTUPINFO(dwFlags=subprocess.STARTF_USESTDHANDLES)  # type: ignore[attr-defined]
    no_streams.hStdInput = no_streams.hStdOutput = no_streams.hStdError = 0
    pythonw = str(Path(sys.executable).with_name("pythonw.exe"))
    environment = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("empty cache")}
    start(script, pythonw, startupinfo=no_streams, env=environment).wait(PATIENCE_SECONDS)
    outcome = Path("outcome").read_text("utf-8")
    assert outcome == "done", outcome


def study() -> None:
    """A study on two workers with its report, the same in one process, and `compare`. Its optimiser prints σ."""
    run(STUDY + "study.run('two', jobs=2); study.run('one', jobs=1, report=False)")
    assert len(outcomes("two")) == 20
    assert outcomes("two") == outcomes("one")
    assert "Talker" in Path("two", "report.html").read_text("utf-8")
    assert list(Path("two", "figures").glob("*.png"))
    assert "Talker" in run("from mmopt.experiments import compare; print(ascii(str(compare('two/runs.csv'))))")


def command_line() -> None:
    """`mmopt run` on two workers, resumed after an edit to a comment; `report`, `compare`, `check` and `list`."""
    command = ["run", "--algorithms", "r2pso,talker.py:Talker", "--problems", "cec2013-2,cec2013-4", "--runs", "5"]
    command += ["--budget", "2000", "--jobs", "2", "--out", "results"]
    assert "20 runs to make" in mmopt(*command)
    Path("talker.py").write_text(f"# A comment.\n{OPTIMIZER}", "utf-8")
    assert " 0 runs to make" in mmopt(*command)
    assert "Talker" in mmopt("report", "results")
    assert "Talker" in mmopt("compare", "results/runs.csv")
    assert "budget" in mmopt("check", "talker.py:Talker")
    assert "dnpso" in mmopt("list")
    assert "Did you mean" in mmopt("run", "--algorithms", "dnspo", "--problems", "cec2013-2", status=2)


def minimize() -> None:
    """`minimize` of a lambda, alone and on two workers, and a time limit on a function that never returns."""
    run("""
        import time, mmopt
        f = lambda x: (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
        for options in ({}, {"workers": 2}):
            found = mmopt.minimize(f, [(-6, 6)] * 2, budget=3000, seed=1, **options)
            print(found)
            assert len(found) == 4
        assert len(mmopt.minimize(lambda x: time.sleep(1e6), (0, 1), workers=2, time_limit=1)) == 0
    """)


def killed_parent() -> None:
    """When the caller of `minimize` is killed, its busy workers and the programs that they started end too."""
    Path("pids").mkdir()
    parent = start(
        """
        import os, subprocess, sys, mmopt

        def f(x):
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
            os.mkdir(f"pids/{os.getpid()}"), os.mkdir(f"pids/{child.pid}")
            child.wait()

        mmopt.minimize(f, (0, 1), workers=2)
        """
    )
    while len(os.listdir("pids")) < 4:
        assert parent.poll() is None
        time.sleep(0.1)
    processes = [psutil.Process(int(pid)) for pid in os.listdir("pids")]
    parent.kill()
    _, left = psutil.wait_procs(processes, timeout=30)
    for process in left:
        process.kill()
    assert not left


def stuck_run() -> None:
    """A study's time limit ends a run that loops for ever, and the other runs are stored."""
    Path("stuck.py").write_text("def stuck(f, lower, upper, seed):\n    while True:\n        pass\n", "utf-8")
    command = ["run", "--algorithms", "r2pso,stuck.py:stuck", "--problems", "cec2013-2", "--runs", "1"]
    assert "passed the time limit" in mmopt(*command, "--time-limit", "5", "--out", "stuck", status=1)
    assert [row[0] for row in outcomes("stuck")] == ["R2PSO"]


CHECKS = {check.__name__: check for check in (no_console, study, command_line, minimize, killed_parent, stuck_run)}


def main() -> None:
    sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)  # type: ignore[union-attr]
    if unknown := set(sys.argv[1:]) - set(CHECKS):
        sys.exit(f"There is no check {unknown.pop()!r}. Choose from: {', '.join(CHECKS)}.")
    print(f"Python {platform.python_version()} on {sys.platform}")
    names, failed, home = sys.argv[1:] or list(CHECKS), 0, os.getcwd()
    for name in names:
        with tempfile.TemporaryDirectory(prefix="my σ study ", ignore_cleanup_errors=True) as folder:
            os.chdir(folder)
            Path("talker.py").write_text(OPTIMIZER, "utf-8")
            try:
                CHECKS[name]()
                print(f"passed  {name}")
            except Exception:
                failed += 1
                print(f"FAILED  {name}\n{traceback.format_exc()}")
            os.chdir(home)
    print(f"{len(names) - failed} passed, {failed} failed")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
