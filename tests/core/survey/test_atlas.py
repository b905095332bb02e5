import numpy as np

from mmopt._climbs.ends import Peak
from mmopt._survey.atlas import Atlas


def atlas_of(peaks, **options):
    atlas = Atlas(1, **options)
    for k, (f, precision, trusted) in enumerate(peaks):
        assert atlas.add(Peak(np.array([k / 100]), f, precision, 1e-6, trusted, True), trusted, 10 * k) == k
    return atlas


def test_peaks_tie_within_their_two_precisions():
    peaks = [(-0.25, 0.1, True), (0.0, 0.2, True), (-0.35, 0.1, True), (-0.1, 0.0, False)]
    assert atlas_of(peaks).is_global.tolist() == [True, True, False, True]
    assert atlas_of(peaks).goals.tolist() == [0, 1]
    assert atlas_of(peaks, local=True).goals.tolist() == [0, 1, 2]


def test_under_a_ceiling_the_best_peak_need_not_be_global():
    assert atlas_of([(-1e-20, 1e-21, True)], ceiling=0.0).goals.tolist() == []


def test_rows_stay_put_as_the_atlas_grows_and_improves():
    atlas = atlas_of([(-k, 0.0, True) for k in range(40)])
    atlas.facts["hits"][30] = 7
    atlas.improve(30, Peak(np.array([0.9]), 1.0, 0.0, 1e-6, True, True), True, 999)
    assert (atlas.goals.tolist(), atlas.facts["hits"][30], atlas.facts["found_at"][30]) == ([30], 7, 999)
    assert atlas.x[[3, 30, 39], 0].tolist() == [0.03, 0.9, 0.39]
