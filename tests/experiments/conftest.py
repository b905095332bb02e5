import textwrap

import pytest

from mmopt.experiments._store.stored_study import StoredStudy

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
def no_figures(monkeypatch):
    """Leaves the pictures out of reports, since they take seconds. test_report.py draws them."""
    from mmopt.experiments._reports.document import Document

    write = Document.write

    def write_without(self, folder):
        for section in self.sections:
            section.pictures.clear()
        return write(self, folder)

    monkeypatch.setattr(Document, "write", write_without)
