import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.benchmarks import cec2026
from mmopt.experiments import Study, compare, score
from mmopt.experiments._suites.cec2026.files import numbers_in

pytestmark = pytest.mark.slow

NAME = "pid09 pin01 dim2.csv"
# Four of the ten minima, and a point far from all: the credit is 4.
BY_HAND = {"robust_peak_ratio": 4 / 10, "precision": 4 / 5, "f1": 8 / 15, "score": (4 / 10 + 8 / 15) / 2}


def points(pid=9, instance=1, d=2, found=4):
    problem = cec2026(pid, instance, d)
    x = np.vstack([problem.optima[:found], np.full(d, 4.875)])
    return np.column_stack([x, problem(x)])


def text(rows=None, delimiter=","):
    return "".join(delimiter.join(map(repr, row)) + "\n" for row in (points() if rows is None else rows).tolist())


def entry(tmp_path, files, name="team"):
    for file, content in files.items():
        path = tmp_path / name / file
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def four(scored):
    return {name: getattr(scored, name) for name in BY_HAND}


def doubts(scored):
    return " ".join(note for note in scored.notes if "official scores" not in note)


SAVED = {
    "plain": text,
    "Windows": lambda: text().replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": lambda: text().replace("\n", "\r"),
    "Unicode text": lambda: text(delimiter="\t").encode("utf-16"),
    "German Excel": lambda: "sep=;\n" + text(delimiter=";").replace(".", ","),
    "decimal commas and spaces": lambda: text(delimiter=" ").replace(".", ","),
    "spaces": lambda: "# x1 x2 f\n" + text(delimiter="   "),
    "padded": lambda: "My results\n\n" + text(delimiter=" , ").replace("\n", ",,\n") + ",,,\n",
    "quoted": lambda: '"' + text(delimiter='","').replace("\n", '"\n"')[:-1],
    "header": lambda: "x1,x2,f\n" + text(),
    "pandas": lambda: pd.DataFrame(points()).to_csv(),
    "pandas without index": lambda: pd.DataFrame(points()).to_csv(index=False),
    "R": lambda: pd.DataFrame(points(), columns=["V1", "V2", "V3"]).to_csv(quoting=1),
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_file_scores_the_same_however_it_was_saved(tmp_path, saved):
    scored = score(entry(tmp_path, {NAME: SAVED[saved]()}))
    assert four(scored) == pytest.approx(BY_HAND)
    assert not doubts(scored)
    assert scored.peak_ratio == pytest.approx(0.4)
    assert math.isnan(scored.dynamic_f1)


@pytest.mark.parametrize(
    "stem",
    [
        "pid03 pin07 dim10",
        "pid03_pin_07_dim_10",
        "PID3PIN7DIM10",
        "pid=3, pin=7, D=10",
        "dim10-pid3-pin7",
        "F2D5_P3_I7_D10",
        "Mine_p3_i7_10D",
        "problem003instance007dimension010",
        "cec2026-3-i7-d10",
        "CEC2026_pid3_pin7_dim10 (1)",
    ],
)
def test_names_are_read_leniently(stem):
    assert numbers_in(stem) == [3, 7, 10]


def test_a_nested_zip_from_a_mac_scores_like_its_folder(tmp_path):
    strays = {f"__MACOSX/a/._{NAME}": b"\0\5\26", f"a/b/._{NAME}": b"\0", "a/b/submission_log.csv": "PID,PIN,Dim\n"}
    folder = entry(tmp_path, {f"a/b/{NAME}": text(), **strays})
    assert four(score(folder)) == four(score(shutil.make_archive(folder, "zip", folder))) == pytest.approx(BY_HAND)


def test_the_value_column_is_checked_and_never_trusted(tmp_path):
    claimed = np.column_stack([np.linspace(-4, 4, 10), np.full(10, 5), np.full(10, -50.8)])
    scored = score(entry(tmp_path, {NAME: text(claimed)}))
    assert scored.score == 0
    assert "not the function's at 10 points" in doubts(scored)
    for values in (points() * [1, 1, 0], points() * [1, 1, np.nan]):
        scored = score(entry(tmp_path, {NAME: text(values)}))
        assert four(scored) == pytest.approx(BY_HAND)
        assert "at 5 points" in doubts(scored)
    scored = score(entry(tmp_path, {NAME: text(points()[:, :2])}))
    assert four(scored) == pytest.approx(BY_HAND)
    assert "no column of values" in doubts(scored)


@pytest.mark.parametrize("pid", range(9, 17))
def test_points_outside_the_box_count_against_precision(tmp_path, pid):
    far = np.array([[5.5, 0, 0], [-1e6, 1e3, 0], [1e120, -1e120, 0], [1e300, 1e300, 0]])
    scored = score(entry(tmp_path, {f"pid{pid} pin1 dim2.csv": text(np.vstack([points(pid)[:4], far]))}))
    assert (scored.robust_peak_ratio, scored.precision) == pytest.approx((4 / 10, 4 / 8))
    assert "4 points outside the box" in doubts(scored)


def test_missing_and_empty_cases_score_zero_and_are_named(cli, tmp_path):
    files = {NAME: text(), "pid09 pin02 dim2.csv": "", "pid09 pin01 dim5.csv": text(points(d=5))}
    files |= {"pid09 pin02 dim5.xlsx": "", "pid09 pin01 dim3.csv": text(points(d=3))}
    answer = json.loads(cli("score", entry(tmp_path, files), "--format", "json")[1])
    assert answer["score"] == pytest.approx(BY_HAND["score"] / 2)
    assert answer["dimensions"]["5"]["f1"] == answer["problems"]["cec2026-9"]["f1"] == pytest.approx(4 / 15)
    assert answer["missing"] == ["pid09 pin02 dim5.csv"]
    printed = " ".join(cli("score", "team")[1].split())
    for words in ("no point, and scored 0: pid09 pin02 dim2", "dim5.xlsx", "dimension: pid09 pin01 dim3", "4 of the"):
        assert words in printed


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({NAME: "1,2,3\n1,2,3,4\n"}, "line 2: a row in 2 dimensions .* has 4 in all"),
        ({NAME: "1,2,3\n1,2\n"}, "line 2: a row in 2 dimensions"),
        ({"pid09 pin01 dim3.csv": "1,2,-50.8\n"}, "line 1: a row in 3 dimensions"),
        ({NAME: "1,2,3\nnan,2,3\n"}, "line 2: the coordinate 'nan'"),
        ({NAME: "1,#REF!,3\n"}, "line 1: the coordinate '#REF!'"),
        ({NAME: "#DIV/0!,2,3\n1,2,3\n"}, "line 1: the coordinate '#DIV/0!'"),
        ({NAME: "NA,NA,NA\n1,2,3\n"}, "line 1: the coordinate 'NA'"),
        ({NAME: "1,2,3\nx1,x2,f\n"}, "line 2"),
        ({NAME: "1:2:3\n"}, "line 1"),
        ({"pid17 pin01 dim2.csv": ""}, "misnamed.* 1 to 16"),
        ({"pid01 pin00 dim2.csv": ""}, "misnamed.* 1 to 15"),
        ({f"a/{NAME}": "", "b/pid9_pin1_dim2.csv": ""}, "two files for cec2026-9-i1-d2"),
        ({"notes.csv": ""}, "not a competition entry"),
    ],
)
def test_a_damaged_entry_is_refused_by_file_and_line(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        score(entry(tmp_path, files))


def test_values_before_the_coordinates_are_refused(tmp_path):
    with pytest.raises(InputError, match="value in its first column"):
        score(entry(tmp_path, {NAME: text(np.roll(points(), 1, axis=1))}))


def instances(tmp_path, name, found, numbers=range(1, 9)):
    return entry(tmp_path, {f"pid9 pin{i} dim2.csv": text(points(9, i, 2, found + i)) for i in numbers}, name)


def test_entries_are_compared_in_pairs_of_instances(tmp_path):
    # One more minimum on every instance: plain in pairs, and lost in the spread without them.
    comparison = compare([instances(tmp_path, "more", 1), instances(tmp_path, "fewer", 0)])
    assert comparison.means.loc["cec2026-9-d2", "more"] == pytest.approx(score(tmp_path / "more").score)
    assert comparison.win_tie_lose.loc["fewer"].tolist() == [1, 0, 0]
    assert comparison.paired


def test_entries_on_different_cases_are_compared_only_on_those_they_share(tmp_path):
    sources = [instances(tmp_path, "all", 0), instances(tmp_path, "some", 0, [7, 8])]
    with pytest.raises(InputError, match=r"'some' has results on 2 of the 8 cases.*--drop-missing"):
        compare(sources)
    means = compare(sources, drop_missing=True, metric="robust_peak_ratio").means
    assert means.loc["cec2026-9-d2"].tolist() == pytest.approx([0.75, 0.75])


def test_an_exported_entry_scores_as_its_folder_does(cli):
    results = Study("de-nrand", "cec2026-9-i1..3-d2+5,cec2013-2", runs=2, budget=6000).run("out", jobs=1, report=False)
    assert "--suite" in cli("export", "out", "--out", "entry.zip")[2]
    status, _, said = cli("export", "out", "--out", "entry.zip", "--suite", "cec2026")
    assert status == 0
    assert all(words in said for words in ("first of the study's 2", "budget was not", "cec2013-2"))
    expected = results.runs().query("run == 1 and problem != 'cec2013-2'")
    scored, columns = score("entry.zip"), ["score", "robust_peak_ratio", "f1"]
    assert expected.score.max() > 0
    assert scored.runs[columns].to_numpy() == pytest.approx(expected[columns].to_numpy(), abs=1e-15)
    assert not doubts(scored)

    answer = json.loads(cli("compare", "out", "entry.zip", "--drop-missing", "--format", "json")[1])
    both_runs = results.runs().query("problem.str.endswith('d2')").score.mean()
    assert answer["means"]["DE-nrand"]["cec2026-9-d2"] == pytest.approx(both_runs)
    assert answer["means"]["entry"]["cec2026-9-d2"] == pytest.approx(expected.score[:3].mean())


def test_the_published_entry(cli, reference):
    answer = json.loads(cli("score", reference("competition/S-CARD-CMSA.zip"), "--format", "json")[1])
    published = {"score": 0.8210, "robust_peak_ratio": 0.8066, "precision": 0.9211, "f1": 0.8354}
    assert {name: answer[name] for name in published} == pytest.approx(published, abs=5e-5)
    assert [row["score"] for row in answer["dimensions"].values()] == pytest.approx(
        [0.9489, 0.9432, 0.8315, 0.5604], abs=1e-4
    )
    assert not answer["notes"]  # So all 12,891 values, which MATLAB computed, agree with ours.
