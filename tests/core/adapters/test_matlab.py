"""MATLAB code as an optimiser, run in GNU Octave. tests/data/matlab holds imitations of authors' programs."""

import os
import subprocess

import numpy as np
import pytest
from scipy import stats
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist, pdist

import mmopt
from mmopt import MatlabFunction, MatlabProgram
from mmopt._runtime.notes import collected_facts, collected_notes
from mmopt.benchmarks import cec2013

pytestmark = [pytest.mark.usefixtures("octave"), pytest.mark.slow]
SAMPLE = "x = get_lb(k) + rand(10, get_dimension(k)) .* (get_ub(k) - get_lb(k)); y = niching_func(x, k);"


def run(program, problem=4, budget=100, seed=1):
    with collected_notes() as notes:
        return program.run(cec2013(problem), seed=seed, budget=budget), notes


def main(body):
    return {"main.m": f"function X = main(k)\n{SAMPLE}\n{body}\nend\n"}


def literal(array):
    return "[" + "; ".join(" ".join(map(repr, row)) for row in np.atleast_2d(array).tolist()) + "]"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "call", "budget", "excess"),
    [
        ("swarm", "run_swarm(k, seed)", 1000, 50),
        ("crowding", "crowding(k, 60)", 1000, 20),
        ("script", "main", 2100, 100),
        ("named_function", "[~, ~, ~, ~, X] = climbers(15, 'niching_func', k, budget, lower, upper);", 1000, 5),
    ],
)
def test_authors_programs_run_unchanged(data, name, call, budget, excess):
    before = contents(data / "matlab" / name)
    result, notes = run(MatlabProgram(data / "matlab" / name, call), budget=budget)
    assert result.evaluations == budget
    assert f"asked for {excess} evaluations beyond" in notes["overshoot"]
    assert result.f.max() > 199.5  # The optimal value is 200.
    random_values = cec2013(4)(np.random.default_rng(1).uniform(-6, 6, (1000, 2)))
    assert np.median(result.f) > np.quantile(random_values, 0.75)
    assert contents(data / "matlab" / name) == before


def test_the_studys_seed_holds_and_files_give_what_pipes_give(data, monkeypatch):
    program = MatlabProgram(data / "matlab" / "crowding", "crowding(k, N)", N=20)
    first, other = run(program)[0], run(program, seed=2)[0]
    monkeypatch.setenv("MMOPT_MATLAB_EXCHANGE", "files")
    assert np.array_equal(run(program)[0].x, first.x)
    assert not np.isin(other.x, first.x).all()


@pytest.mark.parametrize(
    ("problem", "body"),
    [
        (16, "X = arrayfun(@(accuracy) count_goptima(x, k, accuracy), 1:5);"),
        (1, "niching_func(0, k); X = fast_count_goptima(x, y, k, 0.1) / get_no_goptima(k);"),
    ],
)
def test_counts_that_have_the_shape_of_a_point_are_not_taken_for_one(folder, problem, body):
    result, _ = run(MatlabProgram(folder(main(body)), "result = main(k)"), problem)
    assert len(result.x) == 10


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("get_rho(k);", r"calls get_rho, but a competitor may not know the niche radius.*\(main.m, line 3\)"),
        ("load data/optima.mat", "withholds the benchmark's files of optima"),
        ("dlmread(['/absent' '.txt']);", "temporary copy of its folder"),
        ("importdata(['/absent' '.txt']);", "temporary copy of its folder"),
        ("error('MATLAB:load:couldNotReadFile', 'Datei fehlt');", "error: Datei fehlt.*temporary copy of its folder"),
        ("absent_function(1);", "a function which Octave lacks"),
        ("niching_func(x, 5);", "evaluates problem 5, which is not the problem of this run"),
        ("X = [x y];", "returned a 10-by-3 matrix.*Its rows begin with points"),
        ("X = zeros(1, get_no_goptima(k));", "get_no_goptima gives Inf"),
        ("disp('generation 7'); exit(3);", r"(?s)crashed \(exit status 3\).*generation 7"),
    ],
)
def test_failures_are_explained(folder, body, message):
    with pytest.raises(mmopt.ContractError, match=message):
        run(MatlabProgram(folder(main(body) | {"data/optima.mat": "3 2"}), "main(k)"))


def test_the_interface_and_the_toolbox_functions_agree_with_python(folder):
    a = np.random.default_rng(1).normal(size=(5, 3))
    facts = [
        f"assert({{get_lb({k}), get_ub({k}), get_maxfes({k})}}, {{{literal(p.lower)}, {literal(p.upper)}, {p.budget}}})"
        for k, p in ((k, cec2013(k)) for k in range(1, 21))
    ]
    body = f"""
        assert(niching_func([3 2; 0 0], k), [200; 30]); assert(niching_func([3; 2], k), 200);
        a = {literal(a)};
        assert(pdist2(a, a(1:2, :)), {literal(cdist(a, a[:2]))}, 1e-14);
        assert(pdist2(a, a, 'cityblock'), {literal(cdist(a, a, "cityblock"))}, 1e-14);
        assert(pdist2(a, a, 'chebychev'), {literal(cdist(a, a, "chebyshev"))}, 1e-14);
        assert(pdist2(a, a, 'minkowski', 3), {literal(cdist(a, a, "minkowski", p=3))}, 1e-14);
        assert(pdist(a, 'cosine'), {literal(pdist(a, "cosine"))}, 1e-14);
        assert(squareform(pdist(a)), dist(a'), 1e-14); assert(squareform(pdist2(a, a)), pdist(a));
        assert(knnsearch(a, a, 'K', 3), {literal(cdist(a, a).argsort()[:, :3] + 1)});
        assert(sort(ceil(7 * lhsdesign(7, 3))), repmat((1:7)', 1, 3));
        assert(roundn([1.2345 678], -2), [1.23 678]); assert(roundn(678, 2), 700);
        assert(maxk([1 NaN 5 3], 2), [5 3]); assert(mink([4; 1; 2], 2), [1; 2]);
        assert(nanmean([1 NaN; 3 4]), [2 4]); assert(minmax([3 1 2]), [1 3]); assert(contains('abc', 'bc'));
        [labels, centres] = kmeans([0; 0.2; 9; 9.4], 2); assert(centres(labels), [0.1; 0.1; 9.2; 9.2], 1e-14);
        assert(sort(randsample(5, 5)), (1:5)'); assert(randsample(3, 4, true, [0 1 0]), [2; 2; 2; 2]);
        assert([normpdf(1, 1, 2), normcdf(1.959964)], [0.1994711 0.975], 1e-7);
        n = 40000; z = [normrnd(3, 2, n, 1); random('Normal', 3, 2, n, 1)]; assert([mean(z) std(z)], [3 2], 0.05);
        assert(mean([unifrnd(1, 3, n, 1), unidrnd(3, n, 1), exprnd(2, n, 1)]), [2 2 2], 0.05);
        assert(mean(abs([trnd(1, n, 1), trnd(5, n, 1)]) < [1 2.015]), [0.5 0.9], 0.01);
        assert(cov(mvnrnd([0 0], [2 1; 1 1], n)), [2 1; 1 1], 0.05);
        {"; ".join(facts)};
        X = x;
    """
    result, _ = run(MatlabProgram(folder(main(body)), "main(k)"), budget=50_000)
    assert result.evaluations == 13


def test_further_toolbox_functions_agree_with_scipy(folder):
    a = np.random.default_rng(1).normal(size=(7, 2))
    methods = ["single", "complete", "average", "ward"]
    trees = [f"assert(linkage(a, '{m}'), {literal(linkage(a, m)[:, :3] + [1, 1, 0])}, 1e-12)" for m in methods]
    density = stats.multivariate_normal([1, 0], [[2, 1], [1, 1]]).pdf(a)
    body = f"""
        a = {literal(a)}; {"; ".join(trees)};
        assert(cluster(linkage([0; 9; 1; 8; 20]), 'maxclust', 3)([1 2]), cluster(linkage([0; 9; 1; 8; 20]), ...
               'cutoff', 2, 'criterion', 'distance')([3 4]));
        assert(numel(unique(cluster(linkage(a), 'maxclust', 3))), 3);
        assert(pdist(a, 'seuclid'), {literal(pdist(a, "seuclidean"))}, 1e-12);
        assert(pdist(a, 'mahalanobis'), {literal(pdist(a, "mahalanobis"))}, 1e-12);
        assert(pdist([1 2; 1 3], 'hamming'), 0.5); assert(mahal(3, [0; 1; 2]), 4, 1e-12);
        assert(rangesearch([0; 3; 1], [0.9; 9], 1), {{[3 1]; zeros(1, 0)}});
        assert(mvnpdf(a, [1 0], [2 1; 1 1])', {literal(density)}, 1e-12);
        assert(norminv(0.9, 1, 2), {stats.norm.ppf(0.9, 1, 2)}, 1e-9);
        assert(chi2inv(0.9, 3), {stats.chi2.ppf(0.9, 3)}, 1e-9);
        assert(normalize(a), {literal(stats.zscore(a, ddof=1))}, 1e-12);
        assert(normalize([1 2 5], 'range'), [0 0.25 1]); assert(mapminmax([1 2 5]), [-1 -0.5 1]);
        assert(tiedrank([5 1 5]), [2.5 1 2.5]); assert(tabulate([3 1 3 3]), [1 1 25; 2 0 0; 3 3 75]);
        z = [1 NaN 3]; assert([nansum(z) nanmax(z) nanmin(z) nanstd(z)], [4 3 1 sqrt(2)], 1e-12);
        assert([geomean([1 4]), rms([1 7]), sumsqr([1 2]), normr([3 4])], [2 5 5 0.6 0.8], 1e-12);
        assert(sortrows(datasample(a, 7, 'Replace', false)), sortrows(a));
        assert(sort(datasample(4:6, 2, 'Replace', false, 'Weights', [1 0 1])), [4 6]);
        n = 4000; assert(mean([gamrnd(2, 0.5, n, 1), chi2rnd(1, n, 1), betarnd(1, 3, n, 1)]), [1 1 0.25], 0.07);
        z = [binornd(4, 0.25, n, 1), randint(n, 1, 3), randsrc(n, 1, [0 4; 0.75 0.25]), rands(n, 1)];
        assert(mean(z), [1 1 1 0], 0.08);
        X = x;
    """
    run(MatlabProgram(folder(main(body)), "main(k)"))


def test_newer_syntax_and_habits_from_windows(folder):
    body = r"""
        assert(round(1.2345, 2), 1.23); assert(round(1234, 2, 'significant'), 1200);
        assert([sum([1 2; 3 4], 'all'), max([1 2; 3 4], [], 'all'), mean([1 NaN 3], 'omitnan')], [10 4 2]);
        assert("F" + k + "_" + string(0.5), 'F4_0.5'); assert(1 + 2 + "a", '3a');
        [u, i, j] = unique([5 2 5 1], 'stable'); assert({u, i, j}, {[5 2 1], [1; 2; 4], [1; 2; 1; 3]});
        [~, i] = unique([5 2 5]); assert(i, [2; 1]);
        assert(sortrows([1 2; 1 3; 0 0], [1 2], {'ascend', 'descend'}), [0 0; 1 3; 1 2]);
        save kept x -v7.3; kept = load('kept.mat'); assert(kept.x, x);
        stream = RandStream('mt19937ar'); save('everything'); assert(sort(randsample(stream, 2, 2)), [1; 2]);
        delete(gcp('nocreate')); delete(plot(1));
        assert(readmatrix('DATA\Shift.txt'), [1 2]); assert(Twice(2), 4); assert(sort([2 1]), [1 2]);
        assert(Niching_Func([3 2]), 200);
        name = ['DATA\Shift' '.txt']; assert(load(name), [1 2]); assert(exist(name, 'file'), 2);
        assert(name(5), '\'); mkdir('out'); dlmwrite(['out\' 'a.txt'], 7); assert(load('out\a.txt'), 7);
        assert(fullfact([2 3]), [1 1; 2 1; 1 2; 2 2; 1 3; 2 3]); assert(logsig([0 log(3)]), [0.5 0.75], 1e-15);
        assert(double.empty(0, 3), zeros(0, 3)); assert(double.empty, []); assert(logical.empty(), false(0));
        assert(isa(stream, 'RandStream')); assert(tiedrank([2 9; NaN 1; 1 1]), [2 3; NaN 1.5; 1 1.5]);
        X = x;
    """
    files = {
        "data/shift.txt": "1 2",
        "tools/twice.m": "function y = twice(x)\ny = 2 * x;",
        "Sort.m": "function y = Sort(x)\ny = 0;",
        "Niching_Func.m": "function y = Niching_Func(x)\ny = 0;",
    }
    assert run(MatlabProgram(folder(main(body) | files), "main(k)"))[0].evaluations == 11


def test_the_copy_computes_what_plain_octave_does(folder, tmp_path):
    script = """
        label = 'DE/RAND/1';
        switch upper('de/rand/1'), case 'DE/RAND/1', branch = 1; otherwise, branch = 2; end
        rng = 5; save('kept.mat', 'rng'); clear rng; other = from_file();
        text = [lower('MiXeD'), label, 'rng parfor i, rand seed 0, RandStream', note];
        n = dlmread('../data/n.txt'); folder = '../more/'; m = dlmread([folder 'm.txt']);
        parfor i = 1:3, squares(i) = i ^ 2; end
        numbers = [branch, other, n, m, dlmread(sprintf('../data/d%d.txt', 2)), squares, gcp(3), double(text)];
    """
    files = {
        "go.m": script,
        "from_file.m": "function y = from_file()\nload('kept.mat');\ny = rng + 1;\nend",
        "gcp.m": "function y = gcp(x)\ny = 2 * x;\nend",
        "de/step.m": "",
        "../data/n.txt": "7",
        "../data/d2.txt": "8",
        "../more/m.txt": "9",
    }
    path, note = folder(files), "own rng, parfor loops, DE/x"
    call = "note; go; dlmwrite(out, numbers); niching_func([1 1], k); [1 1]"
    run(MatlabProgram(path, call, note=note, out=str(tmp_path / "ours.txt")))
    plain = [os.environ["MMOPT_MATLAB"], "--norc", "--eval", f"note = '{note}'; go; dlmwrite('plain.txt', numbers);"]
    subprocess.run(plain, cwd=path, check=True, capture_output=True)
    assert (tmp_path / "ours.txt").read_text() == (path / "plain.txt").read_text()
    assert (path / "plain.txt").read_text().startswith("1,6,7,9,8,1,4,9,6,")


def test_a_script_gets_what_it_knows_both_meanings_of_lower_and_its_own_local_function(folder):
    script = f"""
        assert([get_rho(k), get_fgoptima(k), get_no_goptima(k)], [0.01 200 4]); assert(get_no_goptima(5), Inf);
        assert(lower(2), -6); assert(lower('A'), 'a'); assert(upper, [6 6]);
        assert([step(), uses_step()], [1 2]);
        {SAMPLE}
        function y = step()
        y = 1;
        end
    """
    files = {
        "go.m": script,
        "step.m": "function y = step()\ny = 2;",
        "uses_step.m": "function y = uses_step()\ny = step();",
    }
    with collected_facts() as facts:
        result, _ = run(MatlabProgram(folder(files), "go; x", knows=["radius", "best", "n_optima"]))
    assert len(result.x) == 10
    assert facts["interpreter"].startswith("GNU Octave ")


def test_a_program_with_its_own_evaluator_and_a_result_file_runs_by_the_recipe(folder):
    files = {
        "eobj.m": "function y = eobj(X, k)\ny = niching_func(X, k);\nend",
        "ncde.m": "function ncde(k)\nx = rand(6, 2);\ndlmwrite('result.txt', [x, eobj(x, k)]);\nend",
    }
    result, _ = run(MatlabProgram(folder(files), "ncde(k); A = dlmread('result.txt'); A(:, 1:end-1)"))
    assert len(result.x) == 6


def test_a_program_that_spends_its_budget_on_a_plot_fails(folder):
    code = f"function x = main(k)\nniching_func(rand(400, 2), k);\n{SAMPLE}\nend"
    with pytest.raises(mmopt.ContractError, match="plot"):
        run(MatlabProgram(folder({"main.m": code}), "main(k)"))


@pytest.mark.skipif(os.name == "nt", reason="It needs a shell script.")
def test_starting_does_not_count_as_hanging(folder, tmp_path, monkeypatch):
    slow = tmp_path / "slow-octave"
    slow.write_text(f'#!/bin/sh\nsleep 2.5\nexec "{os.environ["MMOPT_MATLAB"]}" "$@"')
    slow.chmod(0o755)
    monkeypatch.setenv("MMOPT_MATLAB", str(slow))
    assert len(run(MatlabProgram(folder(main("X = x;")), "main(k)", hang_limit=2))[0].x) == 10


class TestWhereTheSolutionsAre:
    # Both bounds are evaluated, so a value that is moved into the box of problem 1 is a known point.
    CODE = """function [first, x] = main(k, make)
        x = [get_lb(k); get_ub(k); get_lb(k) + rand(8, get_dimension(k)) .* (get_ub(k) - get_lb(k))];
        y = niching_func(x, k); first = eval(make);"""

    def run(self, folder, call, make, problem=4):
        return run(MatlabProgram(folder({"main.m": self.CODE}), call, make=make), problem)

    @pytest.mark.parametrize(("problem", "make"), [(1, "max(y)"), (2, "y"), (5, "[cumsum(y) / 1e3, cummax(y)]")])
    def test_values_are_not_taken_for_points(self, folder, problem, make):
        with pytest.raises(mmopt.ContractError, match=r"function values instead of points.*outputs \[first, x\]"):
            self.run(folder, "main(k, make)", make, problem)

    @pytest.mark.parametrize(
        ("call", "make", "place"),
        [
            ("[best, pop] = main(k, make)", "max(y)", "pop"),
            ("main(k, make)", "{y, struct('at', num2cell(x, 2))}", "{ans{2}.at}"),
        ],
    )
    def test_the_only_points_among_the_outputs_are_found(self, folder, call, make, place):
        result, notes = self.run(folder, call, make, problem=1)
        assert len(result.x) == 10
        assert f"taken from {place}," in notes["solutions found"]

    def test_a_best_point_before_the_population_is_noted(self, folder):
        assert "Only one point" in self.run(folder, "main(k, make)", "x(3, :)")[1]["single point"]

    def test_the_user_chooses_between_several_sets_of_points(self, folder):
        with pytest.raises(mmopt.ContractError, match=r"several sets of points: r\.best, r\.all"):
            self.run(folder, "r = main(k, make)", "struct('best', x(3, :), 'all', x)")


class TestFunctions:
    def test_the_example_minimises_any_problem(self, root):
        problem = mmopt.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + x[1], [(-2, 2), (3, 3)])
        result = MatlabFunction(root / "examples/mine.m").run(problem, seed=1, budget=1500)
        assert set(result.x[:, 0].round(2)) == {-1, 1}

    def test_it_is_restarted_with_new_seeds_and_may_use_its_neighbours(self, folder):
        code = "function X = anything(f, lower, upper, budget)\nX = draw(load('n.txt'));\nf(X);\nX = X';\nend"
        files = {"my rival.m": code, "n.txt": "3", "private/draw.m": "function x = draw(n)\nx = rand(n, 2);\nend"}
        result, notes = run(MatlabFunction(folder(files) / "my rival.m"), budget=10)
        assert len(result.x) == 3 * 3 + 1  # Of the fourth call, which is stopped, the best point counts.
        assert not notes

    def test_a_first_call_may_finish_past_the_budget(self, folder):
        code = "function X = mine(f, lower, upper, budget)\nX = rand(budget + 2, 2);\nf(X);\nend"
        result, notes = run(MatlabFunction(folder({"mine.m": code}) / "mine.m"), budget=10)
        assert len(result.x) == 10
        assert "2 came from the excess" in notes["overshoot"]
