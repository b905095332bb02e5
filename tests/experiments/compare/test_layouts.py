import re
from pathlib import Path

import pandas as pd
import pytest

from mmopt import InputError

pytestmark = pytest.mark.slow

CASES = re.findall(r"^=== (.*)\n((?:(?!=== ).*\n)*)", Path(__file__).with_name("layouts.txt").read_text("utf-8"), re.M)


def outcome(result):
    ranks = " ".join(f"{name.replace(' ', '_')} {round(rank, 2):g}" for name, rank in result.ranks.items())
    runs = re.search(r" x (\d+) runs?", result.reading)
    return f"{ranks} on {len(result.means)}{f' x {runs[1]}' if runs else ''}"


@pytest.mark.parametrize(("line", "text"), CASES, ids=[line.split()[0] for line, _ in CASES])
def test_each_layout_is_read_rightly_or_the_advice_leads_there(line, text, tmp_path, compare_as_typed):
    name, options, expected = (field.strip() for field in [*line.split("|"), "", ""][:3])
    (tmp_path / name).write_text(text.replace("⇥", "\t"), "utf-8")
    typed, *advised = options.split("?")
    for advice in advised:
        for shortcut in ("", " --drop-missing"):
            with pytest.raises(InputError) as question:
                compare_as_typed(tmp_path / name, typed + shortcut)
            assert re.search(re.escape(advice.strip()) + "[ .;]", str(question.value))
            assert "--drop-missing" not in str(question.value)
        typed += advice
    assert outcome(compare_as_typed(tmp_path / name, typed)) == (expected or "Ant 1.33 Bee 1.67 on 3")


@pytest.mark.parametrize(("line", "text"), CASES[::4], ids=[line.split()[0] for line, _ in CASES[::4]])
def test_the_printed_layout_reads_the_same_with_no_options(line, text, tmp_path, compare_as_typed, infer_as_typed):
    name, options, expected = (field.strip() for field in [*line.split("|"), "", ""][:3])
    (tmp_path / name).write_text(text.replace("⇥", "\t"), "utf-8")
    infer_as_typed(tmp_path / name, options.replace("?", "")).save(tmp_path / "layout.toml")
    result = compare_as_typed(
        tmp_path / name, layout=tmp_path / "layout.toml", drop_missing="--drop-missing" in options
    )
    assert outcome(result) == (expected or "Ant 1.33 Bee 1.67 on 3")


def test_a_sheet_of_runs_for_each_function_is_advised_rightly(tmp_path, compare_as_typed):
    path, advice = tmp_path / "error.xlsx", "--problem-column sheet --run-column row"
    with pd.ExcelWriter(path) as book:
        for sheet in ("F1", "F2"):
            pd.DataFrame({"Ant": [0.1, 0.2], "Bee": [0.3, 0.4]}).to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(InputError, match=advice):
        compare_as_typed(path)
    assert outcome(compare_as_typed(path, advice)) == "Ant 1 Bee 2 on 2 x 2"


def test_a_bare_number_in_the_names_of_files_is_asked_about(tmp_path, compare_as_typed):
    def files(suffix):
        paths = {tmp_path / f"{name}_{size}{suffix}.csv": name for name in ("Ant", "Bee") for size in (10, 30)}
        for path, name in paths.items():
            path.write_text(f"Function,Mean,Std\nF1,{0.9 if name == 'Ant' else 0.7},0.1\n")
        return list(paths)

    with pytest.raises(InputError, match="Ant_10D"):
        compare_as_typed(files(""))
    assert outcome(compare_as_typed(files("D"))) == "Ant 1 Bee 2 on 2"
    assert len(compare_as_typed({path.stem: path for path in files("")}).ranks) == 4


def test_a_frame_with_tuples_for_labels_has_their_levels(compare_as_typed):
    columns = {("Ant", "mean"): [0.9, 0.8], ("Ant", "std"): 0.1, ("Bee", "mean"): [0.7, 0.6], ("Bee", "std"): 0.2}
    frame = pd.DataFrame(columns, ["F1", "F2"])
    frame.columns = frame.columns.to_flat_index()
    assert outcome(compare_as_typed(frame)) == outcome(compare_as_typed(frame.T)) == "Ant 1 Bee 2 on 2"


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize(
    "shaped",
    [
        lambda means: means.reset_index(),
        lambda means: means.unstack(),
        lambda means: means.unstack(["dim", "Algorithm"]),
        lambda means: means.unstack().T,
        lambda means: means.unstack().assign(winner="Ant"),
    ],
)
def test_the_named_levels_of_a_frame_have_their_roles(shaped, printed, tmp_path, compare_as_typed):
    index = pd.MultiIndex.from_product([["F1", "F2"], [10, 30], ["Ant", "Bee"]], names=["Problem", "dim", "Algorithm"])
    frame = shaped(pd.Series([0.9, 0.7, 0.8, 0.6, 0.5, 0.4, 0.2, 0.3], index, name="value"))
    (tmp_path / "t.txt").write_text(frame.to_string())
    assert outcome(compare_as_typed(tmp_path / "t.txt" if printed else frame)) == "Ant 1.25 Bee 1.75 on 4"
