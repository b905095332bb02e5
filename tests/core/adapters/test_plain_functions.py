"""A plain function as an optimiser: what it is given, and what becomes of what it does."""

import contextlib
import copy
import functools
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import mmopt
from mmopt._registry import build_optimizer, find_optimizer
from mmopt._runtime.notes import collected_facts, collected_notes
from mmopt.benchmarks import cec2013
from mmopt.testing import check_optimizer

pytestmark = pytest.mark.slow

BOX = [(-2, 3), (-2, 3)]


def bowl(x):
    return float(x @ x)


def run(function, budget=50, f=bowl, bounds=BOX, seed=1, **settings):
    problem = f if isinstance(f, mmopt.Problem) else mmopt.Problem(f, bounds)
    return build_optimizer(find_optimizer(function), **settings).run(problem, budget=budget, seed=seed)


def recording(tried, f=bowl):
    return lambda x: tried.append(x) or f(x)


def sampling(f, lower, upper, seed, n=10):
    x = np.random.default_rng(seed).uniform(lower, upper, (n, len(lower)))
    return x[f(x).argmin()]


def descent(f, lower, upper, seed):
    start = np.random.default_rng(seed).uniform(lower, upper)
    return scipy.optimize.minimize(f, start, bounds=scipy.optimize.Bounds(lower, upper)).x


def answering(*answers):
    """Each call spends one evaluation on the next answer, and returns it."""
    waiting = list(answers)

    def function(f, lower, upper, seed):
        f(waiting[0])
        return waiting.pop(0)

    return function


class TestCalls:
    def test_come_with_new_seeds_and_the_budget_left_until_it_is_spent(self):
        calls = []

        def function(f, lower, upper, seed, budget):
            calls.append((seed, budget))
            return sampling(f, lower, upper, seed)

        result = run(function, budget=35)
        seeds, budgets = zip(*calls, strict=True)
        assert budgets == (35, 25, 15, 5)
        assert len(set(seeds)) == 4
        assert all(type(seed) is int and 0 < seed < 2**31 for seed in seeds)
        assert (result.evaluations, result.reported_at.tolist()) == (35, [10, 20, 30, 35])

    @pytest.mark.parametrize("maximize", [False, True])
    def test_f_is_minimised_however_the_problem_is_posed(self, maximize):
        problem = mmopt.Problem(lambda x: (1 - 2 * maximize) * bowl(x - 1), BOX, maximize=maximize)
        np.testing.assert_allclose(run(descent, 200, problem).x[0], [1, 1], atol=1e-5)

    def test_a_stopped_batch_is_evaluated_as_far_as_the_budget_goes_and_its_best_point_counts(self):
        tried = []
        result = run(sampling, budget=7, f=recording(tried))
        assert len(tried) == 7 + 1  # The answer is scored outside the budget.
        assert result.x.tolist() == [min(tried[:7], key=bowl).tolist()]

    @pytest.mark.parametrize("caught", [Exception, BaseException])
    def test_an_endless_loop_that_swallows_exceptions_is_stopped(self, caught):
        def function(f, lower, upper, seed):
            while True:
                try:  # noqa: SIM105
                    f(np.random.uniform(lower, upper))
                except caught:
                    pass

        tried, tracer = [], sys.gettrace()
        result = run(function, f=recording(tried))
        assert (len(tried), result.f.tolist()) == (51, [min(map(bowl, tried))])
        assert sys.gettrace() is tracer

    def test_a_library_may_wrap_the_stop_in_an_error_of_its_own(self):
        def function(f, lower, upper, seed):
            try:
                return sampling(f, lower, upper, seed, n=99)
            except BaseException as error:
                raise RuntimeError("the callback failed") from error

        assert len(run(function).x) == 1

    def test_what_a_function_returns_after_catching_the_stop_counts_too(self):
        def function(f, lower, upper, seed):
            with contextlib.suppress(BaseException):
                while True:
                    f([0, 0])
            return [[1, 1], [2, 2]]

        assert run(function).x.tolist() == [[1, 1], [2, 2], [0, 0]]

    @pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
    def test_the_problems_error_ends_the_run_even_if_it_is_swallowed(self, error):
        def failing(x):
            raise error

        def function(f, lower, upper, seed):
            for _ in range(5):
                with contextlib.suppress(BaseException):
                    f(lower)
            return lower

        with pytest.raises(error) as caught:
            run(function, f=failing)
        assert caught.traceback[-1].name == "failing"

    def test_its_own_error_is_not_hidden(self):
        with pytest.raises(ZeroDivisionError):
            run(lambda f, lower, upper, seed: f(lower) / 0)

    def test_never_evaluating_is_an_error_but_a_later_idle_call_ends_the_run(self):
        with pytest.raises(mmopt.ContractError, match="without ever calling f"):
            run(lambda f, lower, upper, seed: lower)
        result = run(lambda f, lower, upper, seed, budget: sampling(f, lower, upper, seed) if budget > 9 else lower, 25)
        assert (result.evaluations, len(result.x)) == (20, 2)

    @pytest.mark.parametrize("pool", [ThreadPoolExecutor, ThreadPool])
    def test_threads_keep_to_the_budget(self, pool):
        def function(f, lower, upper, seed):
            with pool(4) as workers:
                x = np.random.default_rng(seed).uniform(lower, upper, (64, 2))
                return x[np.argmin(list(workers.map(f, x)))]

        tried = []
        result = run(function, budget=150, f=recording(tried))
        assert (result.evaluations, len(result.x), len(tried)) == (150, 3, 153)

    def test_f_may_be_copied_but_not_pickled(self):
        def sending(f, lower, upper, seed):
            options = {"workers": lambda g, rows: pickle.dumps(g), "updating": "deferred"}
            return scipy.optimize.differential_evolution(f, scipy.optimize.Bounds(lower, upper), **options)

        assert run(lambda f, *rest: sampling(copy.deepcopy(f), *rest)).evaluations == 50
        with pytest.raises(mmopt.ContractError, match="another process"):
            run(sending)

    def test_changing_the_bounds_or_a_point_afterwards_changes_nothing(self):
        def careless(f, lower, upper, seed):
            x, best = np.empty(2), sampling(f, lower, upper, seed, n=3)
            x[:] = best
            f(x)
            x[:], lower[:], upper[:] = 9, 9, 9
            return best

        def careful(f, lower, upper, seed):
            f(best := sampling(f, lower, upper, seed, n=3))
            return best

        np.testing.assert_array_equal(run(careless).x, run(careful).x)

    def test_global_generators_are_seeded_and_restored(self):
        def function(f, lower, upper):
            f(x := np.random.uniform(lower, upper))
            return x

        before = np.random.get_state()[1].copy()
        assert run(function).x.tolist() == run(function).x.tolist() != run(function, seed=2).x.tolist()
        assert (np.random.get_state()[1] == before).all()

    def test_fixed_coordinates_are_hidden(self):
        def annealing(f, lower, upper, seed):  # SciPy refuses equal bounds here.
            return scipy.optimize.dual_annealing(f, list(zip(lower, upper, strict=True)), rng=seed).x

        np.testing.assert_allclose(run(annealing, 200, bounds=[(7, 7), (-2, 3)]).x, [[7, 0]], atol=1e-5)
        assert run(annealing, bounds=[(7, 7), (1, 1)]).x.tolist() == [[7, 1]]

    def test_curves_need_no_help_even_within_one_call(self):
        tried = []
        result = run(sampling, budget=1000, f=recording(tried), n=1)
        assert len(result.snapshots[-1].x) > 800
        result = run(lambda f, lower, upper: [f(np.random.uniform(lower, upper)) for _ in range(2000)], 1000)
        values = [bowl(snapshot.x[0]) for snapshot in result.snapshots]
        assert len(values) > 40
        assert values == sorted(values, reverse=True) != sorted(values)


class TestPoints:
    def value(self, x, f=bowl, bounds=BOX):
        values = []
        with contextlib.suppress(mmopt.InputError):  # No value may be usable.
            run(lambda f, lower, upper: values.append(f(x)) or [], 2, f, bounds)
        return values[0]

    @pytest.mark.parametrize("x", [[1, 2], (1.0, 2.0), np.float32([1, 2]), np.array([[1, 0], [2, 0]])[:, 0]])
    def test_one_gives_a_float(self, x):
        assert (type(self.value(x)), self.value(x)) == (float, 5)

    def test_rows_give_an_array_and_one_dimension_takes_a_number(self):
        assert self.value([[1, 2], [0, 1]]).tolist() == [5, 1]
        assert self.value(2, bounds=(-2, 3)) == 4

    def test_outside_the_box_is_the_nearest_point_in_it(self):
        assert self.value([3 + 1e-12, -np.inf]) == 13
        assert run(answering([3 + 1e-12, -70]), 1).x.tolist() == [[3, -2]]
        assert run(answering(np.float32([0.1])), 1, bounds=(0, 0.1)).x.tolist() == [[0.1]]

    @pytest.mark.parametrize("unusable", [np.nan, np.inf, -np.inf])
    def test_an_unusable_value_is_the_worst(self, unusable):
        assert self.value([1, 2], lambda x: unusable) == np.inf

    def test_a_nan_coordinate_is_paid_for_and_is_no_answer(self):
        assert self.value([np.nan, 0]) == np.inf
        assert run(answering([np.nan, 0], [1, 1]), 2).x.tolist() == [[1, 1]]

    @pytest.mark.parametrize("x", [[1, 2, 3], np.zeros((2, 5)), None, "1, 2"])
    def test_a_wrong_shape_is_explained(self, x):
        with pytest.raises(mmopt.ContractError, match=r"called f wrongly.*rows of shape \(n, 2\)"):
            self.value(x)


class TestAnswers:
    def returned(self, answer):
        return run(lambda f, lower, upper: (f([0.5, 0.5]), answer)[1], 1).x.tolist()

    @pytest.mark.parametrize("answer", [[1, 2], (1, 2), [[1, 2]], scipy.optimize.OptimizeResult(x=[1, 2], fun=5)])
    def test_what_is_returned_counts_even_if_it_saw_better(self, answer):
        assert self.returned(answer) == [[1, 2]]

    def test_a_column_named_x_is_not_taken_for_the_answer(self):
        assert self.returned(pd.DataFrame({"x": [0, 1], "y": [2, 3]})) == [[0, 2], [1, 3]]

    def test_shgos_result_gives_all_its_minima(self):
        assert self.returned(scipy.optimize.OptimizeResult(x=[0, 1], xl=[[0, 1], [1, 2]])) == [[0, 1], [1, 2]]

    def test_with_no_point_the_best_counts(self):
        assert self.returned([]) == self.returned([np.nan, 1]) == [[0.5, 0.5]]
        with pytest.warns(UserWarning, match="returned None"):
            assert self.returned(None) == [[0.5, 0.5]]

    @pytest.mark.parametrize("answer", [(np.ones(2), 2.0), (np.ones((3, 2)), np.ones(3)), 2.0, {"x": [1, 2]}])
    def test_values_among_the_points_are_refused(self, answer):
        with pytest.raises(mmopt.ContractError, match="without their values"):
            self.returned(answer)

    def test_a_generator_keeps_what_it_yielded_before_it_was_stopped(self):
        def function(f, lower, upper, seed):
            while True:
                yield sampling(f, lower, upper, seed := seed + 1)

        assert run(function, 30).reported_at.tolist() == [10, 20, 30]

    def test_of_repeats_the_better_stays(self):
        # The box's side is 5, so that answers within 5e-4 in each coordinate repeat each other.
        answers = [[1, 1], [1.0004, 1], [0.9996, 0.9996], [0.9996, 0.9996], [1, 1.0006]]
        result = run(answering(*answers), 5)
        assert (result.x.tolist(), result.reported_at.tolist()) == ([[0.9996, 0.9996], [1, 1.0006]], [3, 5])
        assert len(run(answering(*answers), 5, merge_within=0).x) == 4

    def test_a_gain_in_the_last_digits_does_not_make_a_solution_late(self):
        result = run(answering([1e-5, 0], [1e-6, 0]), 2)
        assert (result.x.tolist(), result.reported_at.tolist()) == ([[1e-6, 0]], [1])

    def test_a_repeat_that_was_never_evaluated_is_paid_for_or_else_kept(self):
        def function(f, lower, upper, budget):
            f(upper)
            return [[1.0001, 1], [1, 1]] if budget in (1, 3) else []

        assert run(function, 3).x.tolist() == [[1, 1]]
        assert len(run(function, 1).x) == 2

    @pytest.mark.parametrize("dimension", [1, 3])
    def test_merging_agrees_with_comparing_every_pair(self, dimension):
        points = np.random.default_rng(0).uniform(-2, 3, (400, dimension))
        points = points[np.argsort((points**2).sum(axis=1))]
        within, kept = 0.004 * dimension**3, []
        for x in points:
            if all(np.abs(x - y).max() > 5 * within for y in kept):
                kept.append(x)
        result = run(answering(*points), 400, bounds=[(-2, 3)] * dimension, merge_within=within)
        assert 20 < len(kept) < 300
        np.testing.assert_array_equal(result.x, kept)

    def test_restarts_find_each_of_himmelblaus_peaks_once(self):
        result = run(descent, 3000, cec2013(4))
        assert mmopt.count_optima(cec2013(4), result.x, accuracy=1e-5) == 4
        assert len(result.x) <= 5  # The last call was stopped on its way.


class Sampler:
    def __call__(self, f, lower, upper, seed, n=10):
        return sampling(f, lower, upper, seed, n)


def undeclared(*arguments):
    return sampling(*arguments)


class TestSignatures:
    @pytest.mark.parametrize(
        ("function", "name"),
        [
            (lambda g, a, b, s: sampling(g, a, b, s), "lambda"),
            (lambda f, lower, upper, budget, seed, /: sampling(f, lower, upper, seed), "lambda"),
            (lambda f, lower, upper, n=10, *, seed=None: sampling(f, lower, upper, seed, n), "lambda"),
            (lambda f, lower, upper, random_state=None: sampling(f, lower, upper, random_state), "lambda"),
            (lambda f, lower, upper, rng: sampling(f, lower, upper, rng.bit_generator), "lambda"),
            (functools.partial(lambda f, lower, upper, n, seed: sampling(f, lower, upper, seed, n), n=10), "lambda"),
            (functools.partial(sampling, n=10), "sampling"),
            (Sampler(), "Sampler"),
            (undeclared, "undeclared"),
        ],
    )
    def test_every_way_of_writing_it_gives_the_same_run(self, function, name):
        np.testing.assert_array_equal(run(function).x, run(sampling).x)
        assert find_optimizer(function).name == name

    @pytest.mark.parametrize(
        "function", [bowl, lambda f, bounds, seed: 0, scipy.optimize.differential_evolution, cec2013(4), Sampler, max]
    )
    def test_anything_else_is_refused_with_the_right_form(self, function):
        with pytest.raises(mmopt.InputError, match=r"not an optimiser.*\(f, lower, upper, seed\)"):
            find_optimizer(function)

    def test_settings_may_have_any_name(self):
        def function(f, lower, upper, seed, name="a", run=1, *, settings=None, self=0, **further):
            given.append((name, run, settings, self, further))
            return sampling(f, lower, upper, seed)

        given = []
        optimizer = find_optimizer(function)(name="b", settings=3, self=4, other=5)
        optimizer.run(cec2013(4), budget=1)
        assert (given, optimizer.name) == ([("b", 1, 3, 4, {"other": 5})], "function")

    def test_mistakes_in_settings_are_named(self):
        with pytest.raises(mmopt.InputError, match="Did you mean 'merge_within'"):
            run(sampling, merge_withn=0)
        with pytest.raises(mmopt.InputError, match="needs a value for its argument 'size'"):
            run(lambda f, lower, upper, seed, size: 0)
        with pytest.raises(mmopt.InputError, match="'seed' at each call"):
            run(functools.partial(sampling, seed=3))
        with pytest.raises(mmopt.InputError, match="'seed' at each call"):
            find_optimizer(sampling)(seed=3)


class TestCheck:
    def test_a_sound_function_passes(self):
        assert check_optimizer(functools.partial(sampling, n=500)) == {}

    def test_one_that_drops_its_seed_is_told_so(self):
        failures = check_optimizer(lambda f, lower, upper, seed: sampling(f, lower, upper, None, 500))
        assert list(failures) == ["seeding"]
        assert "Give `seed`" in failures["seeding"]

    def test_one_that_maximises_is_told_so(self):
        failures = check_optimizer(lambda f, *rest: sampling(lambda x: -f(x), *rest, n=500))
        assert "must minimise" in failures["direction"]

    def test_an_error_is_placed_in_its_file(self):
        failures = check_optimizer(lambda f, lower, upper, seed: np.linalg.inv(lower))
        assert "LinAlgError at test_plain_functions.py" in failures["shapes"]


def climbers(f, lower, upper, seed, budget, n=60):
    rng = np.random.default_rng(seed)
    x = rng.uniform(lower, upper, (n, len(lower)))
    y = f(x)
    for used in range(n, budget, n):
        trial = np.clip(rng.normal(x, 0.02 * 1e-3 ** (used / budget)), lower, upper)
        values = f(trial)
        x[values < y], y = trial[values < y], np.minimum(y, values)
    return x


class TestFinishing:
    def run(self, function, budget=50, **options):
        with collected_notes() as notes, collected_facts() as facts:
            return run(function, budget, **options), facts, notes

    @pytest.mark.parametrize(("n", "expected"), [(50, {}), (60, {"excess": 40})])
    def test_a_last_generation_past_the_budget_costs_no_peak(self, n, expected):
        result, facts, _ = self.run(climbers, 5000, f=cec2013(2), n=n)
        assert {0.1, 0.3, 0.5, 0.7, 0.9} <= set(result.x[:, 0].round(3))
        assert result.evaluations == 5000
        assert facts == expected

    def test_the_excess_teaches_nothing_and_its_points_do_not_count(self):
        told, tried = [], []

        def function(f, lower, upper, budget):
            told.extend([*f([[0, 0], [1, 0], [2, 0]]), f([1, 0]), f([0, 2])])
            return [[1, 0], [2, 0]]

        result, facts, _ = self.run(function, 2, f=recording(tried))
        assert told == [0, 1, 1e100, 1, 1e100]
        assert result.x.tolist() == [[1, 0]]
        assert facts == {"excess": 3, "discarded": 1}
        assert all(x.tolist() in ([0, 0], [1, 0]) for x in tried)

    def test_a_run_that_loses_all_its_solutions_fails(self):
        def plotting(f, lower, upper, seed, budget):
            f(np.linspace(lower, upper, 100))
            return sampling(f, lower, upper, seed)

        with pytest.raises(mmopt.ContractError, match="plot"):
            self.run(plotting)

    def test_an_only_call_that_is_stopped_is_a_fact_and_fails_the_check(self):
        def endless(f, lower, upper, seed, budget):
            return climbers(f, lower, upper, seed, 10**9, n=5000)

        result, facts, _ = self.run(endless)
        assert len(result.x) == 1
        assert facts["stopped"]
        assert "its only call was stopped" in check_optimizer(endless)["budget"]

    def test_a_stopped_restart_is_not(self):
        assert self.run(sampling, 25)[1] == {}

    def test_an_error_after_the_budget_is_told(self):
        _, facts, notes = self.run(lambda f, lower, upper, budget: f(np.zeros((budget + 1, 2))).typo)
        assert facts["stopped"]
        assert "AttributeError" in notes["error"]


def test_minimize_takes_one():
    found = mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2), algorithm=descent, budget=2000, seed=1)
    assert (sorted(found.x[:, 0].round(4)), found.algorithm) == ([-1, 1], "descent")
