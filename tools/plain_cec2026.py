"""The CEC 2026 objective in plain, vectorised NumPy: what the compiled one is tested and timed against."""

from collections.abc import Callable

import numpy as np

from mmopt.benchmarks._cec2026.cases import BASICS, Case
from mmopt.benchmarks._cec2026.layout import Layout, layout_of


def rotations(layout: Layout) -> np.ndarray:
    """Shape (K, D, D)."""
    n, d = layout.minima.shape
    matrices = np.tile(np.eye(d), (n, 1, 1))
    for k in range(n):
        for block in np.split(np.arange(d), np.cumsum(layout.lengths)[:-1]):
            a, b, angle, variables = (
                layout.a[k, block],
                layout.b[k, block],
                layout.angles[k, block[0]],
                layout.variables[k, block],
            )
            turn = np.sin(angle) * (np.outer(b, a) - np.outer(a, b))
            matrices[k][np.ix_(variables, variables)] += turn + (np.cos(angle) - 1) * (np.outer(a, a) + np.outer(b, b))
    return matrices


def basic(kind: int, z: np.ndarray, h: np.ndarray) -> np.ndarray:
    """From z of shape (K, n, D) and h of shape (K, 1, 1) to shape (K, n)."""
    t, rough = np.linspace(0, 1, z.shape[-1]), (5**h - 1) / 4
    if kind == 0:
        return np.sum(10 ** (2 - 4 * h) * (10 ** (3 * h * t) * z) ** 2, axis=-1)
    if kind == 1:
        return np.sqrt(np.sum(np.abs(z) ** (2 + 4 * h * t), axis=-1))
    if kind == 2:
        return np.sum(np.cumsum(z * np.where(z > 0, 5**h, 5**-h), axis=-1) ** 2, axis=-1)
    if kind == 3:
        y = z + 1
        valley = 100 * (y[..., 1:] - y[..., :-1] ** 2) ** 2 + z[..., :-1] ** 2
        return np.sum(h * valley, axis=-1) + np.sum(20 * (1 - h) * z**2, axis=-1)
    if kind == 4:
        s = z * np.where(z > 0, 5**h, 5**-h)
        funnel, ripples = np.sqrt(np.mean(s**2, axis=-1)), np.mean(np.cos(2 * np.pi * s), axis=-1)
        return 20 + np.e - 20 * np.exp(-0.2 * funnel) - np.exp(ripples)
    if kind == 5:
        return np.sum(z**2 + 10 * rough * (1 - np.cos(2 * np.pi * z)), axis=-1)
    if kind == 6:
        # Cubing is several times quicker than 21 cosines, so this is the harder one to beat.
        circle, terms = np.exp(2j * np.pi * z), np.maximum(0, np.abs(z) - 0.5)
        for m in range(21):
            terms += 0.5**m * (1 - circle.real)
            circle = circle * circle * circle
    else:
        y = z + 420.96874635998203
        penalty = np.where(y > 500, y - 420, np.where(y < -500, -300 - y, 0))
        terms = 418.9828872724337 - y * np.sin(np.sqrt(np.abs(y))) + 1.5 * penalty
    return np.sum(rough * terms + (1 - rough) * np.abs(z), axis=-1)


def plain_objective(case: Case) -> Callable[[np.ndarray], np.ndarray]:
    """A function from rows (n, D) to n values."""
    layout, (_, scale, best) = layout_of(case), BASICS[case.kind]
    matrices, hardness = rotations(layout) / scale, layout.hardness[:, None, None]

    def objective(x: np.ndarray) -> np.ndarray:
        offsets = x - layout.minima[:, None]
        depths = 4 * np.sum(offsets**2, axis=-1) / layout.radii[:, None] ** 2
        weights = np.exp(-depths + np.maximum(0, depths.min(axis=0) - 1))
        largest = weights.max(axis=0)
        weights = np.where(largest - weights >= 1e-14, weights * (1 - largest**10), weights)
        return best + np.sum(weights * basic(case.kind, offsets @ matrices, hardness), axis=0) / weights.sum(axis=0)

    return objective
