import numpy as np
import pytest

import mmopt

pytestmark = pytest.mark.slow

BOX = [(-4, 4.2)] * 2


def wells(x):
    return (x[0] ** 2 - 4) ** 2 / 8 + x[1] ** 2


def with_a_small_well(x):
    """The third well covers about 0.4% of the box."""
    return min(wells(x), 5 * ((x[0] - 1.1) ** 2 + (x[1] - 2.3) ** 2) / 0.3**2)


def test_without_a_budget_it_stops_early_and_says_why():
    found = mmopt.minimize(wells, BOX, seed=1)
    assert len(found) == 2
    assert found.evaluations < 50_000 / 4
    assert found.looks_complete
    assert "very unlikely to add a row" in found.message


def test_a_given_budget_is_spent():
    found = mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2.2), budget=8000, seed=1)
    assert found.evaluations > 7990
    assert "The budget was spent" in found.message


def test_parallel_searches_stop_too():
    assert mmopt.minimize(lambda x: (x[0] ** 2 - 1) ** 2, (-2, 2.2), workers=map, seed=1).evaluations < 25_000 / 4


def test_a_callback_that_stops_on_looks_complete_gets_a_small_basin():
    found = mmopt.minimize(with_a_small_well, BOX, seed=1, callback=lambda so_far: so_far.looks_complete)
    assert len(found) == 3
    assert found.looks_complete
    assert "callback ended it" in found.message


def test_for_a_callback_the_list_looks_complete_only_when_the_search_would_stop():
    options = {"f": lambda x: (x[0] ** 2 - 1) ** 2, "bounds": (-2, 2.2), "seed": 1}
    watched = mmopt.minimize(**options, callback=lambda so_far: so_far.looks_complete)
    assert watched.evaluations == mmopt.minimize(**options).evaluations


def test_it_does_not_stop_while_optima_keep_coming():
    found = mmopt.minimize(lambda x: np.sin(x[0] ** 2) ** 2, (1, 15), seed=1)
    assert len(found) == 71
