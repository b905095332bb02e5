"""Reading MATLAB code, which needs neither MATLAB nor Octave: keys, the copy, the call, and mistakes."""

import shutil

import pytest

import mmopt
from mmopt import MatlabFunction, MatlabProgram
from mmopt._adapters.matlab.call import call_script
from mmopt._adapters.matlab.copy import is_script, rewritten
from mmopt._adapters.matlab.reading import MatlabFiles
from mmopt._adapters.matlab.session import find_interpreter
from mmopt._registry import find_optimizer

pytestmark = pytest.mark.usefixtures("any_interpreter")
FILES = MatlabFiles({"main.m": b"function main", "go.m": b"x = 1;", "data/a.mat": b""}, [], "")


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("main.m", True),
        ("deep/er/data.mat", True),
        ("../shared/step.m", True),
        ("../shared/unused.m", False),
        (".git/index", False),
        ("main.asv", False),
        ("study.toml", False),
        ("results/study/runs.csv", False),
    ],
)
def test_a_programs_key_covers_its_folder_and_what_it_uses_outside(folder, name, counts):
    files = {"main.m": "addpath('../shared'); step", "../shared/step.m": "", "results/study/results.sqlite": ""}
    program = MatlabProgram(folder(files), "main")
    before = program.identity()
    folder({name: files.get(name, "") + "\n"})
    assert (program.identity() != before) == counts


@pytest.mark.parametrize(
    ("name", "counts"),
    [("helper.m", True), ("lib/deeper.m", True), ("shift_2.txt", True), ("other.m", False), ("mine.csv", False)],
)
def test_a_functions_key_covers_the_files_that_it_names(folder, name, counts):
    files = {
        "mine.m": "function X = mine(f)\n% Unlike other.m\nX = helper();",
        "helper.m": "deeper(load(sprintf('shift_%d.txt', 2)))",
    }
    function = MatlabFunction(folder(files) / "mine.m")
    before = function.identity()
    folder({name: files.get(name, "") + "\n"})
    assert (function.identity() != before) == counts


def test_the_key_ignores_the_place_the_line_ends_and_the_hang_limit(folder, tmp_path):
    here = folder({"main.m": "a\nb"})
    there = shutil.copytree(here, tmp_path / "elsewhere")
    (there / "main.m").write_bytes(b"a\r\nb")
    assert MatlabProgram(here, "main").identity() == MatlabProgram(there, "main", hang_limit=9).identity()
    assert MatlabProgram(here, "main(N)", N=1).identity() != MatlabProgram(here, "main(N)", N=2).identity()


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("randn( 'State', sum(clock))", "mmopt_ignore( 'State', sum(clock))"),
        ("rand seed 0; rng shuffle", "mmopt_ignore seed 0; mmopt_ignore shuffle"),
        ("parfor (i = 1:n, 4)", "for (i = 1:n)"),
        (r"load('data\a.mat')", "load('data/a.mat')"),
        (r"load([pwd '\data\' name])", "load([pwd '/data/' name])"),
        ("parfor (i = 1:size(x, 1))", "for (i = 1:size(x, 1))"),
        (r"load DATA\A.mat; addpath('Data'); load('A')", "load data/a.mat; addpath('data'); load('a')"),
        (r"save('x.mat', 'Data'); regexp(name, '\.'); disp('Data') % 'DATA\a'", None),
        ("x = rand(seed, 1) + operand('seed', 1) + s.rng + rng_x;", None),
        (r"fprintf('data\n'); fprintf('.\n'); y = a'\b';", None),
    ],
)
def test_what_changes_in_the_copy(code, expected):
    assert rewritten(code.encode(), FILES).decode() == (expected or code)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("y = round(x(1, 2)) + round(x, 2);", "y = round(x(1, 2)) + mmopt_round(x, 2);"),
        ("max(sum(x', 'all'), 1)", "max(mmopt_reduce('sum', x', 'all'), 1)"),
        ('f(1 + 2, "a+" + g(k + 1) + 1e+5); % "b" + 1', 'f(1 + 2, mmopt_join("a+" , g(k + 1) , 1e+5)); % "b" + 1'),
        ("round = [1 2]; round(1, 2); save(1) = 2; delete = 3; delete(1)", None),
        ("disp('round(x, 2)'); sum(strcmp(x, 'all')); u = unique(x);", None),
    ],
)
def test_what_changes_for_octave_alone(code, expected):
    assert rewritten(code.encode(), FILES, octave=True).decode() == (expected or code)
    assert rewritten(code.encode(), FILES).decode() == code


@pytest.mark.parametrize(
    ("code", "expected"),
    [(b"\xef\xbb\xbf% \xd6\xd0\r\n function f", False), (b"%{\nx = 1\n%}\nfunction f", False), (b"functional", True)],
)
def test_a_script_is_told_from_a_function(code, expected):
    assert is_script(code) == expected


@pytest.mark.parametrize(
    ("call", "last_line"),
    [
        ("[pop, fit] = main(k);", "mmopt_answer(pop, false);"),
        ("[fit, ~, X] = main(k, 'a; b = 1') % [c] = d", "mmopt_answer(X, true);"),
        ("main(k); go.m", "go;"),
    ],
)
def test_the_calls_last_statement_gives_the_answer(call, last_line):
    assert call_script(call, {}, FILES).splitlines()[-1] == last_line


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"matlab": "."}, "also needs the call"),
        ({"matlab": "absent", "call": "main"}, "There is no folder"),
        ({"matlab": ".", "call": "mian(k)"}, "Did you mean 'main'"),
        ({"matlab": ".", "call": "main(k"}, "brackets"),
        ({"matlab": ".", "call": "main(k)", "settings": {"N": 5}}, "no setting 'N'"),
        ({"matlab": ".", "cal": "main(k)"}, "Did you mean 'call'"),
        ("mian.m", "Did you mean 'main.m'"),
        ("main.m", "is a script"),
        ("theirs.m", "calls niching_func"),
    ],
)
def test_mistakes_in_an_entry_are_explained(folder, entry, message):
    with pytest.raises(mmopt.InputError, match=message):
        find_optimizer(entry, folder({"main.m": "x = 1;", "theirs.m": "function y = f(x)\ny = niching_func(x, 1);"}))


def test_k_needs_a_problem_of_the_suite(folder):
    with pytest.raises(mmopt.InputError, match="write 0 in place of k"):
        MatlabProgram(folder({"main.m": ""}), "main(k)").run(mmopt.Problem(sum, (0, 1)), budget=5)


def test_matlab_comes_before_octave_and_the_lack_of_both_is_explained(monkeypatch):
    monkeypatch.delenv("MMOPT_MATLAB")
    installed = ["octave-cli", "matlab"]
    monkeypatch.setattr(shutil, "which", lambda name: name if name in installed else None)
    assert "-batch" in find_interpreter()
    installed.pop()
    assert "--eval" in find_interpreter()
    installed.pop()
    with pytest.raises(mmopt.InputError, match="apt install octave"):
        find_interpreter()
