import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import ioh
import numpy as np
import pytest

import mmopt
from mmopt.experiments import Study
from mmopt.experiments._api.study import design_of
from mmopt.experiments._study.running.jobs import prepare

SEARCH = """
import mmopt
{top}
class Mine(mmopt.Optimizer):
    def search(self, objective, rng):
        {inside}
        return [objective.lower] * helper.K
"""


@pytest.mark.slow
def test_late_imports_and_what_cannot_be_pickled_reach_a_worker_with_none_of_the_files(write):
    write("project/constants.py", "K = 3")
    write("project/by_name.py", "K = 2")
    write("project/tools/inner/__init__.py", "from .deep import K")  # tools/ has no __init__.py.
    write("project/tools/inner/deep.py", "import constants, numba; K = numba.njit(cache=True)(lambda: constants.K)()")
    write(
        "project/mine.py",
        """
        import importlib, sqlite3
        import ioh, mmopt

        class Mine(mmopt.Optimizer):
            def search(self, objective, rng):
                from tools import inner
                return [objective.lower] * inner.K * importlib.import_module("by_name").K

        def looked_up(factor):
            table = sqlite3.connect(":memory:")
            table.execute(f"CREATE TABLE t AS SELECT {factor} AS factor")
            return mmopt.Problem(lambda x: table.execute("SELECT factor FROM t").fetchone()[0] * x[0], (1, 2))

        five, seven = [looked_up(factor) for factor in (5, 7)]
        bbob = mmopt.Problem(ioh.get_problem(21, 3, 2), [(-5, 5)] * 2)
        """,
    )
    problems = [f"project/mine.py:{name}" for name in ("five", "seven", "bbob")]
    jobs = prepare(design_of(Study("project/mine.py:Mine", problems, budget=5)))[1]
    Path("jobs").write_bytes(pickle.dumps(jobs))
    shutil.rmtree("project")
    code = """if True:
        import pickle
        from mmopt.experiments._study.reuse.machine_code import without_users_caches
        from mmopt.experiments._study.running.runs import make_run
        with without_users_caches():
            print([make_run(job, 1).f.tolist() for job in pickle.load(open("jobs", "rb"))])
        """
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == f"{[[value] * 6 for value in (5.0, 7.0, ioh.get_problem(21, 3, 2)([-5, -5]))]}\n", done.stderr


@pytest.mark.parametrize(("number", "instance"), [(21, 3), (1104, 1)])
def test_an_ioh_problem_travels_from_anywhere(number, instance):
    f = ioh.get_problem(number, instance, 2)
    [job] = prepare(design_of(Study("r2pso", [mmopt.Problem(lambda x: f(x), [(-5, 5)] * 2)], budget=5)))[1]
    assert pickle.loads(pickle.dumps(job.problem)).load(fresh=False)(np.ones(2)) == f(np.ones(2))


def test_what_no_file_makes_is_refused_before_the_folder_is_touched(tmp_path):
    lock = threading.Lock()
    study = Study("r2pso", [mmopt.Problem(lambda x: lock.locked(), (0, 1), name="locked")], budget=5)
    with pytest.raises(mmopt.InputError, match="locked cannot be sent to a worker"):
        study.run(tmp_path / "out", jobs=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("late", [False, True])
def test_two_folders_never_share_a_helper_of_one_name(write, late):
    for k in (1, 2):
        write(f"v{k}/helper.py", f"K = {k}")
        write(f"v{k}/mine.py", SEARCH.format(top="import helper" * (not late), inside="import helper" * late))
    study = Study({f"v{k}": f"v{k}/mine.py:Mine" for k in (1, 2)}, "cec2013-2", runs=1)
    if late:
        with pytest.raises(mmopt.InputError, match=r"would get .*v2.helper.py rather than .*v1.helper.py"):
            study.run("out", jobs=1)
    else:
        assert study.run("out", jobs=1, report=False).runs().solutions.tolist() == [1, 2]
