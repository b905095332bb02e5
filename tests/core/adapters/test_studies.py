"""External programs in studies and on the command line."""

import json
import os
import time

import pytest

from mmopt import InputError
from mmopt.experiments import Results, RunsFailedError, Study

pytestmark = pytest.mark.slow
SAMPLING = 'rows = sample(budget + 3); evaluate(rows); send("solutions", rows[:5])'
# It leaves a process whose parent has ended, as a shell's `&` does, and so is nobody's descendant.
HANGING = """
    start = "import subprocess, sys; print(subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(60)']).pid)"
    subprocess.run([sys.executable, "-S", "-c", start], stdout=open("pid", "w"))
    print("generation 7")
    time.sleep(60)
"""


def test_a_study_file_runs_all_three_kinds_on_workers_and_resumes(client, folder, octave, root, tmp_path, capfd):
    program = folder({"main.m": "function X = main(k, N)\nX = rand(N, 2);\nniching_func(X, k);\nend"})
    (tmp_path / "study.toml").write_text(f"""
        runs = 2
        budget = 50
        problems = ["cec2013-4"]
        algorithms = [
            {{ matlab = "{program.name}/", call = "main(k, N)", label = "The \\"authors'\\"", settings = {{ N = 4 }} }},
            {{ command = {json.dumps(client(SAMPLING))} }},
            {json.dumps(str(root / "examples/mine.m"))},
        ]
    """)
    study = Study.load(tmp_path / "study.toml")
    runs = study.run(tmp_path / "out", jobs=2, report=False).runs().set_index("algorithm")
    assert runs.evaluations.groupby(level=0).max().to_dict() == {'The "authors\'"': 4, "rival": 50, "mine": 50}
    assert capfd.readouterr().err.count("beyond its budget") == 1

    folder({"main.m": "function X = main(k, N)\nX = rand(N + 1, 2);\nniching_func(X, k);\nend"})
    again = study.run(tmp_path / "out", jobs=1, report=False, check=False).runs().set_index("algorithm")
    assert again.evaluations['The "authors\'"'].tolist() == [5, 5]
    assert again.seconds[["rival", "mine"]].tolist() == runs.seconds[["rival", "mine"]].tolist()


def test_shards_give_the_runs_of_the_whole_study(client, tmp_path):
    study = Study({"command": client(SAMPLING)}, "cec2013-4", runs=2, budget=20)
    whole = study.run(tmp_path / "whole", jobs=1, report=False)
    study.run(tmp_path / "shard", jobs=1, shard=(2, 2), check=False)
    from_shard = Results(tmp_path / "shard").solutions("rival", "cec2013-4", 2)
    assert from_shard.equals(whole.solutions("rival", "cec2013-4", 2))


def test_the_time_limit_ends_a_program_and_shows_its_output(client, has_ended, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    study = Study({"command": client(HANGING)}, "cec2013-4", runs=1, time_limit=2)
    with pytest.raises(RunsFailedError, match=r"(?s)passed the time limit.*generation 7"):
        study.run("out", jobs=1)
    assert has_ended(tmp_path / "pid")
    assert not list((tmp_path / "temporary").iterdir())


def test_a_study_gives_up_on_a_program_that_always_hangs(client, tmp_path):
    entry = {"command": client("time.sleep(60)"), "settings": {"hang_limit": 0.1}}
    with pytest.raises(RunsFailedError, match="3 runs failed, and 27 more runs skipped"):
        Study(entry, "cec2013-4").run(tmp_path / "out", jobs=1)


@pytest.mark.skipif(os.name == "nt", reason="It needs a shell script.")
def test_without_a_licence_matlab_is_started_only_once(folder, tmp_path, monkeypatch):
    matlab = tmp_path / "matlab"
    matlab.write_text(f'#!/bin/sh\necho started >> "{tmp_path}/starts"\necho License checkout failed.\nexit 1')
    matlab.chmod(0o755)
    monkeypatch.setenv("MMOPT_MATLAB", str(matlab))
    study = Study({"matlab": folder({"main.m": ""}), "call": "main(k)"}, ["cec2013-2", "cec2013-4"], runs=10)
    with pytest.raises(RunsFailedError, match=r"(?s)19 more runs skipped.*did not start.*License checkout failed"):
        study.run(tmp_path / "out", jobs=1, check=False)
    assert (tmp_path / "starts").read_text() == "started\n"


def test_a_program_ends_when_python_is_killed(client, start_python, has_ended, tmp_path):
    code = f"import mmopt; mmopt.CommandProgram({client(HANGING)}).run(mmopt.Problem(sum, (0, 1)), budget=1)"
    python = start_python("-c", code, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    while python.poll() is None and not ((tmp_path / "pid").exists() and (tmp_path / "pid").read_text()):
        time.sleep(0.05)
    python.kill()
    assert has_ended(tmp_path / "pid")


def test_a_call_with_k_is_refused_before_any_run_on_another_suite(folder, any_interpreter):
    with pytest.raises(InputError, match="write 0 in place of k"):
        Study({"matlab": folder({"main.m": ""}), "call": "main(k)"}, ["cec2013-1", "equations-cstr"])


def test_check_stops_at_a_crash_and_shows_the_output(client, cli):
    status, printed, _ = cli("check", "--", *client("print('generation 7'); sys.exit(3)"))
    assert status == 1
    assert "crashed (exit status 3)" in printed
    assert "generation 7" in printed
    assert printed.endswith("The other checks were not made.\n")
