"""Editing comments and docstrings makes no run again, and editing code always does."""

import sys
import types

import pytest

from mmopt._runtime.parallel.imports import code_only
from mmopt.experiments import Study, merge
from mmopt.experiments._study.reuse.keys import _digest

pytestmark = pytest.mark.usefixtures("no_figures")
OPTIMIZER = """
{comment}
import mmopt, helper

class Mine(mmopt.Optimizer):
    {docstring}
    def search(self, objective, rng):
        {docstring}
        return rng.uniform(objective.lower, objective.upper, (helper.K, objective.dimension))  {comment}

def wells(x):
    {docstring}
    return (x[0] ** 2 - 1) ** 2

problem = mmopt.Problem(wells, (-2, 2))
"""
SCRIPT = """
import functools, numpy as np

def search(x):
    {docstring}
    class Inner:
        {docstring}
        size = 2
    {comment}
    try:
        for i in range(3):
            if x in {{"a", "b"}} or x is None:
                return sorted([i], reverse=True)
    except ValueError:
        return lambda: Inner.size + 1.0

def stub():
    {docstring}
    {filler}

parts = [np.vectorize(search), functools.cache(search), stub]
"""


def run(write, folder, comment="", docstring="", k=2, **options):
    write("helper.py", f"{docstring}\nK = {k}  {comment}")
    write("mine.py", OPTIMIZER.format(comment=comment, docstring=docstring))
    study = Study("mine.py:Mine", ["cec2013-2", "mine.py:problem"], runs=2, budget=10)
    return study.run(folder, jobs=1, report=False, **options)


def test_only_an_edit_to_code_makes_runs_again(write, capsys):
    edits = [
        ({}, 4),
        ({"comment": "# Why."}, 0),
        ({"docstring": '"""What it does."""'}, 0),
        ({"k": 3, "check": False}, 4),
        ({"comment": "# Back to the first code."}, 0),
    ]
    for edit, to_make in edits:
        results = run(write, "out", **edit)
        assert f" {to_make} runs to make" in capsys.readouterr().err, edit
        assert set(results.runs().solutions) == {edit.get("k", 2)}


def test_shards_whose_comments_differ_are_merged(write, capsys):
    run(write, "first", shard=(1, 2), check=False)
    run(write, "second", "# Why.", shard=(2, 2), check=False)
    assert len(merge(["first", "second"], "out", report=False).runs()) == 4
    capsys.readouterr()
    run(write, "out", "# A third wording.")
    assert " 0 runs to make" in capsys.readouterr().err


def in_a_script(monkeypatch, text):
    main = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", main)
    exec(text, vars(main))
    return _digest(main.parts, "__main__")


def test_a_script_or_notebook_may_gain_docstrings(monkeypatch):
    bare = in_a_script(monkeypatch, SCRIPT.format(docstring="", comment="", filler="pass"))
    explained = in_a_script(monkeypatch, SCRIPT.format(docstring='"Text."', comment="# Why.\n", filler=""))
    assert bare.exact != explained.exact
    assert bare.code == explained.code


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"a"', '"c"'),
        ("1.0", "1"),
        ("size = 2", "size = 3"),
        (" or ", " and "),
        ("is None", "is not None"),
        ("reverse=", "key="),
        ("ValueError", "KeyError"),
        ("+ 1.0", "- 1.0"),
        ("pass", "return 'Text.'"),
    ],
)
def test_every_edit_to_code_changes_the_key(monkeypatch, old, new):
    text = SCRIPT.format(docstring="", comment="", filler="pass")
    edited = text.replace(old, new)
    assert in_a_script(monkeypatch, text).code != in_a_script(monkeypatch, edited).code
    assert code_only(text.encode()) != code_only(edited.encode())
