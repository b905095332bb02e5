import pytest

from mmopt import InputError
from mmopt.algorithms import DNPSO
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.planning.study_file import bundled_studies
from mmopt.experiments._study.running.jobs import prepare

pytestmark = pytest.mark.slow

FILE = """title = "Étude"
runs = 2
algorithms = ["dnpso", { name = "LIPS", label = "mine", settings = { population = 7 }, grid = { chi = [0.5, 0.6] } }]
problems = [{ name = "cec2013-4", budget = 500, settings = { population = 30 } }]
"""


def plan_of(tmp_path, content):
    (tmp_path / "study.toml").write_bytes(content)
    return prepare(design_of(Study.load(tmp_path / "study.toml")))[0]


def test_grids_labels_and_whose_settings_win(tmp_path):
    cells = plan_of(tmp_path, FILE.encode()).cells
    found = [(c.algorithm, c.settings["population"], c.budget) for c in cells]
    assert found == [("DNPSO", "30", 500), ("mine chi=0.5", "7", 500), ("mine chi=0.6", "7", 500)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_notepad_saves_it(tmp_path, encoding):
    assert plan_of(tmp_path, FILE.replace("\n", "\r\n").encode(encoding)) == plan_of(tmp_path, FILE.encode())


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("runs", "rums", "'rums'.* Did you mean 'runs'"),
        ("label", "lable", "'lable'.* Did you mean 'label'"),
        ('"dnpso"', '"dnspo"', "Did you mean 'dnpso'"),
        ("population = 7", "populaton = 7", "'populaton'. Did you mean 'population'"),
        ("population = 30", "populaton = 30", "'populaton'.* Did you mean 'population'"),
        ("population = 30", "population = 2", "at least"),
        ("[0.5, 0.6]", "0.5", "list of values"),
        ("runs = 2", "runs = 0", "at least 1"),
        ("runs = 2", 'runs = "two"', "whole number"),
        ("runs = 2", 'control = "dnspo"', "Did you mean 'DNPSO'"),
        ('"dnpso"', "“dnpso”", "line 3"),
        ('"dnpso"', '"dnpso", "DNPSO"', "appears twice"),
        ('"dnpso"', '"absent.py:A"', "Cannot read"),
        ("runs = 2", "runs = 1000000000", "at most 1,000,000 runs of each pair"),
        ("runs = 2", "time_limit = 0", "seconds above 0"),
        ("runs = 2", 'time_limit = "1h"', "seconds above 0"),
        ("budget = 500", "budget = 1e19", "evaluations a run"),
        pytest.param("runs = 2", f"runs = {'9' * 5000}", "thousands of digits", id="digits"),
        pytest.param("runs = 2", f"runs = {'[' * 5000}{']' * 5000}", "32 levels of nesting", id="brackets"),
        pytest.param("population = 7", f"population{'.a' * 2000} = 7", "32 levels of nesting", id="dots"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(cli, tmp_path, right, wrong, message):
    (tmp_path / "study.toml").write_text(FILE.replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=message) as error:
        Study.load("study.toml")
    assert cli("run", "study.toml") == (2, "", f"mmopt: {error.value}\n")
    assert not (tmp_path / "results").exists()


def test_a_study_past_the_limits_is_refused_at_once():
    with pytest.raises(InputError, match="10,000,000 runs in all, and this one has 20,000,000"):
        Study("dnpso", "cec2013").replace(runs=1_000_000)
    with pytest.raises(InputError, match="entries in one list"):
        Study("dnpso", "cec2013", snapshots=range(1, 10**12))


def test_a_suite_builds_and_digests_each_optimiser_once():
    jobs = prepare(design_of(Study("dnpso,lips", [{"name": "cec2013", "settings": {"population": 30}}])))[1]
    assert (len({job.optimizer for job in jobs}), len({job.cell.key for job in jobs})) == (2, 40)


def test_the_papers_study_has_its_populations_and_660_million_evaluations():
    plan = prepare(design_of(Study.load("paper")))[0]
    assert sum(cell.budget for cell in plan.cells) * plan.runs == 660_000_000
    populations = [100, 100, 100, 300, 300, 300, 100, 200, 200, 200, 200]
    assert [int(cell.settings["population"]) for cell in plan.cells] == [n for n in populations for _ in range(8)]


@pytest.mark.parametrize("name", bundled_studies())
def test_each_bundled_study_loads(name):
    assert prepare(design_of(Study.load(name)))[1]


def test_a_subset_keeps_its_settings_and_its_keys():
    whole = Study.load("paper")
    [cell] = prepare(design_of(whole.replace(algorithms="lips", problems="CEC2013-7")))[0].cells
    assert cell in prepare(design_of(whole))[0].cells


def test_an_objects_own_setting_beats_the_problems():
    study = Study({"a": DNPSO(population=9), "b": DNPSO()}, [{"name": "cec2013-4", "settings": {"population": 30}}])
    assert [cell.settings["population"] for cell in prepare(design_of(study))[0].cells] == ["9", "30"]
