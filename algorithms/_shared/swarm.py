"""The steps that the particle swarms share."""

from typing import Any, NamedTuple

import numpy as np

from mmopt._contract.objective import Objective
from mmopt._contract.settings import setting
from mmopt._runtime.compiling.arrays import clip, copy_to
from mmopt._runtime.compiling.jit import inner
from mmopt._types import Floats, Ints, Rng
from mmopt.operators._kernels.sampling import evaluated

# The pull a enters the velocity either as v ← χ(v + a) or as v ← χv + a.
VELOCITY_FORMS = ("constricted", "inertia")
# Equation 4 of the DNPSO paper is read as the φ-weighted mean, or as that divided again by the number of neighbours.
ATTRACTORS = ("weighted-mean", "printed")


class Swarm(NamedTuple):
    """A swarm of N particles in a box.

    Attributes:
        x: The positions, shape (N, D).
        v: The velocities, shape (N, D).
        p: The personal bests, shape (N, D).
        f: The values of the personal bests, shape (N,).
    """

    x: Floats
    v: Floats
    p: Floats
    f: Floats
    lower: Floats
    upper: Floats


class Motion(NamedTuple):
    """How a pull moves a particle, in LIPS and the ring swarms."""

    chi: float
    constricted: bool
    speed_limit: float
    qu_bounds: bool


def bound_rule_setting() -> Any:
    doc = "Outside the box: go anywhere in the nearest quarter, as in Qu's programs, or clip and stop."
    return setting("qu", doc, choices=("qu", "clip"))


def new_swarm(objective: Objective, x: Floats, speed: float, rng: Rng) -> Swarm:
    """A swarm at `x`, evaluated, with velocities uniform within ± `speed` times the range."""
    x, f = evaluated(objective, x)
    v = rng.uniform(-speed, speed, x.shape) * (objective.upper - objective.lower)
    return Swarm(x, v, x.copy(), f, objective.lower, objective.upper)


@inner
def neighbourhood_size(t: int, generations: float) -> int:
    """LIPS's nsize: 2, 3, 4 and 5 in the four quarters of the run."""
    return 2 + (4 * t > generations) + (2 * t > generations) + (4 * t > 3 * generations)


@inner
def informed_pull(swarm: Swarm, i: int, d: int, nbest: Ints, phi: float, printed: bool, rng: Rng) -> float:
    """φ(P − x) in coordinate d, where P is the mean of the `nbest` weighted by φ_j ~ U(0, phi/nsize)."""
    share = 1 / len(nbest)
    shrink = share if printed else 1.0
    pull = 0.0
    for k in range(len(nbest)):
        pull += rng.random() * (shrink * swarm.p[np.uint64(nbest[k]), d] - swarm.x[i, d])
    return pull * phi * share


@inner
def fly(swarm: Swarm, i: int, d: int, pull: float, motion: Motion, rng: Rng) -> None:
    """Update one coordinate of a particle's velocity and position."""
    v = motion.chi * (swarm.v[i, d] + pull) if motion.constricted else motion.chi * swarm.v[i, d] + pull
    set_position(swarm, i, d, swarm.x[i, d] + limit_speed(swarm, i, d, v, motion.speed_limit), motion.qu_bounds, rng)


@inner
def limit_speed(swarm: Swarm, i: int, d: int, v: float, limit: float) -> float:
    """Set and return a velocity, cut to ± `limit` times the range."""
    most = limit * (swarm.upper[d] - swarm.lower[d])
    swarm.v[i, d] = v = clip(v, -most, most)
    return v


@inner
def set_position(swarm: Swarm, i: int, d: int, x: float, qu_bounds: bool, rng: Rng) -> None:
    """Set a coordinate. One that has left the box is clipped and stopped, or follows the rule of Qu's programs.

    That rule puts it anywhere in the nearest quarter of the range, so it never reaches an optimum on a bound exactly.
    """
    low, high = swarm.lower[d], swarm.upper[d]
    if x < low or x > high:
        if qu_bounds:
            inset = rng.random() * (high - low) / 4
            x = low + inset if x < low else high - inset
        else:
            x, swarm.v[i, d] = clip(x, low, high), 0.0
    swarm.x[i, d] = x


@inner
def remember(swarm: Swarm, i: int, value: float) -> None:
    """Make particle i's position its personal best."""
    copy_to(swarm.p[i], swarm.x[i])
    swarm.f[i] = value
