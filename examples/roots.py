"""All the roots of a nonlinear system: where the circle x² + y² = 5 meets the hyperbola xy = 2.

Since (x + y)² = 9 and (x − y)² = 1, they are (1, 2), (2, 1), (−1, −2) and (−2, −1).
"""

import numpy as np

import mmopt


def residuals(point: np.ndarray) -> list[float]:
    x, y = point
    return [x**2 + y**2 - 5, x * y - 2]


roots = mmopt.roots(residuals, [(-4, 4), (-4, 4)], budget=2000, seed=1)
print(roots)
