"""An ordered list of swarms that come, grow and go, each around its own peak."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._runtime.compiling.arrays import copy_to
from mmopt._runtime.compiling.jit import inner, routine, step
from mmopt._types import Bools, Floats, Ints
from mmopt.operators._kernels.distances import BLOCK, nearest_column, set_column

# A particle has shape (3, D + 1). Its rows are the position, the personal best and the velocity, and the
# last column holds the values of the first two.
X, P, V = 0, 1, 2


class Swarms(NamedTuple):
    """There are `len(particles)` swarms. The arrays have a larger capacity, so that more can be added.

    Attributes:
        particles: Each swarm's particles, shape (its capacity, 3, D + 1).
        size: How many of each swarm's particles are in use.
        g: The peaks, shape (capacity, D).
        f: The peaks' values.
        d: The distance from each peak to the nearest other one, when it was last measured.
        flagged: Whether each peak is new or has moved, so that its swarm may have to merge.
        columns: The peaks as columns, for finding the nearest one.
    """

    particles: list[Floats]
    size: Ints
    g: Floats
    f: Floats
    d: Floats
    flagged: Bools
    columns: Floats
    scratch: Floats


@routine
def no_swarms(dimension: int) -> Swarms:
    return _with_capacity([np.empty((0, 0, 0)) for _ in range(0)], dimension)


@routine
def enlarged(swarms: Swarms) -> Swarms:
    larger = _with_capacity(swarms.particles, swarms.g.shape[1])
    for i in range(len(swarms.particles)):
        _copy_swarm(larger, i, swarms, i)
    return larger


@routine
def add_swarm(swarms: Swarms, x: Floats, value: float) -> None:
    """Append a flagged swarm of one resting particle."""
    i, particles = len(swarms.particles), np.zeros((1, 3, len(x) + 1))
    place(particles[0], x, value)
    swarms.particles.append(particles)
    swarms.size[i], swarms.d[i], swarms.flagged[i] = 1, 0.0, True
    move_peak(swarms, i, x, value)


@routine
def new_particle(swarms: Swarms, i: int) -> Floats:
    """A further particle of swarm i, to be filled in."""
    particles, size = swarms.particles[i], swarms.size[i]
    if size == len(particles):
        larger = np.empty((2 * size, 3, particles.shape[2]))
        for k in range(size):
            copy_particle(larger[k], particles[k])
        particles = swarms.particles[i] = larger
    swarms.size[i] += 1
    return particles[size]


@routine
def delete(swarms: Swarms, unwanted: Bools) -> None:
    """Remove swarms, and keep the order of the others."""
    kept = 0
    for i in range(len(unwanted)):
        if not unwanted[i]:
            if kept < i:
                swarms.particles[kept] = swarms.particles[i]
                _copy_swarm(swarms, kept, swarms, i)
            kept += 1
    for i in range(kept, len(unwanted)):
        swarms.particles.pop()
        swarms.columns[0, i] = math.inf


@routine
def nearest_swarm(swarms: Swarms, i: int) -> int:
    """The other swarm whose peak is nearest to swarm i's."""
    swarms.columns[0, i] = math.inf
    j = nearest_column(swarms.columns, swarms.g[i], swarms.scratch)
    swarms.columns[0, i] = swarms.g[i, 0]
    return 1 if j == i else j  # They are equal, and 0, only if every distance overflows.


@routine
def move_peak(swarms: Swarms, i: int, x: Floats, value: float) -> None:
    copy_to(swarms.g[i], x)
    set_column(swarms.columns, i, x)
    swarms.f[i] = value


@step
def place(particle: Floats, x: Floats, value: float) -> None:
    """Make x both the position and the personal best."""
    for j in range(len(x)):
        particle[X, j] = particle[P, j] = x[j]
    particle[X, -1] = particle[P, -1] = value


@inner
def copy_particle(target: Floats, source: Floats) -> None:
    for row in range(3):
        copy_to(target[row], source[row])


@routine
def _with_capacity(particles: list[Floats], dimension: int) -> Swarms:
    """Blank arrays for these swarms and a quarter more, in whole blocks."""
    capacity = (5 * len(particles) // (4 * BLOCK) + 2) * BLOCK
    return Swarms(
        particles,
        np.empty(capacity, np.int64),
        np.empty((capacity, dimension)),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity, np.bool_),
        np.full((dimension, capacity), math.inf),
        np.empty(capacity),
    )


@routine
def _copy_swarm(target: Swarms, to: int, source: Swarms, i: int) -> None:
    target.size[to], target.d[to], target.flagged[to] = source.size[i], source.d[i], source.flagged[i]
    move_peak(target, to, source.g[i], source.f[i])
