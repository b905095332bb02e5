"""A bundle repeats its study in another folder, or says what it lacks."""

import shutil
import sqlite3
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest

import mmopt
from mmopt.experiments import Results, Study
from mmopt.experiments._study.planning.recipes import _libraries

MINE = """
import mmopt
from {helper} import sample


class Mine(mmopt.Optimizer):
    keep = 20

    def search(self, objective, rng):
        x = sample(objective, rng)
        return x[objective(x).argsort()[-self.keep :]]


wells = mmopt.Problem(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), budget=60, optima=[[-1], [1]])
"""
HELPER = """
def sample(objective, rng):
    return rng.uniform(objective.lower, objective.upper, (objective.remaining // {share}, objective.dimension))
"""
STUDY = """
runs = 3
seed = 7
accuracy = 0.1
algorithms = [
    { name = "code/mine.py:Mine", grid = { keep = [3, 5] }, tuned = { trials = 4 } },
    { name = "r2pso", label = "NA", per_problem = { cec2013-2 = { population = 12 } } },
]
problems = [{ name = "cec2013-2", budget = 50 }, { name = "code/mine.py:wells", settings = { population = 8 } }]
"""


def write_code(folder, helper, share=1):
    folder.mkdir(parents=True)
    (folder / "mine.py").write_text(MINE.format(helper=helper))
    (folder / f"{helper}.py").write_text(HELPER.format(share=share))


def run(study, folder):
    return study.run(folder, jobs=1, report=False, check=False, progress=False)


def scores(folder):
    return Results(folder).runs().drop(columns=["seconds", "cpu_seconds"])


def files_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


@pytest.fixture
def main(cli, tmp_path, request):
    """The results folder of STUDY. Each test's helper module has a name of its own."""
    helper = f"helper_{request.node.originalname}"
    write_code(tmp_path / "code", helper)
    Path("study.toml").write_text(STUDY)
    run(Study.load("study.toml"), "main")
    return helper


def test_a_bundle_has_the_source_as_it_was_and_repeats_every_run(cli, main, tmp_path):
    source = Path("code/mine.py").read_bytes()
    shutil.rmtree("code")
    status, out, _ = cli("bundle", "main", "--out", "paper.zip")
    files = files_of("paper.zip")
    assert status == 0
    assert sorted(files) == ["README.md", f"{main}.py", "mine.py", "requirements.txt", "runs.csv", "study.toml"]
    assert all(name in out for name in files)
    assert "incomplete" not in out
    assert files["mine.py"] == source
    assert not any(tmp_path.name.encode() in content for content in files.values())
    assert b"numpy==" in files["requirements.txt"]
    entries = tomllib.loads(files["study.toml"].decode())["algorithms"]
    assert entries[0]["tuned"] == {"trials": 4}
    assert "bound_rule" in entries[2]["settings"]
    shutil.unpack_archive("paper.zip", "reader")
    run(Study.load("reader/study.toml"), "again")
    pd.testing.assert_frame_equal(scores("again"), scores("main"))


def test_verify_passes_a_true_bundle_and_fails_an_edited_one(cli, main):
    cli("bundle", "main", "--out", "paper.zip")
    status, out, _ = cli("bundle", "--verify", "paper.zip", "--jobs", 1)
    assert status == 0
    assert "12 of 18 runs made again, and all agree" in out
    files = files_of("paper.zip")
    rewrite("edited.zip", files | {"study.toml": files["study.toml"].replace(b"keep = 3", b"keep = 4")})
    status, out, _ = cli("bundle", "--verify", "edited.zip", "--jobs", 1)
    assert status == 1
    assert "4 differ" in out
    assert "solutions is 4, not 3" in out or "peak" in out


def test_several_studies_get_a_folder_each(cli, main):
    shutil.copytree("main", "other/main")
    assert cli("bundle", "main", "other/main")[0] == 0
    assert {"main/study.toml", "main-2/mine.py", "README.md"} <= set(files_of("paper.zip"))


def test_files_of_one_name_in_two_folders_stay_apart(cli, tmp_path):
    write_code(tmp_path / "old", "helper_of_two", share=2)
    write_code(tmp_path / "new", "helper_of_two")
    run(Study({"Old": "old/mine.py:Mine", "New": "new/mine.py:Mine"}, "cec2013-2", runs=1, budget=40), "main")
    cli("bundle", "main")
    shutil.unpack_archive("paper.zip", "reader")
    assert run(Study.load("reader/study.toml"), "again").runs().evaluations.tolist() == [20, 40]


def test_what_cannot_be_packed_is_named(cli, tmp_path):
    class Local(mmopt.Optimizer):
        shape = None

        def search(self, objective, rng):
            objective(objective.lower)
            return [objective.lower]

    Path("shift.txt").write_text("0.5")
    Path("app.py").write_text(
        "import mmopt, numpy as np\n"
        "shift = float(np.loadtxt('shift.txt'))\n"
        "app = mmopt.Problem(lambda x: (x[0] - shift) ** 2, (0, 1), budget=5, optima=[[shift]])\n"
    )
    algorithms = [{"name": Local, "settings": {"shape": len}}, {"name": Local(shape=tmp_path), "label": "Path"}]
    run(Study(algorithms, "app.py:app", runs=1), "main")
    status, out, _ = cli("bundle", "main")
    files = files_of("paper.zip")
    assert status == 0
    for text in (out, files["README.md"].decode()):
        assert "incomplete" in text
        assert "Local is defined in a notebook" in text
        assert "The setting 'shape' of Local" in text
        assert "app.py seems to read a data file in line 2: shift.txt" in text
    assert not any(str(tmp_path).encode() in content for content in files.values())
    assert cli("bundle", "--verify", "paper.zip")[0] == 2


@pytest.mark.slow
def test_a_script_and_its_package_are_packed(cli, tmp_path):
    write_code(tmp_path / "lab", "steps")
    Path("lab/mine.py").write_text(MINE.format(helper=".steps"))
    Path("go.py").write_text(
        "import mmopt\nfrom lab.mine import Mine\nfrom mmopt.experiments import Study\n"
        "bowl = mmopt.Problem(lambda x: x[0] ** 2, (-1, 1), name='bowl', budget=30, optima=[[0]])\n"
        "if __name__ == '__main__':\n"
        "    Study([Mine(keep=2)], [bowl], runs=2).run('main', jobs=1, report=False)\n"
    )
    subprocess.run([sys.executable, "go.py"], check=True, capture_output=True)
    shutil.rmtree("lab")
    assert "incomplete" not in cli("bundle", "main")[1]
    assert cli("bundle", "--verify", "paper.zip", "--jobs", 1)[0] == 0


def test_a_folder_of_an_earlier_release_needs_its_study_file(cli, root):
    release = root / "tests/release/4015464"
    Path("old").mkdir()
    store = sqlite3.connect("old/results.sqlite")
    store.executescript((release / "results.sql").read_text())
    store.close()
    status, _, message = cli("bundle", "old")
    assert status == 2
    assert "the study file" in message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Either name"),
        (["main", "--out", "notes.txt"], "must end in .zip"),
        (["--verify", "absent.zip"], "Cannot read absent.zip"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    status, _, said = cli("bundle", *arguments)
    assert status == 2
    assert message in said


def test_a_module_is_traced_to_a_package_of_another_name():
    assert _libraries({"PIL", "no_such_module"}) == ([f"pillow=={metadata.version('pillow')}"], [])
