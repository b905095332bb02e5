"""Executables as optimisers: the line protocol, the overshoot rule, and programs that misbehave."""

import shutil
import subprocess

import pytest

import mmopt
from mmopt import CommandProgram
from mmopt._registry import find_optimizer
from mmopt._runtime.notes import collected_notes
from mmopt.benchmarks import cec2013
from mmopt.testing import check_optimizer

pytestmark = pytest.mark.slow
BOWL = mmopt.Problem(lambda x: x @ x, [(-1, 2), (-3, 4)])
CHILD = 'open("pid", "w").write(str(subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"]).pid))'


@pytest.fixture
def run(client, tmp_path):
    def make(body, problem=BOWL, budget=10, **settings):
        return CommandProgram(client(body), folder=tmp_path, **settings).run(problem, seed=1, budget=budget)

    return make


@pytest.mark.parametrize(("maximize", "value"), [(False, 5), (True, -5)])
def test_it_reads_the_problem_and_minimises(run, maximize, value):
    body = f"""
        assert (facts["dimension"], facts["lower"], facts["upper"], budget) == ([2], [-1, -3], [2, 4], 10)
        assert evaluate([[1, 2]]) == [{value}]
        send("solutions", [[1, 2]])
    """
    result = run(body, mmopt.Problem(lambda x: x @ x, [(-1, 2), (-3, 4)], maximize=maximize))
    assert result.x.tolist() == [[1, 2]]
    assert result.evaluations == 1


def test_points_are_clipped_and_a_nan_is_paid_for(run):
    body = 'assert evaluate([[9, 0], ["nan", 0]]) == [4, 1e100]; send("solutions", [[9, 0], ["nan", 0]])'
    result = run(body)
    assert result.x.tolist() == [[2, 0]]
    assert result.evaluations == 2


def test_the_excess_is_not_evaluated_does_not_count_and_is_reported_once(run):
    tried = []
    body = """
        assert evaluate([[1, 1], [1, 2], [0, 0]]) == [2, 5, 1e100]
        assert evaluate([[1, 2], [0, 0.5]]) == [5, 1e100]
        send("solutions", [[0, 0], [1, 1]])
    """
    problem = mmopt.Problem(lambda x: tried.append(x.tolist()) or x @ x, [(-1, 2), (-3, 4)])
    with pytest.warns(UserWarning, match="3 evaluations beyond its budget of 2.* 1 came from the excess") as warned:
        result = run(body, problem, budget=2)
    assert len(warned) == 1
    assert result.x.tolist() == [[1, 1]]
    assert tried == [[1, 1], [1, 2], [1, 1]]  # The last is mmopt's own scoring.


def test_if_no_solution_counts_the_run_fails(run):
    with pytest.raises(mmopt.ContractError, match="spent its budget of 2 evaluations before"):
        run('evaluate([[1, 1], [1, 2], [0, 0]]); send("solutions", [[0, 0]])', budget=2)


def test_if_it_gives_no_solution_the_best_point_counts(run):
    with collected_notes() as notes:
        result = run('evaluate([[1, 1], [1, 2]]); send("solutions", [])', budget=2)
    assert result.x.tolist() == [[1, 1]]
    assert "no solutions" in notes


def test_free_printing_disturbs_nothing(run):
    body = """
        print("mmopt is starting\\n1 2\\nno line end", end="")
        rows = sample(8000)
        send("evaluate", rows)
        print("x" * 200_000)  # More than a pipe holds, while mmopt has more to write than a pipe holds.
        sys.stderr.buffer.write(bytes(range(256)) * 1000)
        values = [float(input()) for _ in rows]
        send("show", rows[:3])
        print("mmopt solutions 1\\nthe best:")
        print(*rows[values.index(min(values))])
        time.sleep(0.01)
        print("done")
    """
    result = run(body, budget=8000)
    assert result.f[0] < 0.01
    assert result.snapshots[0].x.shape == (3, 2)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 / 0", r"(?s)crashed \(exit status 1\).*ZeroDivisionError"),
        ("", "ended without giving its solutions"),
        ("evaluate([[1, 2, 3]])", "sent the line '1 2 3'. A row must be 2 numbers"),
        ("evaluate([['1,2']])", "sent the line '1,2'"),
        ("print('mmopt evaluate'); input()", "number of rows"),
        ("send('solutions', [[1, 1]])", "without asking for any evaluation"),
        ("evaluate([[1, 1]]); send('solutions', [[50, 60]])", "all lie outside the box"),
        ("while True: evaluate([]); time.sleep(0.01)", "asked for no evaluation in 0.5 s"),
    ],
)
def test_a_failure_shows_the_last_output_and_leaves_nothing_running(run, tmp_path, has_ended, body, message):
    with pytest.raises(mmopt.ContractError, match=message) as failure:
        run(f"{CHILD}\nprint('generation 7')\n{body}", hang_limit=0.5 if "sleep" in body else 60)
    assert "generation 7" in str(failure.value) or "outside" in message
    assert has_ended(tmp_path / "pid")


def test_a_program_that_never_stops_is_ended(run, monkeypatch):
    monkeypatch.setattr("mmopt._adapters.command._LEAST_EXCESS", 100)
    with pytest.raises(mmopt.ContractError, match="110 evaluations beyond its budget of 10, and was ended"):
        run("while True: evaluate(sample(10))")


def test_ctrl_c_ends_the_program(run, tmp_path, has_ended):
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(f"{CHILD}\nevaluate([[0]])", mmopt.Problem(interrupted, (0, 1)))
    assert has_ended(tmp_path / "pid")


def test_arguments_stay_text(client, tmp_path):
    words = ["a b", "$HOME; *", 'it\'s "x"', ""]
    command = client(f"assert sys.argv[1:] == {[*words, '100']!r}; evaluate([[1, 1]]); send('solutions', [[1, 1]])")
    assert CommandProgram([*command, *words, 100]).run(BOWL, budget=5).evaluations == 1


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"command": "./rival --fast"}, "must be a list"),
        ({"command": []}, "is empty"),
        ({"command": ["./rival --fast"]}, "no shell splits them"),
        ({"command": ["notes.txt"]}, "is not executable"),
        ({"command": ["x"], "call": "y"}, "Unknown key 'call'"),
        ({"command": ["x"], "hang_limit": 5}, "is a setting"),
        ({"call": "main(k)"}, "either"),
    ],
)
def test_mistakes_in_an_entry_are_explained(tmp_path, entry, message):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(mmopt.InputError, match=message):
        find_optimizer(entry, tmp_path)


def test_the_key_covers_the_script_its_modules_and_its_inputs_but_not_its_output(client, tmp_path):
    program = CommandProgram([*client("import helper"), "--input=in.txt", "--log", "out.txt"], folder=tmp_path)
    for name in ("helper.py", "in.txt"):
        (tmp_path / name).touch()
    for name, counts in {"helper.py": True, "in.txt": True, "rival.py": True, "out.txt": False, "x.py": False}.items():
        before = program.identity()
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        assert (program.identity() != before) == counts, name


def test_an_edit_in_mid_study_is_not_stored_under_the_old_key(client):
    program = CommandProgram(client("")).configured({})
    client("print()")
    with pytest.raises(mmopt.InputError, match="changed while the study ran"):
        program.run(BOWL, budget=5)


def test_the_c_example_passes_the_checks_and_finds_himmelblaus_optima(root, tmp_path):
    compiler = shutil.which("cc") or pytest.skip("There is no C compiler")
    subprocess.run([compiler, "-o", tmp_path / "rival", root / "examples/rival.c", "-lm"], check=True)
    assert check_optimizer({"command": [tmp_path / "rival", "--population", "20"]}) == {}
    result = find_optimizer("./rival", tmp_path).run(cec2013(4), seed=1, budget=10_000)
    assert mmopt.count_optima(cec2013(4), result.x, 1e-3) == 4


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("send('solutions', rows[:2]); print(*rows[2])", "announced 2 solutions, and sent more"),
        ("send('solutions', rows[:2]); evaluate(rows)", "another request after its solutions"),
        ("send('solutions', [[-value] for value in values])", "function values instead of points"),
        ("send('solutions', [['nan']])", "holds a NaN"),
    ],
)
def test_solutions_that_cannot_be_meant_are_not_scored(client, ending, message):
    program = mmopt.CommandProgram(client(f"rows = sample(5); values = evaluate(rows); {ending}"))
    with pytest.raises(mmopt.ContractError, match=message):
        program.run(cec2013(2), seed=1, budget=10)


def test_a_program_may_print_its_best_point_after_its_solutions(client):
    program = mmopt.CommandProgram(client("rows = sample(5); evaluate(rows); send('solutions', rows); print(*rows[0])"))
    assert len(program.run(cec2013(2), seed=1, budget=10).x) == 5


@pytest.mark.parametrize("request_", ["evaluate", "solutions"])
def test_an_absurd_number_of_rows_is_refused_at_once(client, request_):
    command = client(f"print('mmopt {request_} 99999999999')\nwhile True: print(0)")
    with pytest.raises(mmopt.ContractError, match="far more rows than its budget of 100"):
        mmopt.CommandProgram(command).run(mmopt.Problem(sum, (0, 1)), budget=100)
