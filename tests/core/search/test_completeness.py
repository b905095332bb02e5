import numpy as np
import pytest

from mmopt._search.archive import SearchArchive
from mmopt._search.completeness import FINAL_RULE, reason_for_doubt, stopping_rule
from mmopt._search.local.records import CheckedPoint


def doubt(optima=2, hits=10, found_at=100, searches=101, evaluations=10_000, converged=True, rule=FINAL_RULE):
    archive = SearchArchive(1)
    for k in range(optima):
        archive.add(CheckedPoint(np.array([k / optima]), 0.0, 0.0, 0.0, converged, True), True, found_at, hits)
    archive.count_earlier_searches(searches)
    return reason_for_doubt(archive, archive.wanted, evaluations, rule)


@pytest.mark.parametrize(
    ("enough", "too_little", "words"),
    [
        ({"hits": 4}, {"hits": 3}, "fewer than 4 searches"),
        ({"found_at": 5000}, {"found_at": 5001}, "only after 5,001 evaluations"),
        ({"converged": True}, {"converged": False}, "could not be confirmed"),
        ({"searches": 40}, {"searches": 39}, "only 39 searches"),
        ({"optima": 9}, {"optima": 10}, "only 101 searches"),  # 9 × 10 and 10 × 11, against 0.01 × 101 × 100.
    ],
)
def test_each_count_has_its_limit(enough, too_little, words):
    assert doubt(**enough) == ""
    assert words in doubt(**too_little)


@pytest.mark.parametrize(
    ("hits", "is_complete"), [((4, 20), True), ((4, 21), False), ((7, 90), False), ((8, 90), True)]
)
def test_unequal_basins_need_more_hits(hits, is_complete):
    archive = SearchArchive(1)
    for k, count in enumerate(hits):
        archive.add(CheckedPoint(np.array([k / 2]), 0.0, 0.0, 0.0, True, True), True, 100, count)
    archive.count_earlier_searches(101)
    assert (reason_for_doubt(archive, archive.wanted, 10_000, FINAL_RULE) == "") == is_complete


@pytest.mark.parametrize(("budget", "least"), [(50_000, 6250), (10**9, 6250), (2000, 1000)])
def test_the_stopping_rule_waits_for_a_share_of_the_budget(budget, least):
    rule = stopping_rule(budget, default_budget=50_000)
    assert doubt(evaluations=least, rule=rule) == ""
    assert doubt(evaluations=least - 1, rule=rule) != ""
