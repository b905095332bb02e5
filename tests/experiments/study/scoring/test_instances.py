import numpy as np
import pandas as pd
import pytest

from mmopt import InputError
from mmopt.experiments._study.published.sources import find_quoted
from mmopt.experiments._study.scoring.comparing import Budgets, Quotation, compare_values, pool_instances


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


def test_the_note_has_the_mean_over_the_cases():
    skewed = table([f"cec2026-1-i{i}-d2" for i in (1, 2, 3)]).assign(value=[0, 0, 3, 1, 1, 1])
    assert pool_instances(skewed, False)[2] == [
        "The 3 cases of CEC 2026 count as 1 problem, with the instances as repeats. "
        "The mean over them is 1.000 for A and 1.000 for B."
    ]


def test_dropping_a_case_keeps_the_other_problems():
    whole = table(["mine", *(f"cec2026-1-i{i}-d2" for i in (1, 2, 3))])
    pooled, _, notes = pool_instances(whole.drop(1), True)
    assert pooled.groupby("problem").size().to_dict() == {"mine": 2, "cec2026-1-d2": 4}
    assert "on the 2 cases that all have" in notes[0]


def test_an_empty_value_drops_its_case_for_all():
    whole = table([f"cec2026-1-i{i}-d2" for i in (1, 2)])
    pooled, paired, notes = pool_instances(whole.assign(value=[np.nan, 1, 2, 3]), True)
    assert pooled.value.tolist() == [1, 3]
    assert not paired  # One case is left.
    assert "on the 1 case that all have" in notes[0]


def test_with_no_case_in_common_only_other_problems_can_be_compared():
    apart = table(["mine", "cec2026-1-i1-d2", "cec2026-1-i2-d2"]).drop([1, 5])
    assert pool_instances(apart, True)[0].problem.tolist() == ["mine", "mine"]
    with pytest.raises(InputError, match="No case has results from every algorithm"):
        pool_instances(apart[apart.problem != "mine"], True)


def test_the_options_reach_the_statistics_and_budgets_are_checked_on_each_case():
    cases = [f"cec2026-1-i{i}-d2" for i in (1, 2)]
    budgets = [Budgets(owner, dict.fromkeys([*cases, "gone"], budget)) for owner, budget in (("a", 5), ("b", 6))]
    options = {"control": "B", "alpha": 0.2, "lower_is_better": True, "drop_missing": True, "budgets": budgets}
    pooled = compare_values(table(cases), rope=0.3, **options)
    assert [pooled.control, pooled.alpha, pooled.rope, pooled.paired] == ["B", 0.2, 0.3, True]
    assert "count as 1 problem" in pooled.notes[0]
    assert "differ on 2 of 2 problems" in pooled.caveats[0]
    dropped = compare_values(table(["kept", "gone"])[:-1], **options)
    assert list(dropped.means.index) == ["kept"]
    assert dropped.caveats == ()


@pytest.mark.parametrize(("problem", "words"), [("nes-7", "two of the three roots of F07"), ("nes-2", "an archive")])
def test_a_sources_other_rules_are_named_where_they_apply(problem, words):
    quotation = Quotation(find_quoted("rade"), "root_ratio", [1e-3])
    options = {"control": None, "alpha": 0.05, "lower_is_better": False, "drop_missing": False}
    comparison = compare_values(table([problem]), quotation=quotation, labels={"nes-7": "F07"}, **options)
    assert words in comparison.caveats[-1]
    assert comparison.data.run.isna().sum() == 1  # A published mean is no run.
