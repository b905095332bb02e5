import json
import shutil

import pytest

from mmopt import InputError
from mmopt.experiments import Study, compare, score
from mmopt.experiments._suites.entries import files as reader

pytestmark = pytest.mark.slow

# Problem 1 has its two optima at 0 and 30, and a budget of 50,000.
RUN = "0 = 200 @ 5000 1 1\n12 = 126 @ 10000 2 1\n30 = 200 @ 30000 3 1\n"
BY_HAND = (1, 4 / 5, 0.1 * 2 / 3 + 0.4 / 2 + 0.4 * 4 / 5)


def entry(tmp_path, **runs):
    folder = tmp_path / "team"
    folder.mkdir(exist_ok=True)
    for run, text in runs.items():
        (folder / f"problem001{run}.dat").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def three(scored):
    return scored.peak_ratio, scored.static_f1, scored.dynamic_f1


@pytest.mark.parametrize(
    "text",
    [
        RUN,
        RUN.replace(" ", " \t ").replace("\n", "\t\r\n").rstrip(),
        RUN.replace(" 1\n", "\r1\n"),
        RUN.replace(" 1\n", "\n"),
        RUN.replace("= ", "= -").replace("30 ", "3.0e+001 "),
        "".join(reversed(RUN.splitlines(keepends=True))),
        RUN + "5 = 0 @ 700 1 1\n5.0000001 = 0 @ 700 1 -1\n\n",
        RUN.encode("utf-16"),
    ],
    ids=["plain", "tabs", "bare CR", "2016", "negated", "unsorted", "removal", "UTF-16"],
)
def test_the_quirks_of_published_entries(tmp_path, text):
    assert three(score(entry(tmp_path, run001=text))) == pytest.approx(BY_HAND)


def test_a_zip_with_stray_files_scores_like_its_folder(tmp_path):
    (entry(tmp_path, run001=RUN) / "problem001run001.dat.old").write_text("junk")
    packed = shutil.make_archive(tmp_path / "nea2+", "zip", tmp_path, "team")
    assert three(score(packed)) == pytest.approx(BY_HAND)


def test_a_missing_or_empty_run_scores_zero_and_is_reported(cli, tmp_path):
    answer = json.loads(cli("score", entry(tmp_path, run001=RUN, run003="", run004=RUN), "--format", "json")[1])
    assert answer["peak_ratio"] == 0.5
    assert answer["missing"] == ["problem001run002.dat"]
    assert "problem001run003.dat" in cli("score", "team")[1]


def test_compare_scores_a_missing_run_as_score_does(tmp_path):
    full = entry(tmp_path, run001=RUN, run002=RUN, run003=RUN).rename(tmp_path / "full")
    gap = entry(tmp_path, run001=RUN, run003=RUN)
    comparison = compare([full, gap])
    assert comparison.means.team.item() == pytest.approx(2 / 3) == score(gap).peak_ratio
    assert "team: 1 run missing, and scored 0: problem001run002.dat." in comparison.notes
    assert compare([full, gap], drop_missing=True).means.team.item() == 1


@pytest.mark.parametrize("line", ["1 2 = 3 @ 4 5 1", "1 = 3 @ 4 5 7", "nan = 3 @ 4 5 1", "1 = 3 @", "x = 3 @ 4 5 1"])
def test_a_damaged_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match=r"problem001run001\.dat, line 4"):
        score(entry(tmp_path, run001=RUN + line))


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MOST_ENTRY_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        score(entry(tmp_path, run001=RUN))


@pytest.mark.parametrize("target", ["entry", "entry.zip"])
def test_an_exported_entry_scores_as_its_folder_does(cli, target):
    study = Study("r2pso,de-nrand", "cec2013-3,cec2013-4", runs=2, accuracy=[1e-1, 1e-2, 1e-3, 1e-4, 1e-5])
    results = study.run("out", report=False)
    assert "--algorithm" in cli("export", "out", "--out", target)[2]
    assert cli("export", "out", "--out", target, "--algorithm", "r2pso")[0] == 0
    expected = results.runs().query("algorithm == 'R2PSO'")[["peak_ratio", "static_f1", "dynamic_f1"]].mean()
    assert three(score(target)) == pytest.approx(tuple(expected), abs=1e-12)
    assert compare([target, results]).win_tie_lose.loc["R2PSO"].tolist() == [0, 2, 0]
    assert "already exists" in cli("export", "out", "--out", target, "--algorithm", "r2pso")[2]


def test_a_2013_table(tmp_path):
    (tmp_path / "old_PR.dat").write_text("1\t0.75\t0.5\t0.25\t0\r\n" * 20)
    assert compare(tmp_path / "old_PR.dat").means.old["cec2013-20"] == 0.5
    assert compare(tmp_path / "old_PR.dat", accuracy=1e-2).means.old["cec2013-1"] == 0.75


@pytest.mark.parametrize(
    ("name", "official"),
    [
        ("ANBNWI-DE", (0.8544251, 0.8872559, 0.7268581)),
        ("HillVallEA19", (0.8916219, 0.9335203, 0.8827127)),
        ("RS-CMSA-ESII", (0.9063179, 0.9452874, 0.89790)),
    ],
)
def test_published_entries_get_their_official_scores(reference, name, official):
    scored = score(reference(f"competition/{name}.zip"))
    assert three(scored) == pytest.approx(official, abs=1e-5)
    assert not scored.notes
