"""Authors' Python programs. Those here imitate the habits of published ones, and none is a published method."""

import os
import sys
import textwrap

import numpy as np
import pytest

import mmopt
from mmopt import PythonProgram
from mmopt._adapters.files import write_files
from mmopt._errors import StartError
from mmopt._registry import find_optimizer
from mmopt._runtime.notes import collected_facts, collected_notes
from mmopt.benchmarks import cec2013
from mmopt.experiments import Study

# Whatever of this is used shows at once: it cannot be imported, and it evaluates nothing.
BUNDLED = """
from .functions import *
class CEC2013(object):
    def evaluate(self, x):
        return 0
def how_many_goptima(pop, f, accuracy):
    return 4, pop
def find_seeds_indices(sorted_pop, radius):
    return np.arange(2)
"""
CLIMB = """
def climb(f, size=20, each_generation=lambda x: None):
    d = f.get_dimension()
    lb, ub = (np.array([bound(i) for i in range(d)]) for bound in (f.get_lbound, f.get_ubound))
    x = np.random.uniform(lb, ub, (size, d))
    y = np.array([f.evaluate(one) for one in x])
    for used in range(size, f.get_maxfes(), size):
        step = 0.2 * math.pow(0.01, used / f.get_maxfes())
        trial = np.clip(x + step * (ub - lb) * np.random.randn(size, d), lb, ub)
        for i in range(size):
            try:
                value = f.evaluate(list(trial[i]))
            except:
                continue
            if value > y[i]:
                x[i], y[i] = trial[i], value
        each_generation(x)
    return x
"""
STAR = "from cec2013.cec2013 import *\n"
SAMPLE = "f = CEC2013(k); x = np.random.uniform(lower, upper, (5, len(lower))); y = f.evaluate(x)\n"
DRIVER = """
for problem in range(1, 21):
    for run in range(50):
        np.random.seed(problem * run)
        f = CEC2013(problem)
        count, seeds = how_many_goptima(climb(f), f, 1e-4)
        np.savetxt("absent/%d.txt" % problem, seeds)
"""
COUNTING = """
import multiprocessing
SIZE = 2 * 10
def one_run(k):
    np.random.seed()
    f, counts = CEC2013(k), []
    climb(f, SIZE, lambda x: counts.append(how_many_goptima(x, f, 0.1, f.get_rho())[0] / f.get_no_goptima()))
    return np.zeros((5, 2)) + max(counts)
with multiprocessing.Pool(4) as pool:
    results = pool.map(one_run, [1] * 50)
best = results[0]
"""
CLASS = """
class EP:
    def __init__(self, f=CEC2013(20)):
        self.f, self.optimum = f, f.get_fitness_goptima()
    def run(self, file):
        print("mmopt solutions 0", "{:.3f} %s".format(self.optimum) % self.f.get_info())
        self.population = [list(one) for one in climb(self.f, self.f.get_popsize())]
        np.savetxt(file, self.population)
if __name__ == "__main__":
    raise RuntimeError
"""


def run(program, problem=4, budget=610, seed=1):
    with collected_notes() as notes:
        return program.run(cec2013(problem), seed=seed, budget=budget), notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("files", "call", "settings"),
    [
        ({"Main.py": STAR + CLIMB + DRIVER, "cec2013/cec2013.py": BUNDLED}, "import Main", {"driver": True}),
        (
            {"main.py": f"{STAR}{CLIMB}if __name__ == '__main__':{textwrap.indent(DRIVER, '    ')}"},
            "import runpy; runpy.run_path('main.py', run_name='__main__')",
            {"driver": True},
        ),
        ({"src/abc_.py": STAR + CLIMB + COUNTING}, "definitions('src/abc_.py').one_run(k)", {}),
        (
            {"ep.py": "from lib.cec.cec2013 import *\n" + CLIMB + CLASS, "lib/cec/cec2013.py": BUNDLED},
            "from ep import EP; e = EP(CEC2013(k)); e.run('out.dat'); e.population",
            {"popsize": 20},
        ),
        (
            {"flat.py": "from cec2013 import *\nassert find_seeds_indices(0, 0)[1]" + CLIMB, "cec2013.py": BUNDLED},
            "import flat\nX = flat.climb(CEC2013(k), n)",
            {"n": np.int64(20)},
        ),
        (
            {"pasted.py": BUNDLED.replace("from .functions import *", "import math, numpy as np") + CLIMB},
            "import sys, pasted as p; f = p.CEC2013(k); p.how_many_goptima(p.climb(f), f, 1); sys.exit()",
            {},
        ),
    ],
    ids=["a driver", "a guarded driver", "counts only", "attributes", "a flat file", "a pasted class"],
)
def test_authors_programs_run_unchanged(folder, files, call, settings):
    path = folder(files)
    before = sorted(path.rglob("*"))
    with collected_facts() as facts:
        result, notes = run(PythonProgram(path, call, **settings))
    assert len(result.x) == 20
    assert result.evaluations == 610
    assert np.median(result.f) > 199  # The optimal value is 200.
    assert facts["excess"] == 10
    assert facts["interpreter"].startswith("Python 3.")
    assert ("driver" in notes) == ("driver" in settings)
    assert sorted(path.rglob("*")) == before


@pytest.mark.slow
def test_the_interface_is_the_organisers(folder):
    suite = [(p.lower.tolist(), p.upper.tolist(), p.budget) for p in map(cec2013, range(1, 21))]
    code = """
import concurrent.futures, copy, multiprocessing, pickle
def spoil(x):
    x[:] = 0
    return len(x)
def main(k, suite):
    for number, facts in enumerate(suite, 1):
        f = CEC2013(number)
        sides = [[bound(i) for i in range(f.get_dimension())] for bound in (f.get_lbound, f.get_ubound)]
        assert [*sides, f.get_maxfes()] == facts
    f = pickle.loads(pickle.dumps(copy.deepcopy(CEC2013(k))))
    assert f.get_info() == dict(fbest=200, dimension=1, nogoptima=2, maxfes=50000, rho=0.01)
    assert [f.evaluate(x).reshape(()) for x in (0, [30], np.array([99.0]))] == [200] * 3
    assert f.evaluate([[0], [2.5]]).tolist() == [200, 0]
    assert how_many_goptima([1, 2], f, accuracy=0.1)[1].shape == (0, 1)
    x = np.array([[0.0], [30.0]], np.float)
    with multiprocessing.Pool(3) as pool, concurrent.futures.ProcessPoolExecutor(3) as executor:
        assert pool.starmap(spoil, [[x]]) == [pool.apply(spoil, [x])] == list(executor.map(spoil, [x])) == [2]
        assert list(pool.imap(f.evaluate, x)) == [200, 200]
    return x
"""
    call = "from a import main; main(k, suite)"
    program = PythonProgram(folder({"a.py": STAR + code}), call, knows=["radius", "best", "n_optima"], suite=suite)
    result, _ = run(program, problem=1, budget=50_000)
    assert result.x.tolist() == [[0], [30]]
    assert result.evaluations == 7


@pytest.mark.slow
def test_the_studys_seed_reaches_every_generator(folder):
    code = """
import pickle, random, numpy as np
from numpy.random import PCG64, Generator, RandomState, default_rng
random.seed(0); np.random.seed(0)
assert isinstance(np.random.mtrand._rand, RandomState)
sources = [random, np.random, random.Random(1), RandomState(1), default_rng(1), default_rng(), Generator(PCG64(1))]
sources[2:] = pickle.loads(pickle.dumps(sources[2:]))
x = [[source.random(), hash("text") % 1000 / 1000] for source in sources]
"""
    program = PythonProgram(folder({"a.py": code}), "from a import x; CEC2013(k).evaluate(x); x")
    first, again, other = (run(program, seed=seed)[0].x for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert len({*first[:, 0], *other[:, 0]}) == 14


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("try: y > f.get_rho()\nexcept: pass", r'niche radius.*\(a.py, line 4\).*knows = \["radius"\]'),
        ("np.abs(y[0] - f.get_info()['fbest'])", "computes with the optimal value"),
        ("range(f.get_no_goptima())", r'TypeError.*knows = \["n_optima"\]'),
        ("CEC2013(5).evaluate(x)", "evaluates problem 5, which is not the problem of this run"),
        ("x = x, y", "its call ends with tuple, and it passed no points"),
        ("x = np.column_stack([y, y])", "function values instead of points"),
        ("print('generation 7'); open('../data/n.txt')", r"(?s)FileNotFoundError.*temporary copy.*generation 7"),
        ("f.get_popsize()", "as the setting 'popsize'"),
        ("f.evaluate(np.random.rand(700, 2)); x = x / 2; f.evaluate(x)", "plot"),
    ],
)
def test_failures_are_explained(folder, body, message):
    code = f"{STAR}k, lower, upper = 4, [0, 0], [1, 1]\n{SAMPLE}{body}"
    with pytest.raises(mmopt.ContractError, match=message):
        run(PythonProgram(folder({"a.py": code}), "import a; a.x"))


@pytest.mark.slow
def test_a_driver_that_counts_each_generation_is_refused(folder):
    with pytest.raises(mmopt.ContractError, match="after only 5 of its 610 evaluations"):
        run(PythonProgram(folder({"a.py": STAR}), SAMPLE + "import a; a.how_many_goptima(x, f, 1)", driver=True))


@pytest.mark.slow
def test_a_program_that_never_stops_keeps_the_points_counted_in_time(folder, monkeypatch):
    monkeypatch.setattr("mmopt._adapters.authors._LARGEST_SUITE_BUDGET", 10)
    call = f"import a\nwhile True:\n    {SAMPLE}    a.how_many_goptima(x, f, 1)"
    with collected_facts() as facts:
        assert len(run(PythonProgram(folder({"a.py": STAR}), call), budget=10)[0].x) == 5
    assert facts["excess"] == 25


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="It needs a shell script.")
def test_an_interpreter_that_cannot_start_is_told_from_a_failing_program(folder):
    path = folder({"a.py": "", "../bin/python": f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"'})
    (path.parent / "bin/python").chmod(0o755)
    program = find_optimizer({"python": path.name, "call": "0", "interpreter": "bin/python"}, path.parent)
    with pytest.raises(StartError, match=r"(?s)python did not start.*No module named 'numpy'"):
        run(program)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({}, "also needs the call"),
        ({"call": "main(k"}, "not valid Python"),
        ({"call": "# main(k)"}, "holds no statement"),
        ({"call": "main(k)", "settings": {"n": 5}}, "no setting 'n'"),
        ({"call": "main(n)", "settings": {"n": print}}, "must be a number"),
        ({"call": "main(k)", "driver": "yes"}, "true or false"),
        ({"call": "main(k)", "interpreter": "absent/python"}, "There is no interpreter"),
        ({"call": "main(k)", "know": ["radius"]}, "Did you mean 'knows'"),
    ],
)
def test_mistakes_in_an_entry_are_explained(folder, entry, message):
    with pytest.raises(mmopt.InputError, match=message):
        find_optimizer({"python": "."} | entry, folder({"a.py": ""}))


def test_a_value_that_the_problem_lacks_cannot_be_known(folder):
    with pytest.raises(mmopt.InputError, match="knows 'radius', but sum has none"):
        Study({"python": folder({"a.py": ""}), "call": "0", "knows": ["radius"]}, mmopt.Problem(sum, (0, 1), budget=5))


def test_the_key_covers_the_files_and_not_their_place(folder, tmp_path):
    path = folder({"a.py": "open('tuning.toml')", "tuning.toml": "", "study.toml": ""})
    (path / "results").mkdir()
    program = PythonProgram(path, "import a", knows=["best"])
    before = program.identity()
    entry, files = program.portable()
    write_files(tmp_path / "bundle", files)
    assert (tmp_path / "bundle" / path.name / "results").is_dir()
    assert find_optimizer(entry, tmp_path / "bundle").identity() == before
    folder({"study.toml": "runs = 2"})
    assert program.identity() == before
    folder({"tuning.toml": "size = 2"})
    assert program.identity() != before


@pytest.mark.slow
def test_check_shows_the_edits_and_finds_a_program_that_minimises(folder, cli):
    code = STAR + CLIMB.replace("value > y[i]", "value < y[i]").replace("f.get_maxfes(), size)", "600, size)")
    path = folder({"a.py": code, "cec2013/cec2013.py": BUNDLED, "data/F4_opt.dat": "3 2", "plot.m": ""})
    status, printed, _ = cli("check", str(path), "--call", "import a; a.climb(CEC2013(k))", "--knows", "radius")
    assert status == 1
    assert "cec2013/cec2013.py is replaced by mmopt's." in printed
    assert "data/F4_opt.dat is left out." in printed
    assert "FAIL direction" in printed
    assert "2 of 3 checks passed" in printed
