import numpy as np
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments._study.scoring.comparing import pool_instances


def table(problems, runs=1):
    rows = [(a, p, run) for a in "AB" for p in problems for run in range(1, runs + 1)]
    return pd.DataFrame(rows, columns=["algorithm", "problem", "run"]).assign(value=np.arange(len(rows), dtype=float))


def test_instances_and_variants_become_paired_repeats_of_their_runs_means():
    pooled, paired, notes = pool_instances(
        table(["cec2026-1-i3-d2", "cec2026-1-i3-d2-v1", "cec2026-1-i3-d5"], 2), False
    )
    assert paired
    assert "2.500 for A and 8.500 for B" in notes[0]
    assert pooled.query("algorithm == 'B'").to_numpy()[:, 1:].tolist() == [
        ["cec2026-1-d2", 3, 6.5],
        ["cec2026-1-d2", 18, 8.5],
        ["cec2026-1-d5", 3, 10.5],
    ]


@pytest.mark.parametrize("problems", [["cec2026-1-i3-d2", "cec2026-2-i4-d2"], ["cec2013-11-i1", "cec2013-11-i2"]])
def test_a_table_with_no_second_instance_keeps_its_runs(problems):
    pooled, paired, notes = pool_instances(table(problems, 3), False)
    assert pooled.equals(table(problems, 3))
    assert not paired
    assert notes == []


def test_other_problems_keep_their_runs_and_nothing_is_paired():
    pooled, paired, notes = pool_instances(table(["mine", "cec2026-1-i1-d2", "cec2026-1-i2-d2"], 3), False)
    assert pooled.groupby("problem").size().to_dict() == {"mine": 6, "cec2026-1-d2": 4}
    assert not paired
    assert "unpaired" in notes[0]


def test_a_gap_or_a_repeat_is_never_averaged_away():
    whole = table([f"cec2026-1-i{i}-d2" for i in (1, 2, 3)])
    for damaged in (whole[1:], whole.assign(value=whole.value.replace(0, np.nan))):
        with pytest.raises(InputError, match="cec2026-1-i1-d2"):
            pool_instances(damaged, False)
        assert pool_instances(damaged, True)[0].run.tolist() == [2, 3, 2, 3]
    with pytest.raises(InputError, match="cec2026-1-i1-d2"):
        pool_instances(pd.concat([whole, whole[:1]]), False)
