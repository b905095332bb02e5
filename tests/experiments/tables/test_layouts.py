import re
from pathlib import Path

import pytest

from mmopt import InputError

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
