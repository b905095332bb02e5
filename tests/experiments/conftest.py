import sys
import textwrap

import pytest

from mmopt.experiments._study.store.stored_study import StoredStudy

PLUGIN = """
import os, time
import numpy as np
import mmopt

class Mine(mmopt.Optimizer):
    keep = 20

    def search(self, objective, rng):
        {first_line}
        x = np.random.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))
        return x[objective(x).argsort()[-self.keep:]]
"""


@pytest.fixture
def plugin(tmp_path):
    """Writes mine.py, whose search begins with the given line, and returns its name for a study."""

    def write(first_line="pass"):
        (tmp_path / "mine.py").write_text(textwrap.dedent(PLUGIN.format(first_line=first_line)))
        return f"{tmp_path / 'mine.py'}:Mine"

    return write


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a user's file below tmp_path, the working folder. What was imported from there is forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def write_file(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text))

    yield write_file
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__") or vars(module).get("__path__")):
            del sys.modules[name]


@pytest.fixture
def outcomes():
    """All that a results folder holds of its study's runs, timings aside."""

    def read(folder):
        return {
            (r.algorithm, r.problem, r.run): (
                r.seed,
                r.evaluations,
                r.x.tobytes(),
                r.f.tobytes(),
                r.curve_gaps.tobytes(),
            )
            for _, records in StoredStudy(folder).cells()
            for r in records
        }

    return read


@pytest.fixture
def no_recipes(monkeypatch):
    """Keeps plans from copying source for a bundle. For a test's own class, that would be all the tests."""
    from mmopt.experiments._study.planning.recipes import Recorder

    monkeypatch.setattr(Recorder, "_in_users_module", lambda *_: None)


@pytest.fixture
def no_figures(monkeypatch):
    """Leaves the pictures out of reports, since they take seconds. test_report.py draws them."""
    from mmopt.experiments._output.document import Document

    write = Document.write

    monkeypatch.setattr(Document, "write", lambda self, folder, figures=True: write(self, folder, figures=False))
