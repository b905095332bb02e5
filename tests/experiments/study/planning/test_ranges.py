import pytest

from mmopt import InputError
from mmopt.experiments import Study


def test_a_study_file_names_ranges(tmp_path):
    problems = '["cec2026-1..2-i3-d2+5", { name = "cec2026-9-i1..3-d2", budget = 100 }, "cec2013-1..2"]'
    (tmp_path / "study.toml").write_text(f'algorithms = ["r2pso"]\nproblems = {problems}\n')
    assert "x 9 problems" in repr(Study.load(tmp_path / "study.toml"))


def test_a_range_with_a_colon_is_not_taken_for_a_file():
    with pytest.raises(InputError, match=r"a range such as 1\.\.8"):
        Study("r2pso", "cec2026-1:8")
