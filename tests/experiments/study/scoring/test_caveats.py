"""Each way to an undeserved win gets its caveat, and the sound study beside it gets none."""

import dataclasses
import re
import sqlite3
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import mmopt
from mmopt.experiments import Results
from mmopt.experiments._api.results import study_of
from mmopt.experiments._output.options import ReportOptions
from mmopt.experiments._output.view import StudyView
from mmopt.experiments._study.scoring import caveats as package
from mmopt.experiments._study.scoring.caveats.scores import _doubts_on_reference
from mmopt.experiments._study.store.database import open_store
from mmopt.experiments._study.store.record import ReferenceSet

pytestmark = pytest.mark.slow

TWO = {"points": (0, 10)}
ONE_PEAK_THRICE = {"points": (-0.08, 0, 0.08)}  # Within 0.1 of the best value, and farther apart than the radius.


def entry(method, settings=None, **keys):
    return {"name": method, "settings": settings or {}, **keys}


def found(results, kind=None, **options):
    """The caveats, or those of one kind. Those on the size of the study are left out, since these are all small."""
    caveats = StudyView.of(study_of(results), ReportOptions(drop_missing=True, **options)).all_caveats()
    return [caveat for caveat in caveats if caveat.kind == kind or (not kind and caveat.kind != "few_problems")]


def text_of(results, kind, **options):
    (caveat,) = found(results, kind, **options)
    return caveat.text


def test_a_sound_study_has_none(run, toys, vees):
    table = run([toys[0], entry(toys[1], TWO)], [vees(f"p{k}") for k in range(6)]).caveats()
    assert list(table.columns) == ["kind", "algorithm", "problem", "text"]
    assert table.empty


def test_too_few_runs_and_problems(run, toys, vees):
    table = run([toys[0], entry(toys[1], TWO)], [vees("p"), vees("q")], runs=3).caveats()
    assert table.kind.tolist() == ["few_runs", "few_problems"]


def test_a_bound_rule_makes_weak_rivals_with_a_remedy(run, toys):
    mine = entry(toys[0], {"points": (0, 30)})
    results = run([mine, "r2pso", "r3pso", entry("lips", {"bound_rule": "clip"})], ["cec2013-1"])
    published, shipped = found(results)  # Yang et al. have no R3PSO.
    assert published.cells == (("R2PSO", "cec2013-1"),)
    mean = results.runs().query("algorithm == 'R2PSO'").peak_ratio.mean()
    assert f"Yang et al. (2017): R2PSO on cec2013-1 ({mean:.3f} against 1.000, and 1.000 with" in published.text
    assert published.cited_as == "yang2017aco"
    assert shipped.cells == (("R3PSO", "cec2013-1"),)
    for caveat in (published, shipped):
        assert caveat.kind == "weak_rival"
        assert "bound_rule='clip'" in caveat.text

    renamed = text_of(results, "weak_rival", algorithms="Fixed,R2PSO", rename={"R2PSO": "Ring", "cec2013-1": "F1"})
    assert "Ring on F1" in renamed
    assert not found(results, "weak_rival", algorithms="Fixed,LIPS")
    assert not found(results, "weak_rival", accuracy=1.0)
    assert published.text in results.compare().caveats
    assert published.text not in results.compare("seconds").caveats


def test_a_users_weak_version_of_a_published_rival_is_held_to_its_figure(run, toys):
    # ANDE's figures are only at 1e-4, which bounds those at the study's 1e-3 from below.
    algorithms = [entry(toys[0], {"points": (0.1, 0.3)}), entry(toys[1], {"points": (0.1, 0.3)}, label="ANDE")]
    assert text_of(run(algorithms, ["cec2013-2"]), "weak_rival") == (
        "At accuracy 1e-3, these peak ratios are clearly below those published in Jiang et al. (2023) for 1e-4: "
        "ANDE on cec2013-2 (0.400 against 1.000)."
    )
    assert [caveat.kind for caveat in found(run(algorithms, ["cec2013-2"], budget=100))] == ["unofficial_budget"]


def test_a_shortfall_of_the_shipped_runs_is_said_to_be_known(run, toys):
    class Still(mmopt.Optimizer):
        def search(self, objective, rng):
            return np.ones((2, objective.dimension))

    text = text_of(run([Still], ["cec2013-9"], against="stored:ande"), "weak_rival")
    assert re.search(
        r"ANDE \(stored\) on cec2013-9 \(0\.3\d\d against 0\.512\)\. mmopt's implementation is known", text
    )


def test_the_strict_count_turns_a_win_into_a_loss(run, toys, vees):
    algorithms = [entry(toys[0], ONE_PEAK_THRICE), entry(toys[1], TWO)]
    results = run(algorithms, [vees()], accuracy=[0.1, 0.001])
    (caveat,) = found(results)
    assert (caveat.kind, caveat.cells, caveat.accuracies) == ("official_count", (("Fixed", "vees"),), (0.1,))
    assert caveat.text in results.compare(accuracy=0.1).caveats
    assert caveat.text not in results.compare(accuracy=0.001).caveats
    assert caveat.text not in results.compare("strict_peak_ratio", accuracy=0.1).caveats

    for strict, mean, mark in ((False, 0.75, "+"), (True, 0.25, "-")):
        comparison = StudyView.of(study_of(results), ReportOptions(accuracy=0.1, strict=strict)).compare("peak_ratio")
        assert comparison.means.loc["vees"].tolist() == [mean, 0.5]
        assert comparison.marks.mark.tolist() == [mark]
    assert [caveat.kind for caveat in found(results, strict=True)] == ["strict_count"]


def test_an_inflated_count_that_decides_nothing_is_no_caveat(run, toys, vees):
    assert not found(run([toys[0], entry(toys[1], ONE_PEAK_THRICE)], [vees()], accuracy=0.1))


def test_one_configuration_is_ranked_once(run, toys, vees):
    grids = [
        {"name": toys[0], "grid": grid} for grid in ({"share": [0.9, 1.0]}, {"points": [(0, 10), (0, 10, 20, 30)]})
    ]
    results = run([toys[0], *grids], [vees("p"), vees("q")])
    same = ["Fixed", "Fixed share=1.0", "Fixed points=(0, 10, 20, 30)"]
    (caveat,) = found(results)
    assert (caveat.kind, [label for label, _ in caveat.cells]) == ("repeated", same)
    assert results.compare().ranks.to_dict() == {"Fixed": 1.5, "Fixed share=0.9": 1.5, "Fixed points=(0, 10)": 3}
    assert set(results.compare(control=same[1]).ranks.index).intersection(same) == {same[1]}
    assert not found(results, algorithms=[same[1], "Fixed share=0.9"])


def test_ours_beside_its_quoted_twin_under_any_name(run, toys):
    results = run([entry("r2pso", label="Ring")], ["cec2013-2"], runs=1, against="r2pso,mommop")
    assert "Ours and R2PSO (quoted)." in text_of(results, "same_algorithm", rename={"Ring": "Ours"})
    assert not found(results, "same_algorithm", against="mommop")


@pytest.mark.parametrize(
    ("rivals", "shared", "flagged"),
    [
        (["r2pso"], {"population": 40}, []),
        (["r2pso"], {"population": 4}, ["R2PSO"]),
        ([entry("r2pso", {"population": 40})], {}, ["R2PSO"]),
        ([entry("r2pso", {"bound_rule": "clip"})], {}, []),
        ([{"name": "r2pso", "grid": {"population": [4, 100]}}], {}, []),
        ([{"name": "r2pso", "grid": {"population": [4, 5]}}], {}, ["R2PSO population=4", "R2PSO population=5"]),
    ],
)
def test_rivals_with_changed_settings(run, toys, rivals, shared, flagged):
    # The rival comes first, and so is the control.
    results = run([*rivals, toys[0]], [{"name": "cec2013-1", "settings": shared}], runs=1, budget=200)
    assert [caveat.cells[0][0] for caveat in found(results, "changed_rival")] == flagged


def test_failed_runs_that_are_dropped(run, toys, vees, tmp_path):
    run([toys[0], entry(toys[1], TWO)], [vees("p"), vees("q")], runs=5)
    with sqlite3.connect(tmp_path / "results.sqlite") as connection:
        connection.execute("DELETE FROM runs WHERE algorithm = 'Fixed' AND problem = 'q' AND run = 2")
    connection.close()
    assert text_of(Results(tmp_path), "missing_runs").startswith("The study lacks 1 run of Fixed on q,")
    assert not found(Results(tmp_path), problems="p", kind="missing_runs")


def test_what_is_not_shown(run, toys, vees):
    weaker = entry(toys[2], {"points": (0, 1)})
    results = run([entry(toys[0], TWO), toys[1], weaker], [vees("p"), vees("q")])
    assert not found(results, algorithms="Fixed,Other")
    hidden = text_of(results, "selection", algorithms="Fixed,Third", rename={"Fixed": "Ours"})
    assert hidden == "The study also had Other, not shown here, with a better mean than Ours."
    assert text_of(results, "selection", problems="q") == "The study also ran on p, which is not shown."


def test_an_accuracy_chosen_for_its_winner(run, toys, vees):
    results = run([entry(toys[0], {"points": (0.01, 10.01, 20.01)}), entry(toys[1], TWO)], [vees()])
    assert "accuracy 1e-3, where Other ranks above Fixed" in text_of(results, "selection", accuracy=0.1)
    assert not found(results, accuracy=1e-4)


def test_other_seeds_and_further_runs(run, toys, vees):
    assert not found(run(toys[:1], [vees()], runs=5))
    assert "5 runs were made on a problem, of which the tables use the first 4" in text_of(
        run(toys[:1], [vees()]), "selection"
    )
    assert "2 different seeds" in text_of(run(toys[:1], [vees()], seed=2), "selection")


def test_the_best_of_a_grid_as_the_control(run, toys, vees):
    grid = {"name": toys[0], "grid": {"points": [(0, 10), (0, 10, 20)]}}
    results = run([grid, toys[1]], [vees()])
    best = "Fixed points=(0, 10, 20)"
    assert not found(results)
    assert "one of 2 variants" in text_of(results, "best_of_variants", control=best)
    assert text_of(results, "best_of_variants", algorithms=[best, "Other"], rename={best: "Ours"}).startswith("Ours is")
    assert not found(results, "best_of_variants", control=best, algorithms="Fixed,Fixed points=(0, 10, 20)")


def test_tuning(run, toys, vees):
    def kinds(*tuned, problem=None):
        algorithms = [
            entry(method, {"points": (0.1, 0.3)}, tuned=how) for method, how in zip(toys, tuned, strict=False)
        ]
        results = run(algorithms, [problem or vees()], budget=20)
        return [caveat.kind for caveat in found(results) if "tun" in caveat.kind]

    elsewhere = {"problems": ["vees-2"], "trials": 40}
    assert kinds(elsewhere, elsewhere) == []
    assert kinds(elsewhere, {}) == ["unequal_tuning"]
    assert kinds(elsewhere, elsewhere | {"trials": 4}) == ["unequal_tuning"]
    assert kinds({"problems": ["vees"]}) == ["tuned_on_reported"]
    assert kinds({"problems": "cec2013-1..5"}, problem="cec2013-2") == ["tuned_on_reported"]
    assert kinds({"problems": "cec2013-20"}, problem="cec2013-2") == []


def test_a_program_that_was_told_the_radius(run, toys, vees, tmp_path):
    plan = study_of(run(toys[:1], [vees()])).plan
    with open_store(tmp_path, create=True) as store:
        store.set_plan(dataclasses.replace(plan, cells=[dataclasses.replace(plan.cells[0], knows=["radius"])]))
    assert text_of(Results(tmp_path), "knows").startswith("Fixed was given the niche radius")


@pytest.mark.parametrize(
    ("settings", "kind", "words"),
    [
        ({"share": 0.25}, "unused_budget", "Other spent at most 25% of the budget on vees"),
        ({"points": (0,)}, "single_solution", "Other gave at most one solution"),
        ({"points": (5, 15)}, "wrong_direction", "The solutions of Other are worse than"),
        ({"points": tuple(np.arange(0, 30, 0.025).tolist())}, "many_solutions", "Other returned up to 1,200 solutions"),
    ],
)
def test_a_rival_that_misbehaves(run, toys, vees, settings, kind, words):
    (caveat,) = found(run([toys[0], entry(toys[1], settings)], [vees()], budget=1200))
    assert caveat.kind == kind
    assert caveat.text.startswith(words)


def test_functions_that_lose_solutions_at_the_budget(run, toys, vees, toy_methods):
    results = run([toys[0], toy_methods.never_ends, toy_methods.overshoots], [vees()], budget=50)
    assert text_of(results, "stopped").startswith("In 4 runs on vees, never_ends was stopped")
    assert "up to 2 evaluations beyond the budget" in text_of(results, "overshoot")
    assert "up to 2 in a run, do not count" in text_of(results, "overshoot")
    assert not found(results, "single_solution")


def test_a_stated_optimum_that_was_beaten(run, toys, vees):
    results = run(toys[:1], [vees(optima=None, best=0.5, n_optima=4)])
    assert "found 0, which beats its stated optimum of 0.5" in text_of(results, "beaten_optimum")


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [
        (None, ["no_reference_set"]),
        ({}, ["reference_set"]),
        ({"cap": 9, "continuum": True, "noise": 0.1}, ["reference_set", "reference_capped", "continuum", "noise"]),
    ],
)
def test_unknown_optima(changes, kinds):
    sound = ReferenceSet("", [[0.0], [10.0]], [0.0, 0.0], 0.0, 0.0, 9)
    reference = None if changes is None else dataclasses.replace(sound, **changes)
    assert [kind for kind, _ in _doubts_on_reference(reference, "p")] == kinds


def test_a_caveat_reaches_the_report_the_manuscript_and_the_workbook(run, toys, vees, tmp_path):
    results = run([entry(toys[0], ONE_PEAK_THRICE), entry(toys[1], TWO)], [vees("p"), vees("q")], accuracy=0.1)
    words = "one peak for several optima, for Ours"
    options = {"rename": {"Fixed": "Ours"}, "figures": False}
    page = results.report(**options).read_text("utf-8")
    assert 0 < page.index(words) < page.index("<table")
    assert words in " ".join((tmp_path / "tables" / "peak_ratio.tex").read_text("utf-8").split())

    paper = results.manuscript(**options).parent
    for part in ("text", "tables"):
        assert any(words in " ".join(path.read_text("utf-8").split()) for path in (paper / part).glob("*.tex"))
    sheet = openpyxl.load_workbook(paper / "tables.xlsx").worksheets[0]
    assert any(words in str(value) for row in sheet.values for value in row)
    assert words not in results.report(strict=True, **options).read_text("utf-8")


def test_the_manual_explains_every_kind():
    source = "".join(path.read_text("utf-8") for path in Path(package.__file__).parent.glob("*.py"))
    kinds = {*re.findall(r'(?:Caveat\(\s*|yield )"(\w+)"', source), *package.OF_COMPARISON}
    page = (Path(__file__).parents[4] / "docs" / "fair-comparisons.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)`", page, re.MULTILINE)) == kinds
