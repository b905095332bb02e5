"""`Study.tune` and `mmopt tune`, on a method whose best settings are known."""

import sys
import tomllib

import pandas as pd
import pytest

import mmopt
from mmopt._contract.optimizer import declared_settings
from mmopt._contract.settings import Range
from mmopt._registry import builtin_optimizers
from mmopt.experiments import RunsFailedError, Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._cli import main
from mmopt.experiments._tuning.ranges import ranges_of

QUIET = {"jobs": 1, "progress": False}
# Each of the ten optima is returned with a chance that is 1 at phi = 3, and falls by 0.4 for each unit away from there.
MINE = """
import numpy as np
import mmopt

comb = mmopt.Problem(lambda x: abs(x[0] % 1 - 0.5), (0, 10), budget=10, optima=np.arange(10)[:, None] + 0.5)


class Mine(mmopt.Optimizer):
    phi = mmopt.setting(1.2, at_least=0, tune=(1, 4))
    size = 5
    rule = "a"

    def search(self, objective, rng):
        with open("calls.txt", "a") as calls:
            calls.write(".")
        if self.rule == "broken":
            raise ZeroDivisionError("oops")
        objective([0.0])
        return (np.arange(10) + 0.5)[rng.random(10) < 1 - 0.4 * abs(self.phi - 3), None]


def plain(f, lower, upper, seed, shift=0.3):
    f(lower)
    return lower + shift
"""


@pytest.fixture
def study(write):
    write("code/mine.py", MINE)
    return Study("code/mine.py:Mine", "code/mine.py:comb")


def entries(folder):
    return tomllib.loads((folder / "tuned.toml").read_text("utf-8"))["algorithms"]


@pytest.mark.slow
def test_it_finds_the_best_setting_resumes_and_writes_a_study_that_runs_from_anywhere(study, tmp_path, monkeypatch):
    out = tmp_path / "a/tuned"
    study.tune(out, trials=9, runs=10, **QUIET)
    (entry,), trials = entries(out), pd.read_csv(out / "trials.csv")
    assert entry["name"] == "../../code/mine.py:Mine"
    assert entry["settings"]["phi"] == pytest.approx(3, abs=0.5)
    assert entry["tuned"]["significant"] is True
    assert entry["tuned"]["evaluations"] == trials.runs.sum() + 2 * 30
    assert trials["settings.phi"][0] == 1.2
    assert "pruned" in set(trials.state)

    before, calls = (out / "tuned.toml").read_text(), (tmp_path / "calls.txt").stat().st_size
    study.tune(out, trials=9, runs=10, **QUIET)
    assert (tmp_path / "calls.txt").stat().st_size <= calls + 2  # The check of behaviour replays a run.
    assert (out / "tuned.toml").read_text() == before
    study.tune(tmp_path / "a/workers", trials=9, runs=10, jobs=2, progress=False)
    assert (tmp_path / "a/workers/tuned.toml").read_text() == before

    monkeypatch.chdir(out)
    results = Study.load("tuned.toml").replace(runs=3).run("results", report=False, **QUIET)
    assert results.runs().peak_ratio.mean() > 0.6


@pytest.mark.slow
def test_the_command_reports_failed_trials_and_a_gain_that_is_none(study, tmp_path, monkeypatch, capsys):
    words = "tune --algorithms code/mine.py:Mine --problems code/mine.py:comb --trials 6 --runs 2 --jobs 1"
    ranges = "--range Mine.phi=1.2 --range mine.rule=a,broken --range Mine.size=2..200:log"
    monkeypatch.setattr(sys, "argv", ["mmopt", *words.split(), *ranges.split()])
    with pytest.raises(SystemExit, match="0"):
        main()
    printed, trials = capsys.readouterr(), pd.read_csv("tuned/trials.csv")
    assert "no significant gain" in printed.out
    assert "oops" in printed.err
    assert len(trials) == 6
    assert (trials.state == "failed").tolist() == (trials["settings.rule"] == "broken").tolist()
    assert trials["settings.size"].dtype == int
    (entry,) = entries(tmp_path / "tuned")
    assert entry["settings"] == {"phi": 1.2, "rule": "a", "size": 5}
    assert entry["tuned"]["significant"] is False


class Lucky(mmopt.Optimizer):
    salt = mmopt.setting(0, tune=(1, 1000))

    def search(self, objective, rng):
        return rng.uniform(0, 10, (1005, 1))[self.salt : self.salt + 5]


@pytest.mark.slow
def test_a_winner_by_luck_is_not_called_a_gain(study, tmp_path, capsys):
    tuned = study.replace(algorithms=[Lucky], accuracy=0.25, seed=2).tune(tmp_path / "out", trials=9, runs=2, jobs=1)
    assert design_of(tuned).competitors[0].settings["salt"] > 0
    assert "the gain is not significant" in capsys.readouterr().err.lower()


@pytest.mark.slow
def test_every_algorithm_gets_as_many_trials_and_keeps_its_other_settings(study, tmp_path):
    mine = {"name": "code/mine.py:Mine", "settings": {"size": 7}, "per_problem": {"comb": {"phi": 0.0, "rule": "b"}}}
    both = study.replace(algorithms=[mine, "code/mine.py:plain"])
    both.tune(tmp_path / "out", trials=3, runs=1, ranges={"plain.shift": [0.5, 1.5]}, **QUIET)
    first, second = entries(tmp_path / "out")
    assert first["settings"]["size"] == 7
    assert first["per_problem"] == {"comb": {"rule": "b"}}
    assert second["name"] == "../code/mine.py:plain"
    assert second["settings"]["shift"] in (0.5, 1.5)
    assert first["tuned"]["trials"] == second["tuned"]["trials"] == 3


@pytest.mark.slow
def test_it_fails_if_every_trial_does(study, tmp_path):
    broken = study.replace(algorithms=[{"name": "code/mine.py:Mine", "settings": {"rule": "broken"}}])
    with pytest.raises(RunsFailedError, match="All the trials of Mine failed"):
        broken.tune(tmp_path / "out", trials=2, runs=1, **QUIET)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("Mine.phi", "1..2", "1.0..2.0"),
        ("Mine.phi", "1e-3..1:log", "0.001..1.0:log"),
        ("Mine.size", "1..4", "1..4"),
        ("Mine.size", "-0.5..4", "-0.5..4.0"),
        ("Mine.rule", "a, b", "a,b"),
        ("ncde.population", "1e1..1e3", "10..1000"),
    ],
)
def test_a_range_has_the_type_of_its_setting(study, name, text, expected):
    label, key = name.split(".")
    ranges = ranges_of(design_of(study.add("ncde")), [(name, text)])
    assert str(ranges[{"ncde": "NCDE"}.get(label, label)][key]) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("phi", "1..4", "names an algorithm"),
        ("Mien.phi", "1..4", "none of the algorithms"),
        ("Mine.phy", "1..4", "no setting 'phy'"),
        ("Mine.phi", "4..1", "lower number"),
        ("Mine.phi", "-1..4", "at least 0"),
        ("Mine.phi", "0..4:log", "above 0"),
        ("Mine.phi", "1..x", "Cannot read"),
        ("Mine.phi", "1...4", "Cannot read"),
        ("Mine.phi", "1..inf", "A range is"),
        ("Mine.size", "1-4", "Cannot read"),
        ("Mine.phi", "2", "no setting to tune"),
    ],
)
def test_a_bad_range_is_refused_before_any_run(study, tmp_path, name, text, message):
    with pytest.raises(mmopt.InputError, match=message):
        study.tune(tmp_path / "out", ranges={name: text})
    assert not (tmp_path / "out").exists()


def test_a_setting_declares_its_range():
    assert mmopt.setting("a", choices=("a", "b"), tune=True).tune == Range(choices=("a", "b"))
    assert mmopt.setting(True, tune=True).tune == Range(choices=(False, True))
    assert mmopt.setting(1, tune=[1, 4]).tune == Range(choices=(1, 4))
    assert "tune" not in vars(mmopt.setting(1))  # It would change the keys of stored runs.
    with pytest.raises(mmopt.InputError, match="A range is"):
        mmopt.setting(1.0, tune=True)


def test_every_built_in_optimiser_has_ranges_that_it_accepts_and_that_hold_its_defaults():
    ranges = ranges_of(design_of(Study(list(builtin_optimizers()), "cec2013-1")), [])
    for cls in builtin_optimizers().values():
        for key, span in ranges[cls.name].items():
            default = declared_settings(cls)[key].default
            assert default is None or span.low <= default <= span.high


def test_a_command_is_not_advised_to_declare_a_setting(study, tmp_path):
    command = mmopt.CommandProgram([sys.executable, "-c", "pass"])
    with pytest.raises(mmopt.InputError, match="only the variables in a `call` can be tuned"):
        study.replace(algorithms=[command]).tune(tmp_path / "out")


def test_a_variable_of_a_call_needs_a_default(study, tmp_path):
    (tmp_path / "rival").mkdir()
    (tmp_path / "rival" / "de.py").write_text("")
    program = mmopt.PythonProgram(tmp_path / "rival", "import de; de.run(CEC2013(0), step)")
    with pytest.raises(mmopt.InputError, match="no default for 'step'"):
        study.replace(algorithms=[program]).tune(tmp_path / "out", ranges={"rival.step": "1..4"})
