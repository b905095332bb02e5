"""Which settings an algorithm gets on which problem, and what the user is told about it."""

import pytest

import mmopt
from mmopt import InputError
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.planning.design import describe_shared_settings, warn_about_settings

pytestmark = pytest.mark.slow


class Sampler(mmopt.Optimizer):
    NP = 3

    def search(self, objective, rng):
        return rng.uniform(objective.lower, objective.upper, (self.NP, objective.dimension))


def sizes(per_problem, problems="cec2013-1..4", **entry):
    study = Study([{"name": Sampler, "per_problem": per_problem, **entry}], problems)
    return [optimizer.NP for [optimizer] in design_of(study).optimizers()]


def test_each_problem_gets_its_own_value_and_the_others_keep_the_general_one():
    assert sizes({"cec2013-1+3": {"NP": 10}, "CEC2013-4": {"NP": 20}}, settings={"NP": 5}) == [10, 5, 10, 20]


def test_the_narrowest_selection_wins_in_either_order():
    table = {"cec2013-2": {"NP": 20}, "cec2013": {"NP": 10}}
    assert sizes(table) == [10, 20, 10, 10]
    assert sizes(dict(reversed(table.items()))) == [10, 20, 10, 10]


def test_a_label_selects_a_problem_and_outranks_the_problems_setting():
    problems = [{"name": f"cec2013-{k}", "label": f"F{k}", "settings": {"NP": 7}} for k in (1, 2)]
    assert sizes({"f2": {"NP": 9}}, problems) == [7, 9]


@pytest.mark.parametrize(
    ("per_problem", "entry", "message"),
    [
        ({"cec2013-1..2": {"NP": 1}, "cec2013-2..3": {"NP": 2}}, {}, "gives cec2013-2 two values of 'NP'"),
        ({"cec213-1": {"NP": 1}}, {}, "Did you mean 'cec2013-1'"),
        ({"cec2013-1": {"Np": 1}}, {}, "no setting 'Np'"),
        ({"cec2013-1": 80}, {}, "a table of settings for each problem"),
        ({"NP": {"cec2013-1": 80}}, {}, "names 'NP', which is no problem"),
        ({"cec2013-1": {"NP": 1}}, {"grid": {"NP": [1, 2]}}, "both in the grid and in per_problem"),
    ],
)
def test_a_mistake_is_refused(per_problem, entry, message):
    with pytest.raises(InputError, match=message):
        sizes(per_problem, **entry)


def test_choosing_fewer_problems_keeps_the_table_valid():
    problems = [{"name": "cec2013-1", "label": "Trap"}, "cec2013-2"]
    study = Study([{"name": Sampler, "per_problem": {"Trap": {"NP": 9}}}], problems).replace(problems="cec2013-2")
    [warning] = warn_about_settings(design_of(study))
    assert "per_problem of Sampler names none of the study's 1 problem" in warning


def test_the_runs_use_the_values_and_a_change_makes_only_that_problem_again(tmp_path, capsys):
    def run(size):
        entry = {"name": Sampler, "per_problem": {"cec2013-2": {"NP": size}}}
        return Study([entry], "cec2013-1+2", runs=1, budget=10).run(tmp_path, jobs=1, report=False).runs()

    assert run(6).solutions.tolist() == [3, 6]
    capsys.readouterr()
    assert run(8).solutions.tolist() == [3, 8]
    assert "1 run to make" in capsys.readouterr().err


def test_the_user_is_told_who_gets_a_problems_setting():
    algorithms = ["lips", {"name": "ncde", "settings": {"population": 40}}, Sampler]
    design = design_of(Study(algorithms, [{"name": "cec2013-1", "settings": {"population": 80}}]))
    assert describe_shared_settings(design) == [
        "The problems' setting 'population' goes to LIPS. NCDE keeps its own value. Sampler has no such setting. "
        "If one of the settings of Sampler (NP) means the same, rename it to 'population', or set it for each "
        "problem with per_problem."
    ]
    assert warn_about_settings(design) == []


def test_a_setting_that_nobody_gets_is_a_warning_even_without_progress(tmp_path, capsys):
    study = Study([Sampler], [{"name": "cec2013-1", "settings": {"population": 80}}], runs=1, budget=10)
    study.run(tmp_path, jobs=1, report=False, progress=False)
    assert "Warning: no algorithm gets the problems' setting 'population'" in capsys.readouterr().err
