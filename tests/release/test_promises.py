"""The two promises, against what each release left in its folder here. Never make those files again."""

import contextlib
import io
import json
import pickle
import runpy
import sqlite3
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mmopt
from mmopt.experiments import Results, Study
from mmopt.experiments._study.reuse.keys import code_fingerprint

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
SURFACE = runpy.run_path(str(HERE / "surface.py"))
# 40578f8's surface lists this base class, but no public module exported it, so no program could name it.
PRIVATE_BASES = {"mmopt.algorithms.MirrorHop(Surveyor)"}
OBJECTS = runpy.run_path(str(HERE / "objects.py"))
BUILT_IN = {"a75f353": "dnpso,r2pso,rs-cmsa", "40578f8": "lips,r3pso,hillvallea,mirrorhop", "4015464": "r2pso,sde"}
EVALUATIONS_OF_OPTIMA = {"a75f353": "24,416", "40578f8": "1,999", "4015464": "1,998"}


@pytest.fixture(params=[path.parent for path in HERE.glob("*/surface.json")], ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def folder(release, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as store:
        store.executescript((release / "results.sql").read_text())
    return tmp_path


def stored_solutions(folder):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as store:
        return store.execute("SELECT algorithm, problem, run, key, seconds, x FROM runs ORDER BY 1, 2, 3").fetchall()


def test_every_released_name_takes_its_released_arguments(release):
    now = SURFACE["python_surface"]()
    for name, then in json.loads((release / "surface.json").read_text())["python"].items():
        if name in PRIVATE_BASES:
            continue
        assert name in now
        positional = [argument for argument in then if argument[0] != "*"]
        assert now[name][: len(positional)] == positional, name
        assert set(then) <= set(now[name]), name
        assert all("=" in added or added[:2] == "**" for added in set(now[name]) - set(then)), name


def test_every_released_command_takes_its_released_flags(release):
    now = SURFACE["command_surface"]()
    for name, then in json.loads((release / "surface.json").read_text())["commands"].items():
        # An argument that takes any number of values also takes one.
        widened = {flag.replace("takes -1", "takes 1") for flag in now[name]}
        assert set(then) <= {*now[name], *widened}, name


def test_a_released_folder_opens_whole(release, folder):
    before, expected = stored_solutions(folder), pd.read_csv(release / "runs.csv")
    results = Results(folder)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(results.runs().to_csv()))[expected.columns], expected)
    for algorithm, problem, run, *_, x in before:
        coordinates = results.solutions(algorithm, problem, run).filter(regex=r"^x\d+$")
        assert coordinates.to_numpy().tobytes() == x


def test_a_released_folder_resumes_with_nothing_to_make(release, folder, capsys):
    study, before = Study.load(release / "study.toml"), stored_solutions(folder)
    if sys.version_info[:2] != (3, 11):  # The key of users' code covers its bytecode.
        study = study.replace(algorithms=BUILT_IN[release.name], problems="cec2013-2")
    study.run(folder, jobs=1, report=False)
    assert " 0 runs to make" in capsys.readouterr().err
    assert stored_solutions(folder) == before


def test_a_pickled_result_loads(release):
    result = pickle.loads((release / "result.pickle").read_bytes())
    assert isinstance(result, mmopt.Result)
    np.testing.assert_allclose(result.f, np.sin(5 * np.pi * result.x[:, 0]) ** 6)
    assert result.evaluations == 12
    assert result.reported_at.tolist() == [4, 8, 12, 12]
    assert [(snapshot.evaluations, snapshot.x.shape) for snapshot in result.snapshots] == [
        (count, (4, 1)) for count in (4, 8, 12)
    ]


def test_pickled_optima_load_and_print(release):
    found = pickle.loads((release / "optima.pickle").read_bytes())
    assert isinstance(found, mmopt.Optima)
    rows = found.to_frame().sort_values("x1")[["x1", "f", "is_global"]].astype(float)
    np.testing.assert_allclose(rows, [[-1, 0, 1], [0, 0.1, 0], [1, 0, 1]], atol=1e-8)
    evaluations = EVALUATIONS_OF_OPTIMA[release.name]
    assert repr(found).startswith(f"2 global and 1 local optima, found by MirrorHop in {evaluations} evaluations")


@pytest.mark.parametrize("path", sorted(HERE.glob("*/keys.json")), ids=lambda path: path.parent.name)
def test_every_released_name_keeps_its_key(path):
    """These digests are part of the key of any user's code that refers to the object."""
    released, objects = json.loads(path.read_text()), OBJECTS["public_names"]() | OBJECTS["instances"]()
    assert {name: code_fingerprint(objects[name])[:16] for name in released} == released


@pytest.mark.parametrize("path", sorted(HERE.glob("*/objects.pickle")), ids=lambda path: path.parent.name)
def test_pickled_names_and_objects_load_and_work(path, tmp_path):
    loaded, names = pickle.loads(path.read_bytes()), OBJECTS["public_names"]()
    for name in loaded.keys() & names.keys():
        assert loaded[name].__name__ == names[name].__name__
    assert loaded["mmopt.Problem"] is mmopt.Problem
    assert loaded["cec2013(4)"]([3, 2]) == 200
    assert loaded["a problem"]([0.6, 0.8]) == pytest.approx(1)
    assert loaded["an optimiser"].population == 30
    runs = loaded["a study"].replace(budget=100).run(tmp_path, jobs=1, report=False).runs()
    assert runs.evaluations.tolist() == [100, 100]
