"""Where a case's minima lie, how hard each is, and how its variables are coupled.

The order in which numbers are taken from the streams is part of the suite's definition.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._types import Floats, Ints
from mmopt.benchmarks._cec2026.cases import Case
from mmopt.benchmarks._cec2026.streams import Stream, official_streams, seeded_streams

_CANDIDATES = 5  # For each minimum.
_RETREATS = 1 - np.arange(101) / 100


class Layout(NamedTuple):
    """K minima in D dimensions. Each turns every block of its variables in one plane, that of a and b."""

    minima: Floats  # (K, D)
    hardness: Floats  # (K,)
    radii: Floats  # (K,)
    lengths: list[int]  # Of the blocks.
    # These are (K, D), and run through the blocks in order.
    variables: Ints
    a: Floats
    b: Floats
    angles: Floats


def layout_of(case: Case) -> Layout:
    if case.variant:
        return drawn_layout(case, *seeded_streams(case.name))
    return drawn_layout(case, *official_streams(15 * (case.pid - 1) + case.instance - 1))


def drawn_layout(case: Case, uniform: Stream, normal: Stream) -> Layout:
    n, d = case.n_optima, case.dimension
    spaced = 9 * _spaced(uniform.take(_CANDIDATES * n, d), n) - 4.5
    minima = _crowded(spaced, math.ceil(uniform.take() * n) - 1, case.crowding)
    hardness = case.top_hardness * np.argsort(uniform.take(n), kind="stable") / (n - 1)
    radii = np.sqrt(np.partition(_squared_distances(minima[:, None], minima), 1)[:, 1]) / 2
    lengths, variables = _blocks(n, d, case.n_blocks, uniform)
    return Layout(minima, hardness, radii, lengths, variables, *_planes(n, lengths, uniform, normal))


def _squared_distances(x: Floats, y: Floats) -> Floats:
    return np.square(x - y).sum(axis=-1)


def _spaced(candidates: Floats, n: int) -> Floats:
    """The first candidate, and then each time the one that is farthest from those chosen."""
    chosen, nearest = [0], np.full(len(candidates), np.inf)
    while len(chosen) < n:
        nearest = np.minimum(nearest, _squared_distances(candidates, candidates[chosen[-1]]))
        chosen.append(int(nearest.argmax()))
    return candidates[chosen]


def _crowded(points: Floats, centre: int, crowding: float) -> Floats:
    """Pull the points towards one of them, the nearer the harder, but keep them 0.3 √D apart if that can be."""
    n, d = points.shape
    minima, hub = points.copy(), points[centre]
    ranked = np.argsort(_squared_distances(points, hub), kind="stable")
    for rank, k in enumerate(ranked[1:-1], start=2):
        shares = ((0.2 + 0.8 * rank / n) ** crowding) ** _RETREATS
        for share in shares:
            minima[k] = hub + share * (points[k] - hub)
            if np.count_nonzero(_squared_distances(minima, minima[k]) < 0.3**2 * d) == 1:  # Only itself.
                break
    return minima


def _blocks(n: int, d: int, n_blocks: int, uniform: Stream) -> tuple[list[int], Ints]:
    """The lengths of the blocks, and each minimum's own arrangement of the variables."""
    if n_blocks in (1, d):
        return [d // n_blocks] * n_blocks, np.tile(np.arange(d), (n, 1))
    base = np.argsort(uniform.take(d), kind="stable").tolist()
    # The rounding of these very operations decides the lengths of seven blocks in 15 or 45 dimensions.
    mean = (1 / n_blocks) * d
    shortest = max(1, min(math.floor(mean), math.floor(0.5 + mean * (1 - 0.3))))
    longest = max(math.ceil(mean), math.floor(0.5 + mean * (1 + 0.3)))
    lengths, growing = [shortest] * n_blocks, list(range(n_blocks))
    for u in uniform.take(d - sum(lengths)):
        block = growing[int(u * len(growing))]
        lengths[block] += 1
        if lengths[block] >= longest:
            growing.remove(block)

    arrangements = []
    for exchanges in (uniform.take(n, 1 + math.floor(0.3 * d), 2) * d).astype(int).tolist():
        variables = base.copy()
        for i, j in exchanges:
            variables[i], variables[j] = variables[j], variables[i]
        arrangements.append(variables)
    return lengths, np.array(arrangements)


def _planes(n: int, lengths: list[int], uniform: Stream, normal: Stream) -> tuple[Floats, Floats, Floats]:
    """Orthonormal a and b, and an angle, for each block of each minimum. All are 0 for a lone variable."""
    a, b, angles = np.zeros((3, n, sum(lengths)))
    turned = [(end - length, end) for length, end in zip(lengths, np.cumsum(lengths), strict=True) if length > 1]
    directions = normal.take(n, 2 * sum(end - start for start, end in turned))
    for (start, end), u in zip(turned, uniform.take(n, len(turned)).T, strict=True):
        length = end - start
        first, second, directions = (
            directions[:, :length],
            directions[:, length : 2 * length],
            directions[:, 2 * length :],
        )
        first = _unit(first)
        second = _unit(second - first * np.sum(first * second, axis=1, keepdims=True))
        a[:, start:end], b[:, start:end], angles[:, start:end] = first, second, np.pi * u[:, None]
    return a, b, angles


def _unit(rows: Floats) -> Floats:
    return rows / np.sqrt(np.square(rows).sum(axis=1, keepdims=True))
