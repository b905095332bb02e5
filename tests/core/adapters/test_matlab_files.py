"""Reading MATLAB code, which needs neither MATLAB nor Octave: keys, the copy, the call, and mistakes."""

import shutil

import pytest

import mmopt
from mmopt import MatlabFunction, MatlabProgram
from mmopt._adapters.files import ProgramFiles, write_files
from mmopt._adapters.matlab.call import call_script
from mmopt._adapters.matlab.copy import MatlabCopy
from mmopt._adapters.matlab.session import find_interpreter
from mmopt._adapters.matlab.syntax import is_script
from mmopt._registry import find_optimizer

pytestmark = pytest.mark.usefixtures("any_interpreter")
FILES = ProgramFiles({"main.m": b"function main", "go.m": b"x = 1;", "data/a.mat": b""}, [], "")


def rewritten(code, octave=False):
    return MatlabCopy(FILES, octave, code).call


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
        ("rand seed 0; rng shuffle", "mmopt_ignore seed 0; rng shuffle"),
        ("parfor (i = 1:n, 4)", "for (i = 1:n)"),
        (r"load('data\a.mat')", "load('data/a.mat')"),
        (r"load([pwd '\data\' name])", r"load(mmopt_path([pwd '\data\' name]))"),
        ("load([folder '/a.mat']); fopen(name); fprintf('%d\\n', 1)", None),
        ("switch s, case 'DATA/RAND/1', case'own RandStream', end; disp('parfor i, rand seed 0')", None),
        (r"[dir, n] = f('DATA\a'); dir(n); exist('Data', 'var'); exist(name)", None),
        ("parfor (i = 1:size(x, 1))", "for (i = 1:size(x, 1))"),
        (r"load DATA\A.mat; addpath('Data'); load('A')", "load data/a.mat; addpath('data'); load('a')"),
        (r"save('x.mat', 'Data'); regexp(name, '\.'); disp('Data') % 'DATA\a'", None),
        ("x = rand(seed, 1) + operand('seed', 1) + s.rng + rng_x;", None),
        (r"fprintf('data\n'); fprintf('.\n'); y = a'\b';", None),
    ],
)
def test_what_changes_in_the_copy(code, expected):
    assert rewritten(code) == (expected or code)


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
    assert rewritten(code, octave=True) == (expected or code)
    assert rewritten(code) == code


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
        ({"matlab": ".", "call": "main(k)", "knows": ["raduis"]}, "Did you mean 'radius'"),
        ({"matlab": ".", "call": "main(k)", "knows": "radius"}, "must be a list"),
        ("mian.m", "Did you mean 'main.m'"),
        ("main.m", "is a script"),
        ("theirs.m", "calls niching_func"),
    ],
)
def test_mistakes_in_an_entry_are_explained(folder, entry, message):
    with pytest.raises(mmopt.InputError, match=message):
        find_optimizer(entry, folder({"main.m": "x = 1;", "theirs.m": "function y = f(x)\ny = niching_func(x, 1);"}))


@pytest.mark.parametrize("entry", ["mine.m", {"matlab": ".", "call": "mine()"}])
def test_a_huge_data_file_is_refused_before_it_is_read(folder, entry, monkeypatch):
    monkeypatch.setattr("mmopt._adapters.files._MOST_COPIED_MEGABYTES", 1)
    path = folder({"mine.m": "function X = mine(f)\nload('big.dat');", "big.dat": "0" * 2_000_000})
    with pytest.raises(mmopt.InputError, match=r"more than 1 MB.*big\.dat has 2 MB"):
        find_optimizer(entry, path).identity()


def test_what_it_knows_is_part_of_the_key_only_if_it_is_anything(folder):
    path = folder({"main.m": ""})
    plain = MatlabProgram(path, "main").identity()
    assert MatlabProgram(path, "main", knows=[]).identity() == plain
    assert MatlabProgram(path, "main", knows=["radius", "best"]).identity() == [*plain, "best", "radius"]


@pytest.mark.parametrize("call", [None, "mine()"])
def test_the_portable_entry_has_the_same_key_elsewhere(folder, tmp_path, call):
    path = folder({"deep/mine.m": "function X = mine(f)\ndlmread('../../data/n.txt');", "../data/n.txt": "1"})
    program = find_optimizer({"matlab": "deep/mine.m", "call": call}, path)
    entry, files = program.portable()
    write_files(tmp_path / "bundle", files)
    assert "data/n.txt" in files
    assert find_optimizer(entry, tmp_path / "bundle").identity() == program.identity()


def test_text_for_a_programs_own_run_is_no_path(folder):
    files = {"run.m": "function run(strategy)", "de/go.m": "run('DE/RAND/1'); run DE/BEST/1; run(name)"}
    assert MatlabProgram(folder(files), "go").edits() == []


def test_check_would_show_each_edit(folder):
    files = {"main.m": "rng(1);\nrand('seed', 0);\nparfor i = 1:2, end", "get_lb.m": "", "cec/F1_opt.dat": ""}
    assert MatlabProgram(folder(files), "main").edits() == [
        "get_lb.m is left out.",
        "main.m, line 2: `rand('seed', 0);` becomes `mmopt_ignore('seed', 0);`",
        "main.m, line 3: `parfor i = 1:2, end` becomes `for i = 1:2, end`",
        "cec/F1_opt.dat is left out.",
    ]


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
