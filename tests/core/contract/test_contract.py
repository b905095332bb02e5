"""The contract suite must be able to fail, and plug-ins in any usual style must pass it."""

import dataclasses
import random

import numpy as np
import pytest

import mmopt
from mmopt.benchmarks import cec2013
from mmopt.testing import check_optimizer


class Sound(mmopt.Optimizer):
    def search(self, objective, rng):
        x = self._draw(objective, rng)
        return self._answer(x, objective(x))

    def _draw(self, objective, rng):
        return rng.uniform(objective.lower, objective.upper, (objective.remaining, objective.dimension))

    def _answer(self, x, f):
        return x[f.argsort()[-10:]]


def with_method(name, method):
    return type("Variant", (Sound,), {name: method})()


def stateful(self, objective, rng):
    self._runs = getattr(self, "_runs", 0) + 1
    rng.random(self._runs)
    return Sound._draw(self, objective, rng)


def swallowing(self, objective, rng):
    x = self._draw(objective, rng)
    try:
        return self._answer(x, objective(x))
    except RuntimeError:
        return x


@pytest.mark.parametrize(
    ("check", "name", "method", "words"),
    [
        ("budget", "_draw", lambda s, o, rng: rng.uniform(o.lower, o.upper, (100, o.dimension)), "remaining"),
        ("bounds", "_draw", lambda s, o, rng: rng.random((o.remaining, o.dimension)), "outside the bounds"),
        ("seeding", "_draw", lambda s, o, rng: Sound._draw(s, o, np.random.default_rng()), "one seed differed"),
        ("seeding", "_draw", lambda s, o, rng: Sound._draw(s, o, np.random.default_rng(0)), "not independent"),
        ("seeding", "_draw", stateful, "state"),
        ("shapes", "_answer", lambda s, x, f: x.T, "shape"),
        ("shapes", "_answer", lambda s, x, f: (x, f), "without values"),
        ("shapes", "_answer", lambda s, x, f: None, "None"),
        ("NaN", "_answer", lambda s, x, f: x[[f.argmin()]], "no solution with a usable value"),
        ("constant", "_answer", lambda s, x, f: x[f > f.min()], "no solution"),
        ("errors", "search", swallowing, "Do not catch"),
    ],
)
def test_each_breach_is_caught_and_explained(check, name, method, words):
    assert words in check_optimizer(with_method(name, method))[check]


@pytest.mark.parametrize(
    "draw",
    [
        Sound._draw,
        lambda s, o, rng: Sound._draw(s, o, np.random),
        lambda s, o, rng: Sound._draw(s, o, np.random.default_rng(random.getrandbits(32))),
    ],
)
def test_global_generators_give_repeatable_independent_runs_and_are_left_as_found(draw):
    np.random.seed(5)
    assert check_optimizer(with_method("_draw", draw)) == {}
    assert np.random.random() == np.random.RandomState(5).random()


def test_settings_in_each_style():
    class Attributes(Sound):
        size = 3

    @dataclasses.dataclass
    class Fields(Sound):
        size: int = 3

    class Arguments(Sound):
        def __init__(self, size=3):
            self.size = size

    for cls in (Attributes, Fields, Arguments):
        assert (cls().settings, cls(size=4).settings) == ({"size": 3}, {"size": 4})


def test_a_solution_is_reported_from_when_it_was_shown_for_good():
    class Shower(mmopt.Optimizer):
        def search(self, objective, rng):
            for shown in ([[0.1], [0.3]], [[0.1], [0.5]], [[0.1], [0.3]]):
                objective(np.zeros((100, 1)))
                objective.show(shown)
            objective([0.0])
            return [[0.1], [0.3], [0.7]]

    assert Shower().run(cec2013(2)).reported_at.tolist() == [100, 300, 301]
