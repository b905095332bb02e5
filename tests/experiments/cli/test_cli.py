import subprocess
import sys

import pytest

import mmopt
from mmopt._registry import builtin_optimizers, find_optimizer

pytestmark = pytest.mark.slow


def test_help_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "mmopt", "--help"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "reproduce" in done.stdout
    assert loaded & {"typer", "numpy", "numba", "pandas", "matplotlib"} == {"typer"}


def test_version_and_lists(cli):
    assert cli("--version")[:2] == (0, f"mmopt {mmopt.__version__}\n")
    listing = cli("list")[1]
    assert all(name in listing for name in [*builtin_optimizers(), "cec2013-20", "competition"])
    assert "min_pts" in cli("list", "DNPSO")[1]


def test_check_passes_a_sound_plugin_and_explains_a_broken_one(cli, plugin):
    assert cli("check", plugin())[0] == 0
    status, output, _ = cli("check", plugin("objective(np.tile(objective.lower, (200, 1)))"))
    assert (status, "FAIL budget" in output, "ok   bounds" in output) == (1, True, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run papr", "Did you mean 'paper'"),
        ("run --algorithms mommop", "--against mommop"),
        ("reproduce --add GaMeDE", "--against GaMeDE"),
        ("run", "Name a study"),
        ("reproduce --algorithms dnspo", "Did you mean 'dnpso'"),
        ("reproduce --problems F4", "cec2013-6"),
        ("reproduce --runs 0", "at least 1"),
        ("reproduce --jobs 0", "at least 1"),
        ("reproduce --budget 1.5", "whole number"),
        ("reproduce --shard 3/2", "no shard 3/2"),
        ("reproduce --rnus 3", "--runs"),
        ("report nowhere", "not a results folder"),
        ("compare nothing.csv", "no file"),
        ("score .", "not a competition entry"),
        ("check mine.py", "file.py:Name"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_remedy(cli, arguments, words):
    status, output, message = cli(*arguments.split())
    assert (status, output) == (2, "")
    assert words in message


def test_an_installed_packages_entry_point_is_found(cli, tmp_path, plugin, monkeypatch):
    plugin()
    metadata = tmp_path / "mine-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[mmopt.optimizers]\nmy-search = mine:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert find_optimizer("My-Search").__name__ == "Mine"
    assert "my-search" in cli("list")[1]
    del sys.modules["mine"]


def test_a_new_file_in_algorithms_needs_no_other_edit(tmp_path, plugin, monkeypatch):
    plugin()
    monkeypatch.setattr(mmopt.algorithms, "__path__", [*mmopt.algorithms.__path__, str(tmp_path)])
    assert builtin_optimizers.__wrapped__()["mine"].__module__ == "mmopt.algorithms.mine"


@pytest.mark.parametrize("command", ["run", "merge", "list"])
def test_usage_lines_double_no_brackets_or_dots(cli, command):
    usage = cli(command, "--help")[1].splitlines()[0]
    assert "[[" not in usage
    assert usage.count("...") <= 1


def test_a_plugin_without_settings_is_listed_in_words(cli, write):
    write("bare.py", "import mmopt\nclass Bare(mmopt.Optimizer):\n    def search(self, objective, rng): ...")
    assert cli("list", "bare.py:Bare")[1].split() == ["Bare", "It", "has", "no", "settings."]


def test_run_refuses_what_a_quoted_source_lacks_before_any_run_and_its_advice_works(cli, tmp_path, no_figures):
    command = ["run", "--algorithms", "r2pso", "--problems", "cec2013-2", "--runs", 2, "--budget", 200, "--out", "out"]
    status, _, message = cli(*command, "--against", "ande")
    assert status == 2
    assert "Give --accuracy 1e-4" in message
    assert not (tmp_path / "out").exists()
    status, output, _ = cli(*command, "--against", "ande", "--accuracy", "1e-4")
    assert status == 0
    assert "ANDE (quoted)" in output


def test_an_added_algorithm_can_be_the_control_and_run_says_how(cli, plugin, no_figures):
    command = ["run", "--algorithms", "r2pso", "--add", plugin(), "--problems", "cec2013-2", "--budget", 200]
    _, output, message = cli(*command, "--runs", 2, "--jobs", 1)
    assert "R2PSO wins" in output
    assert '--control "Mine"' in message
    _, output, message = cli(*command, "--runs", 2, "--jobs", 1, "--control", "mine")
    assert "Mine wins" in output
    assert " 0 runs to make" in message


def test_a_file_named_alone_is_answered_with_its_classes(cli, plugin):
    plugin()
    status, _, message = cli("check", "mine.py")
    assert status == 2
    assert "Write mine.py:Mine." in message
