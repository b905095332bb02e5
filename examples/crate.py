"""All the designs of a crate that need least board, within limits.

It is open at the top and holds 4 m³. It may be at most 0.8 m high, and one of its sides must be 3 m or more, to take
pipes. Either side will do, so the feasible set is in two pieces, with a design in each.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

import mmopt


def board(size: np.ndarray) -> float:
    length, width, height = size
    return length * width + 2 * (length + width) * height


holds_enough = NonlinearConstraint(np.prod, 4, 4)
takes_pipes = NonlinearConstraint(lambda size: max(size[:2]), 3, np.inf)
limits = [(0.5, 5), (0.5, 5), (0.2, 0.8)]

designs = mmopt.minimize(board, limits, constraints=[holds_enough, takes_pipes], budget=1000, seed=1)
for (length, width, height), area in designs:
    print(f"{length:.3f} × {width:.3f} × {height:.3f} m needs {area:.3f} m² of board")
