"""A covariance matrix with its Cholesky factor, for sampling and for Mahalanobis distances.

The factor gives the same distribution and distances as an eigendecomposition, for a fraction of the work.
Rows are padded with zeros to whole vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.jit import inner, routine, step
from mmopt._runtime.compiling.lanes import WIDTH, load, spread, store
from mmopt._types import Floats, Rng


class Covariance(NamedTuple):
    matrix: Floats  # C
    root: Floats  # Upper triangular U with UᵀU = C.
    whitener: Floats  # U⁻¹, so that the length of y U⁻¹ is the Mahalanobis length of y.
    factors: Floats  # Scratch.
    product: Floats  # Scratch.


@routine
def identity(d: int) -> Covariance:
    padded = -(-d // WIDTH) * WIDTH
    matrices, rows = np.zeros((3, d, padded)), np.zeros((2, padded))
    covariance = Covariance(matrices[0], matrices[1], matrices[2], rows[0], rows[1])
    for j in range(d):
        covariance.matrix[j, j] = 1.0
    factorise(covariance)
    return covariance


@inner
def _times(factors: Floats, triangle: Floats, first: int, end: int, out: Floats) -> None:
    """out = factors[first:end] @ triangle[first:end], for an upper triangular matrix."""
    for at in range(0, len(out), WIDTH):
        total = spread(0.0)
        for k in range(first, min(end, at + WIDTH)):
            total += factors[np.uint64(k)] * load(triangle, k * len(out) + at)
        store(out, at, total)


@step
def factorise(covariance: Covariance) -> bool:
    """Bring the factors up to date. False if the matrix is no longer positive definite."""
    matrix, root, whitener, factors, product = covariance
    d = len(matrix)
    for i in range(d):
        for k in range(i):
            factors[k] = root[k, i]
        _times(factors, root, 0, i, product)
        pivot = matrix[i, i] - product[i]
        if not 0 < pivot < math.inf:
            return False
        scale = 1 / math.sqrt(pivot)
        for j in range(d - i):
            root[i, i + j] = (matrix[i, i + j] - product[i + j]) * scale
    for i in range(d - 1, -1, -1):
        _times(root[i], whitener, i + 1, d, product)
        product[i], scale = -1.0, -1 / root[i, i]
        for at in range(0, len(product), WIDTH):
            store(whitener[i], at, load(product, at) * scale)
    return True


@inner
def draw(covariance: Covariance, mean: Floats, scale: float, out: Floats, rng: Rng) -> None:
    """A point from N(mean, scale² C)."""
    for j in range(len(out)):
        covariance.factors[j] = rng.standard_normal()
    _times(covariance.factors, covariance.root, 0, len(out), covariance.product)
    for j in range(len(out)):
        out[j] = mean[j] + scale * covariance.product[j]


@inner
def whiten(covariance: Covariance, x: Floats, mean: Floats, out: Floats) -> float:
    """Write x − mean in coordinates where C is the identity to a padded row, and return its length there."""
    for j in range(len(x)):
        covariance.factors[j] = x[j] - mean[j]
    _times(covariance.factors, covariance.whitener, 0, len(x), out)
    total = spread(0.0)
    for at in range(0, len(out), WIDTH):
        total += load(out, at) * load(out, at)
    return math.sqrt((total[0] + total[1]) + (total[2] + total[3]))


@inner
def squared_gap(a: Floats, b: Floats) -> float:
    """The squared distance between two padded rows."""
    total = spread(0.0)
    for at in range(0, len(a), WIDTH):
        total += (load(a, at) - load(b, at)) * (load(a, at) - load(b, at))
    return (total[0] + total[1]) + (total[2] + total[3])


@inner
def blend(covariance: Covariance, kept: float, a: Floats, b: Floats, weight: float) -> None:
    """C ← kept · C + weight · (a − b)(a − b)ᵀ."""
    y = covariance.factors
    for j in range(len(a)):
        y[j] = a[j] - b[j]
    for i in range(len(a)):
        row = covariance.matrix[i]
        for at in range(0, len(y), WIDTH):
            store(row, at, kept * load(row, at) + weight * y[i] * load(y, at))


@routine
def is_degenerate(covariance: Covariance, condition: float, least_variance: float) -> bool:
    """Whether the condition number exceeds `condition`, or the largest eigenvalue is below `least_variance`.

    The traces of C and C⁻¹ bound both, so the eigenvalues themselves are seldom needed.
    """
    d = len(covariance.matrix)
    trace, squares = 0.0, spread(0.0)
    for i in range(d):
        trace += covariance.matrix[i, i]
    for at in range(0, covariance.whitener.size, WIDTH):
        squares += load(covariance.whitener, at) * load(covariance.whitener, at)
    if trace * (squares[0] + squares[1] + squares[2] + squares[3]) <= condition and trace >= d * least_variance:
        return False
    eigenvalues = np.linalg.eigvalsh(covariance.matrix[:, :d].T)
    return eigenvalues[-1] > condition * eigenvalues[0] or eigenvalues[-1] < least_variance
