"""The random numbers from which a case is built.

The organisers ship theirs as files. Those follow from three seeds of MATLAB's Mersenne Twister, which is
NumPy's `RandomState`, so they are made here instead.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmopt._types import Floats

LENGTH = 10_000  # Of a stream. It is enough for 80 dimensions.
_DECIMALS = 10  # Of the organisers' files.
_SHUFFLES = 240
_LAYERS, _TAIL = 256, 3.6541528853610088  # Of the ziggurat.


class Stream:
    """Numbers that are handed out in order."""

    def __init__(self, numbers: Floats) -> None:
        self.numbers, self.used = numbers, 0

    def take(self, *shape: int) -> Floats:
        start = self.used
        self.used += math.prod(shape)
        return self.numbers[start : self.used].reshape(shape)


def official_streams(shuffle: int) -> tuple[Stream, Stream]:
    """Uniform and normal numbers. Every case has the same ones, in one of 240 orders."""
    generator = np.random.RandomState(0)
    generator.set_state(_shuffle_states()[shuffle])
    order = np.argsort(generator.random_sample(LENGTH))
    return Stream(uniforms()[order]), Stream(normals()[order])


def seeded_streams(name: str) -> tuple[Stream, Stream]:
    """Fresh numbers for a variant. It must never change, and only `RandomState`'s draws are frozen."""
    generator = np.random.RandomState(list(name.encode()))
    return Stream(generator.random_sample(LENGTH)), Stream(generator.standard_normal(LENGTH))


@functools.cache
def uniforms() -> Floats:
    return np.random.RandomState(5489).random_sample(LENGTH).round(_DECIMALS)  # MATLAB's seed 0.


@functools.cache
def normals() -> Floats:
    words = iter(np.random.RandomState(1).randint(0, 2**32, 3 * LENGTH, dtype=np.uint32).tolist())
    edges = _layer_edges()
    return np.round([_ziggurat(words, edges) for _ in range(LENGTH)], _DECIMALS)


@functools.cache
def _shuffle_states() -> list[Any]:
    """The generator's state before each shuffle: 0.6 MB, where the shuffles themselves would take 19."""
    generator, states = np.random.RandomState(2), []
    for _ in range(_SHUFFLES):
        states.append(generator.get_state())
        generator.random_sample(LENGTH)
    return states


def _bell(t: float) -> float:
    return math.exp(-t * t / 2)


def _layer_edges() -> list[float]:
    """The half-widths of layers of equal area under the bell, from its top down."""
    area = _TAIL * _bell(_TAIL) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / _bell(_TAIL), _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + _bell(edges[-1]))))
    return [0.0, *reversed(edges)]


def _ziggurat(words: Iterator[int], edges: list[float]) -> float:
    """One normal number, as MATLAB's `randn` makes it from 32-bit words."""

    def uniform() -> float:
        return ((next(words) >> 5) * 2**26 + (next(words) >> 6)) / 2**53

    while True:
        first, second = next(words), next(words)
        layer = (second >> 24) + 1
        z = (((first >> 3) * 2**24 + second % 2**24) / 2**52 - 1) * edges[layer]
        if abs(z) <= edges[layer - 1]:
            return z
        if layer == _LAYERS:
            while True:
                beyond = -math.log(uniform()) / _TAIL
                if -2 * math.log(uniform()) > beyond**2:
                    return math.copysign(_TAIL + beyond, z)
        bottom, top = _bell(edges[layer]), _bell(edges[layer - 1])
        if bottom + uniform() * (top - bottom) < _bell(z):
            return z
