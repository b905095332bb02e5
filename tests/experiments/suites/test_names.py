import pytest

from mmopt import InputError
from mmopt.experiments._study.planning.suites import find_problem, find_problems


@pytest.mark.parametrize(
    ("selection", "names"),
    [
        (" CEC2026-3-I7-D10 ", "3-i7-d10"),
        ("cec2026-03-d10-i07", "3-i7-d10"),
        ("cec2026-1..2-i3+12-d5", "1-i3-d5 1-i12-d5 2-i3-d5 2-i12-d5"),
        ("cec2026-1-2-i3-4-d5", "1-i3-d5 1-i4-d5 2-i3-d5 2-i4-d5"),
        ("cec2026-9-i1", "9-i1-d2 9-i1-d5 9-i1-d10 9-i1-d20"),
        ("cec2026-9-i1-d2..3+3+40", "9-i1-d2 9-i1-d3 9-i1-d40"),
        ("cec2026-9-i1-d2-v0..1", "9-i1-d2 9-i1-d2-v1"),
        ("cec2013-4..5+9", "4 5 9"),
        ("cec2013-11-i0..1", "11 11-i1"),
    ],
)
def test_a_name_may_hold_ranges(selection, names):
    assert [problem.name.partition("-")[2] for problem in find_problems(selection)] == names.split()


def test_a_part_that_is_left_out_means_all():
    assert [len(find_problems(name)) for name in ("cec2026-i3-d2", "cec2026-9-d2", "equations")] == [16, 15, 13]
    assert find_problem("Equations-CSTR").name == "equations-cstr"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cec2026-15..17", "problems 1 to 16"),
        ("cec2026-1-i0", "instances 1 to 15"),
        ("cec2026-8..1", "smaller number first"),
        ("cec2026-1-d2-d5", "Cannot read"),
        ("cec2026-1-2-3", "Cannot read"),
        ("cec2026-1 2", "Cannot read"),
        ("cec2026-1-x3", "cec2026-PROBLEMS-iINSTANCES-dDIMENSIONS"),
        ("cec2026-v1..999999999", "Narrow"),
        ("cec2026-v1..100", "Narrow"),
        ("cec2013-4-d2", "cec2013-PROBLEMS-iINSTANCES,"),
        ("cec2013_6", "Did you mean 'cec2013-6'"),
        ("CEC2026 pid03 pin07 dim10", "Did you mean 'cec2026-3-i7-d10'"),
        ("cec2062", "Did you mean 'cec2026'"),
        ("10", r"join numbers with \+"),
        ("cec2026-1-i1", "names 4 problems"),
    ],
)
def test_a_bad_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        find_problem(name)
