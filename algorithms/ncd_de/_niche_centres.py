"""NCD-DE's choice of niche centres: a genetic algorithm that costs no evaluations (Jiang et al. 2023).

A chromosome has a bit for each individual, which marks it as a centre. For K centres at distances d_jk, let
p_jk = exp(−d_jk) / A_j, where A_j makes the p_jk of the other centres sum to 1, and let H_j be their entropy. The
chromosome's score is Σ f(x_j) H_j / K³.

Since H_j = ln A_j + Σ_k d_jk exp(−d_jk) / A_j, a score needs only sums over two tables, which change only where an
individual has moved.
"""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to, squared_distance
from mmopt._runtime.compiling.jit import inner, step
from mmopt._runtime.compiling.lanes import WIDE, aligned, load_wide, spread_like, store
from mmopt._types import Bools, Floats, Ints, Rng
from mmopt.operators._kernels.differential import finite_range
from mmopt.operators._kernels.sampling import pick

CHROMOSOMES = 30
ROUNDS = 5
CROSSOVER_RATE = 0.9
MUTATION_RATE = 0.1
VECTOR_BYTES = 8 * WIDE
# Up to this distance exp(−d) is well within single precision, which halves the time. Its rounding can only swap two
# chromosomes whose scores agree to about five digits.
SINGLE_PRECISION_REACH = 60.0


class CentreSearch(NamedTuple):
    """The working memory of the genetic algorithm.

    Attributes:
        terms: exp(−d) and d exp(−d) for each pair, or 0 for an individual and itself, shape (blocks, N, 2, lanes). One
            block of columns stays in the processor's cache while all the chromosomes use it.
        moved: Whether each individual's terms are out of date.
        values: The individuals' values. An unusable one counts as the lowest usable one.
        bits: The parents, their children and the survivors, shape (3 · CHROMOSOMES, N).
        scores: Their scores.
        centres: The set bits of each chromosome that is being scored, shape (CHROMOSOMES, N).
        counts: The number K of those bits.
        sums: Each of those chromosomes' sums of `terms`, shape (CHROMOSOMES, 2, padded N).
    """

    terms: Floats
    moved: Bools
    values: Floats
    bits: Bools
    scores: Floats
    centres: Ints
    counts: Ints
    sums: Floats


def new_centre_search(n: int, diameter: float) -> CentreSearch:
    """The working memory for n individuals that are never more than `diameter` apart."""
    precision = np.dtype(np.float32 if diameter <= SINGLE_PRECISION_REACH else np.float64)
    lanes = VECTOR_BYTES // precision.itemsize
    blocks = -(-n // lanes)
    return CentreSearch(
        terms=aligned((blocks, n, 2, lanes), 0, precision),
        moved=np.ones(n, bool),
        values=np.empty(n),
        bits=np.zeros((3 * CHROMOSOMES, n), bool),
        scores=np.empty(3 * CHROMOSOMES),
        centres=np.empty((CHROMOSOMES, n), np.int64),
        counts=np.empty(CHROMOSOMES, np.int64),
        sums=aligned((CHROMOSOMES, 2, blocks * lanes), 0, precision),
    )


@step
def choose_centres(search: CentreSearch, x: Floats, f: Floats, centres: Ints, rng: Rng) -> int:
    """List the centres that the best chromosome marks, and return how many there are. There may be none."""
    update_terms(search, x, f)
    bits, scores = search.bits, search.scores
    for c in range(CHROMOSOMES):
        for i in range(len(x)):
            bits[c, i] = rng.random() < 0.5
    score(search, bits[:CHROMOSOMES], scores[:CHROMOSOMES])
    for _ in range(ROUNDS):
        for c in range(CHROMOSOMES, 2 * CHROMOSOMES):
            _make_child(bits[c], bits, scores[:CHROMOSOMES], rng)
        score(search, bits[CHROMOSOMES : 2 * CHROMOSOMES], scores[CHROMOSOMES:])
        _select(bits, scores, rng)
    return _list_set_bits(bits[0], centres)


@inner
def update_terms(search: CentreSearch, x: Floats, f: Floats) -> None:
    lanes = VECTOR_BYTES // search.terms.itemsize
    lowest, _ = finite_range(f)
    for i in range(len(x)):
        search.values[i] = max(f[i], lowest) if math.isfinite(lowest) else 0.0
        if not search.moved[i]:
            continue
        search.moved[i] = False
        for j in range(len(x)):
            if j == i or search.moved[j]:  # Such a pair has its turn with j.
                continue
            distance = math.sqrt(squared_distance(x[i], x[j]))
            weight = math.exp(-distance)
            for part, term in enumerate((weight, distance * weight if weight else 0.0)):
                search.terms[j // lanes, i, part, j % lanes] = term
                search.terms[i // lanes, j, part, i % lanes] = term


@step
def score(search: CentreSearch, bits: Bools, scores: Floats) -> None:
    for c in range(len(bits)):
        search.counts[c] = _list_set_bits(bits[c], search.centres[c])
    for block in range(len(search.terms)):
        for c in range(len(bits)):
            _sum_terms(
                search.terms[block],
                search.centres[c, : search.counts[c]],
                search.sums[c],
                block * search.terms.shape[3],
            )
    for c in range(len(bits)):
        count, total = search.counts[c], 0.0
        share = 1 / float(count) ** 3
        for k in range(count):
            j = np.uint64(search.centres[c, k])
            weight, weighted_distance = search.sums[c, 0, j], search.sums[c, 1, j]
            if weight > 0:
                total += share * search.values[j] * (math.log(weight) + weighted_distance / weight)
        scores[c] = total if count else -math.inf


@inner
def _sum_terms(terms: Floats, centres: Ints, sums: Floats, at: int) -> None:
    """Add up the centres' rows of one block, and write the result to the columns of `sums` from `at` on."""
    lanes = VECTOR_BYTES // terms.itemsize
    # Two pairs of sums take the rows in turn, so that no addition waits for the one before it.
    weights = distances = more_weights = more_distances = spread_like(0.0, load_wide(terms, 0))
    for k in range(len(centres) // 2):
        row, next_row = centres[2 * k] * 2 * lanes, centres[2 * k + 1] * 2 * lanes
        weights += load_wide(terms, row)
        distances += load_wide(terms, row + lanes)
        more_weights += load_wide(terms, next_row)
        more_distances += load_wide(terms, next_row + lanes)
    if len(centres) % 2:
        weights += load_wide(terms, centres[-1] * 2 * lanes)
        distances += load_wide(terms, centres[-1] * 2 * lanes + lanes)
    store(sums[0], at, weights + more_weights)
    store(sums[1], at, distances + more_distances)


@inner
def _list_set_bits(bits: Bools, indices: Ints) -> int:
    count = 0
    for i in range(len(bits)):
        indices[np.uint64(count)] = i
        count += bits[i]
    return count


@inner
def _tournament(scores: Floats, rng: Rng) -> int:
    """The better of two different chromosomes."""
    a, b = pick(rng, len(scores)), pick(rng, len(scores) - 1)
    b += b >= a
    return a if scores[a] >= scores[b] else b


@inner
def _make_child(child: Bools, bits: Bools, scores: Floats, rng: Rng) -> None:
    a, b = _tournament(scores, rng), _tournament(scores, rng)
    if rng.random() < CROSSOVER_RATE:
        # The parents come in random order, so this is either of the two offspring with equal chance.
        copy_to(child, bits[a])
        cut = 1 + pick(rng, len(child) - 1)
        copy_to(child[cut:], bits[b, cut:])
    else:
        copy_to(child, bits[a if scores[a] >= scores[b] else b])
    # Each bit flips independently. The gaps between flips are then geometric, and far fewer to draw.
    mean_gap, i = -1 / math.log(1 - MUTATION_RATE), -1
    while True:
        i += 1 + int(mean_gap * rng.standard_exponential())
        if i >= len(child):
            return
        child[i] = not child[i]


@inner
def _select(bits: Bools, scores: Floats, rng: Rng) -> None:
    """The best of parents and children becomes the first parent, and tournaments choose the others."""
    pool, best = 2 * CHROMOSOMES, 0
    for c in range(pool):
        best = c if scores[c] > scores[best] else best
    for c in range(CHROMOSOMES):
        winner = _tournament(scores[:pool], rng) if c else best
        copy_to(bits[pool + c], bits[winner])
        scores[pool + c] = scores[winner]
    for c in range(CHROMOSOMES):
        copy_to(bits[c], bits[pool + c])
        scores[c] = scores[pool + c]
