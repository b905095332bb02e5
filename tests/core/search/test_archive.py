import numpy as np
import pytest

from mmopt._search.archive import SearchArchive
from mmopt._search.local.records import CheckedPoint


def archive_of(points, **options):
    archive = SearchArchive(1, **options)
    for k, (f, precision, trusted) in enumerate(points):
        assert archive.add(CheckedPoint(np.array([k / 100]), f, precision, 1e-6, trusted, True), trusted, 10 * k) == k
    return archive


def test_optima_tie_within_their_two_precisions():
    points = [(-0.25, 0.1, True), (0.0, 0.2, True), (-0.35, 0.1, True), (-0.1, 0.0, False)]
    assert archive_of(points).is_global.tolist() == [True, True, False, True]
    assert archive_of(points).wanted.tolist() == [0, 1]
    assert archive_of(points, local=True).wanted.tolist() == [0, 1, 2]


def test_with_a_target_the_best_row_need_not_be_global():
    assert archive_of([(-1e-20, 1e-21, True)], target=0.0).wanted.tolist() == []


@pytest.mark.parametrize(("is_root", "wanted"), [(False, []), (True, [0])])
def test_the_solver_says_what_is_a_root_whatever_the_precision(is_root, wanted):
    archive = SearchArchive(1, target=0.0)
    archive.add(CheckedPoint(np.array([0.5]), -1e-20, 1e-10, 0.0, True, True, is_root=is_root), True, 1)
    assert archive.wanted.tolist() == wanted


def test_each_wanted_row_is_claimed_once():
    archive = archive_of([(0.0, 0.0, True), (-1.0, 0.0, True), (0.0, 0.0, True)])
    assert archive.has_unclaimed_row()
    assert [archive.claim_row() for _ in range(3)] == [0, 2, None]
    assert not archive.has_unclaimed_row()


def test_rows_stay_put_as_the_archive_grows_and_improves():
    archive = archive_of([(-k, 0.0, True) for k in range(40)])
    archive.count_search(30)
    archive.replace(30, CheckedPoint(np.array([0.9]), 1.0, 0.0, 1e-6, True, True), True, 999)
    assert archive.wanted.tolist() == [30]
    assert archive.details["hits"][30] == 2
    assert archive.details["found_at"][30] == 999
    assert archive.x[[3, 30, 39], 0].tolist() == [0.03, 0.9, 0.39]


def test_a_point_that_is_only_as_good_keeps_the_date_of_its_row():
    archive = archive_of([(0.0, 0.1, True), (0.0, 0.1, True)])
    archive.replace(1, CheckedPoint(np.array([0.9]), 0.15, 0.1, 1e-6, True, True), True, 999)
    assert archive.details["found_at"][1] == 10
