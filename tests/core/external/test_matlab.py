"""MATLAB code as an optimiser, run in GNU Octave. tests/data/matlab holds imitations of authors' programs."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import mmopt
from mmopt import MatlabFunction, MatlabProgram
from mmopt._notes import collected_notes
from mmopt.benchmarks import cec2013

pytestmark = pytest.mark.usefixtures("octave")
SAMPLE = "x = get_lb(k) + rand(10, get_dimension(k)) .* (get_ub(k) - get_lb(k)); y = niching_func(x, k);"


def run(program, problem=4, budget=100, seed=1):
    with collected_notes() as notes:
        return program.run(cec2013(problem), seed=seed, budget=budget), notes


def main(body):
    return {"main.m": f"function X = main(k)\n{SAMPLE}\n{body}\nend\n"}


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
        ("niching_func(x, 5);", "evaluates problem 5, which is not the problem of this run"),
        ("X = [x y];", "returned a 10-by-3 matrix"),
        ("disp('generation 7'); exit(3);", r"(?s)crashed \(exit status 3\).*generation 7"),
    ],
)
def test_failures_are_explained(folder, body, message):
    with pytest.raises(mmopt.ContractError, match=message):
        run(MatlabProgram(folder(main(body) | {"data/optima.mat": "3 2"}), "main(k)"))


def test_the_interface_and_the_toolbox_functions_agree_with_python(folder):
    def literal(array):
        return "[" + "; ".join(" ".join(map(repr, row)) for row in np.atleast_2d(array).tolist()) + "]"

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
