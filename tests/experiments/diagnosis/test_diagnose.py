"""`Study.diagnose`, on methods that are built to have each fault."""

import json
import re
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mmopt
from mmopt.benchmarks import cec2013
from mmopt.experiments import RunsFailedError, Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._diagnosis.watching import Targets, watch_run
from mmopt.experiments._study.running.jobs import prepare
from mmopt.experiments._study.running.runs import make_run

QUIET = {"jobs": 1, "progress": False, "figures": False}
PEAKS = [10.0, 30.0, 50.0, 70.0, 90.0]  # Each basin has the radius 10, which is also a tenth of the box.


def distance_to_peak(x):
    return np.abs(x - PEAKS).min(axis=1)


def wells(**known):
    return mmopt.Problem(distance_to_peak, (0, 100), name="wells", budget=100, vectorized=True, **known)


WELLS = wells(optima=[[peak] for peak in PEAKS])


class Scripted(mmopt.Optimizer):
    """It returns 10, drops 30, comes near 50, stays away from 70, and returns 90 without evaluating it."""

    def search(self, objective, rng):
        objective([[12], [10], [11], [30]])
        objective.show([[10], [30]])
        objective([[53], [49.5]])
        objective.show([[30]])
        objective.record(niches=2, step=np.float32(0.5), text="a")
        objective([[10], [13]])
        objective.show([[10]])
        objective.record(niches=np.array(1))
        objective([[9], [8]])
        return [[10], [90], [69]]


class Sampler(mmopt.Optimizer):
    batch = 50

    def search(self, objective, rng):
        while objective.remaining:
            size = min(self.batch, objective.remaining)
            x = rng.uniform(objective.lower, objective.upper, (size, objective.dimension))
            objective.record(best=objective(x).max())
            objective.show(x)
        return x


def descent(f, lower, upper, seed):
    rng = np.random.default_rng(seed)
    return min(rng.uniform(lower, upper, (30, len(lower))), key=f)


def targets_of(problem):
    return Targets(problem.optima, problem.best, problem.sign, 1e-3, problem.upper - problem.lower)


def test_each_fault_gets_its_outcome(tmp_path):
    table = Study([Scripted], [WELLS], runs=1).diagnose(tmp_path, **QUIET)
    assert table.outcome.tolist() == ["found", "lost", "unrefined", "unvisited", "found"]
    assert table.closest_distance.tolist() == [0, 0, 0.5, 17, 0]
    assert table.smallest_gap.fillna(-1).tolist() == [0, 0, 0.5, -1, 0]
    assert table.found_at.fillna(-1).tolist() == [2, 4, -1, -1, 10]
    assert table.lost_at.fillna(-1).tolist() == [-1, 8, -1, -1, -1]
    assert table.spent_before.tolist() == [2, 1, 2, 0, 0]
    assert table.spent_after.tolist() == [5, 0, 0, 0, 0]
    assert list(pd.read_csv(tmp_path / "optima.csv"))[:5] == ["algorithm", "problem", "run", "optimum", "outcome"]
    assert (tmp_path / "records.csv").read_text().splitlines() == [
        "algorithm,problem,run,evaluations,name,value",
        "Scripted,wells,1,6,niches,2.0",
        "Scripted,wells,1,8,niches,1.0",
        "Scripted,wells,1,6,step,0.5",
    ]
    # Two points that lie 20 apart are each a tenth of the box from their centroid.
    assert pd.read_csv(tmp_path / "diversity.csv").value[0] == pytest.approx(0.1)
    page = (tmp_path / "diagnosis.html").read_text("utf-8")
    assert "Scripted found 40% of the optima" in page
    assert "not one real number" in page
    assert not (tmp_path / "results.sqlite").exists()


class Glancing(mmopt.Optimizer):
    def search(self, objective, rng):
        objective([[14], [13], [12], [11], [10], [35], [55]])
        return [[10]]


def test_basins_that_were_hardly_searched_are_not_blamed_on_the_local_search(tmp_path):
    Study([Glancing], [WELLS], runs=1).diagnose(tmp_path, **QUIET)
    page = (tmp_path / "diagnosis.html").read_text("utf-8")
    assert "a median of 1 evaluation, and a found optimum needed 5." in page


def test_a_basin_ends_half_way_to_the_next_optimum_or_at_a_tenth_of_the_diagonal():
    targets = Targets(np.array([[0.0, 0], [0.1, 0], [1, 1000]]), 0, 1, 1e-3, np.array([1.0, 1000]))
    assert targets.radii() == pytest.approx([0.05, 0.05, 0.1 * 2**0.5])
    assert Targets(np.zeros((1, 1)), 0, 1, 1e-3, np.ones(1)).radii() == pytest.approx([0.1])


def test_long_runs_are_counted_like_all_their_points_at_once():
    points = []

    def logged(x):
        points.append(x)
        return distance_to_peak(x)

    problem = mmopt.Problem(logged, (0, 100), budget=20_000, vectorized=True, optima=WELLS.optima, best=0)
    _, (job,) = prepare(design_of(Study([Sampler(batch=3)], [problem])))
    points.clear()
    run = watch_run(job, 2, Targets(WELLS.optima, 0, -1, 0.05, np.array([100.0])))
    distances = np.abs(np.concatenate(points)[:20_000] - PEAKS)
    assert run.optima["closest_distance"].tolist() == distances.min(axis=0).tolist()
    assert run.optima["found_at"].tolist() == (1 + (distances <= 0.05).argmax(axis=0)).tolist()
    assert (run.optima["spent_before"] + run.optima["spent_after"]).tolist() == (distances <= 10).sum(axis=0).tolist()
    # Of 6,667 records every second is kept, from the first to the last.
    assert run.records["best"][:, 0].tolist() == [*range(3, 20_000, 6), 20_000]


PROGRAM = """
import random
random.seed([input() for _ in range(5)][-1])
x, best = [0.0, 0.0], 1e100
for _ in range(200):
    trial = [value + random.gauss(0, 0.3) for value in x]
    print("mmopt evaluate 1\\n", *trial, flush=True)
    if (value := float(input())) < best:
        x, best = trial, value
print("mmopt solutions 1\\n", *x, flush=True)
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["class", "function", "r2pso", "rs-cmsa", "program"])
def test_watching_does_not_change_a_run(kind, tmp_path):
    (tmp_path / "rival.py").write_text(PROGRAM)
    program = {"command": [sys.executable, str(tmp_path / "rival.py")]}
    algorithm = {"class": Sampler, "function": descent, "program": program}.get(kind, kind)
    _, (job,) = prepare(design_of(Study([algorithm], "cec2013-4", budget=5000)))
    record, run = make_run(job, 1), watch_run(job, 1, targets_of(cec2013(4)))
    assert run.x.tobytes() == record.x.tobytes()
    assert run.evaluations == record.evaluations
    assert np.sum(run.optima["outcome"] == "found") == mmopt.count_optima(cec2013(4), record.x, strict=True)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_budget():
    sphere = mmopt.Problem(lambda x: (x**2).sum(axis=1), [(-5, 5)] * 20, vectorized=True, optima=np.zeros((1, 20)))
    _, (job,) = prepare(design_of(Study([Sampler], [sphere], budget=400_000)))
    targets_of(sphere).radii()  # It imports SciPy.
    targets_of(sphere).nearest(np.zeros((1, 20)))
    tracemalloc.start()
    watch_run(job, 1, targets_of(sphere))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6  # All the points would take 64 MB.


class Exact(mmopt.Optimizer):
    count = 5

    def search(self, objective, rng):
        x = np.array(PEAKS[: self.count])[:, None]
        objective(x)
        return x


@pytest.mark.slow
def test_unknown_optima_come_from_the_studys_reference_set_or_else_from_the_runs(tmp_path):
    study = Study({"all": Exact, "two": Exact(count=2)}, [wells()], runs=1)
    study.run(tmp_path, jobs=1, progress=False, report=False)
    stored = (tmp_path / "results.sqlite").read_bytes()
    two = study.replace(algorithms="two")
    assert two.diagnose(tmp_path, **QUIET).outcome.value_counts().to_dict() == {"found": 2, "unvisited": 3}
    assert (tmp_path / "results.sqlite").read_bytes() == stored
    assert two.diagnose(tmp_path / "new", **QUIET).outcome.tolist() == ["found"] * 2
    assert "these runs alone" in (tmp_path / "new/diagnosis.html").read_text("utf-8")
    counted = two.replace(problems=[wells(best=0, n_optima=5, radius=1)])
    assert len(counted.diagnose(tmp_path / "new", **QUIET)) == 2
    assert "(2 of 5)" in (tmp_path / "new/diagnosis.html").read_text("utf-8")


class Unseeded(mmopt.Optimizer):
    def search(self, objective, rng):
        return np.random.default_rng().uniform(0, 100, (3, 1))


def test_it_says_if_the_runs_are_not_the_stored_ones(tmp_path):
    study = Study([Unseeded, Sampler], [WELLS], runs=2)
    study.run(tmp_path, jobs=1, progress=False, report=False)
    study.diagnose(tmp_path, **QUIET)
    assert "2 runs of Unseeded returned other solutions" in (tmp_path / "diagnosis.html").read_text("utf-8")


class Broken(mmopt.Optimizer):
    def search(self, objective, rng):
        raise ZeroDivisionError("oops")


def test_failed_runs_are_reported_and_the_others_diagnosed(tmp_path):
    with pytest.raises(RunsFailedError, match=r"(?s)5 runs failed.*oops"):
        Study([Broken, Scripted], [WELLS]).diagnose(tmp_path, **QUIET)
    assert pd.read_csv(tmp_path / "optima.csv").groupby("algorithm").run.max().to_dict() == {"Scripted": 5}


@pytest.mark.slow
def test_the_page_has_its_figures_and_needs_no_other_file(tmp_path):
    Study({"<b>Mine</b>": Scripted}, [WELLS], runs=2).diagnose(tmp_path, jobs=1, progress=False)
    page = (tmp_path / "diagnosis.html").read_text("utf-8")
    assert "<b>Mine" not in page
    assert not re.search(r'(src="|url\()(?!data:)', page)
    assert {path.stem for path in tmp_path.glob("figures/*.pdf")} == {
        f"diagnosis_wells_{kind}" for kind in ("optima", "diversity", "records")
    }
    frames = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert [len(frames[0][kind]) for kind in ("missed", "reached", "lost")] == [5, 0, 0]
    assert [len(frames[-1][kind]) for kind in ("missed", "reached", "lost", "shown")] == [2, 2, 1, 3]
    with Image.open(next(tmp_path.glob("figures/*.gif"))) as gif:
        assert gif.n_frames == len(frames)
