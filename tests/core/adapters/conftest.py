import shutil
import sys
import textwrap

import psutil
import pytest

# The start of a program that speaks the line protocol. Its body follows.
CLIENT = """
import os, random, subprocess, sys, time
facts = {}
for _ in range(5):
    word, *numbers = input().split()
    facts[word] = [float(number) for number in numbers]
budget = int(facts["budget"][0])
random.seed(facts["seed"][0])

def send(request, rows):
    print("mmopt", request, len(rows))
    for row in rows:
        print(*row)

def evaluate(rows):
    send("evaluate", rows)
    return [float(input()) for _ in rows]

def sample(n):
    return [[random.uniform(*side) for side in zip(facts["lower"], facts["upper"])] for _ in range(n)]
"""


@pytest.fixture
def client(tmp_path):
    """Writes a Python program with the given body, and returns the command that starts it."""

    def write(body):
        (tmp_path / "rival.py").write_text(CLIENT + textwrap.dedent(body))
        return [sys.executable, "-S", str(tmp_path / "rival.py")]

    return write


@pytest.fixture
def folder(tmp_path):
    """Writes files into a program's folder, whose name needs quoting, and returns it."""
    path = tmp_path / "it's a program"

    def write(files):
        for name, text in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def octave(monkeypatch):
    """Skips the test without GNU Octave."""
    monkeypatch.setenv("MMOPT_MATLAB", shutil.which("octave-cli") or pytest.skip("GNU Octave is not installed"))


@pytest.fixture
def any_interpreter(monkeypatch):
    """For tests that read a MATLAB program and never run it."""
    monkeypatch.setenv("MMOPT_MATLAB", sys.executable)


@pytest.fixture
def has_ended():
    """Whether the process whose number is in this file has ended, or does so soon."""

    def ended(file):
        try:
            process = psutil.Process(int(file.read_text()))
            for _ in range(100):
                if process.status() == psutil.STATUS_ZOMBIE or not psutil.wait_procs([process], 0.1)[1]:
                    return True
        except psutil.NoSuchProcess:
            return True
        process.kill()
        return False

    return ended
