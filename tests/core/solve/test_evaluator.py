import numpy as np
import pytest

import mmopt
from mmopt._solve.problem.evaluator import Evaluation, Evaluator

POINTS = np.array([[0.5], [0.25], [1.0], [0.0]])


def squares(points):
    residuals = np.where(points > 0, np.hstack([points, 2 * points]), np.nan)
    return Evaluation(np.square(residuals).sum(axis=1), residuals)


def test_evaluate_returns_the_residuals_and_keeps_the_same_record_as_a_call():
    called, evaluated = Evaluator(squares, 1, 10, -2.0), Evaluator(squares, 1, 10, -2.0)
    values, residuals = evaluated.evaluate(POINTS)
    assert values.tolist() == called(POINTS).tolist() == [-2.5, -0.625, -10, -np.inf]
    assert residuals[:3].tolist() == [[0.5, 1], [0.25, 0.5], [1, 2]]
    assert evaluated.evaluations == called.evaluations == 4
    assert evaluated.best_point.tolist() == called.best_point.tolist() == [0.25]


def test_evaluate_refuses_to_pass_the_budget():
    evaluator = Evaluator(pytest.fail, 1, 5)
    evaluator.spend(2)
    with pytest.raises(mmopt.ContractError):
        evaluator.evaluate(POINTS)


def test_merging_adds_the_counts_and_keeps_the_best_point():
    main, first, second = (Evaluator(squares, 1, 10, -1.0) for _ in range(3))
    main([0.5])
    first([[1.0], [0.75]])
    second([0.25])
    main.merge(1, [first, second])
    assert main.evaluations == 4
    assert main.best_point.tolist() == [0.25]


def test_reports_come_at_even_counts_and_only_within_the_block():
    evaluator, counts = Evaluator(squares, 1, 100), []
    with evaluator.reporting(lambda: counts.append(evaluator.evaluations), every=10):
        for _ in range(35):
            evaluator([0.5])
    for _ in range(35):
        evaluator([0.5])
    assert counts == [10, 20, 30]


def test_an_evaluation_can_be_placed_among_missing_rows():
    values, residuals = squares(POINTS[:1]).placed_at(np.array([1]), 2, -np.inf)
    assert values.tolist() == [-np.inf, 1.25]
    np.testing.assert_array_equal(residuals, [[np.nan, np.nan], [0.5, 1]])
