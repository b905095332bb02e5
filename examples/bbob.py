"""A problem from another library: a BBOB function of `ioh`, on as many workers as you like.

    mmopt run --algorithms nmmso,multistart --problems examples/bbob.py:gallagher --runs 5 --jobs 2

`ioh`'s objects cannot be pickled, so each worker builds its own.
"""

import ioh

import mmopt

peaks = ioh.get_problem(21, instance=1, dimension=2)  # Gallagher's 101 peaks, of which one is global.
gallagher = mmopt.Problem(peaks, peaks.bounds, name="Gallagher", budget=20_000, optima=[peaks.optimum.x])
