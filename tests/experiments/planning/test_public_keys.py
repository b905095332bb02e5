import pytest

import mmopt
from mmopt import experiments, stats
from mmopt.experiments._planning.fingerprint import code_fingerprint


@pytest.mark.parametrize(
    ("function", "released"),
    [
        (mmopt.minimize, "1df39722"),
        (mmopt.maximize, "0407f628"),
        (mmopt.roots, "04610954"),
        (mmopt.least_squares, "e00c96e3"),
        (experiments.compare, "3983a2fe"),
        (stats.compare, "c8ed098e"),
    ],
)
def test_a_function_that_moves_or_gains_arguments_keeps_its_key(function, released):
    """The digests are those of release 40578f8. They are part of the key of any user's code that calls the function."""
    assert code_fingerprint(function).startswith(released)
