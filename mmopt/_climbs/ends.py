"""What a climb is told, and how it ends. All climbs maximise, in the unit cube."""

import math
from typing import NamedTuple

import numpy as np

from mmopt._types import Floats

EPSILON = float(np.finfo(float).eps)

# Why a climb ended. They are plain numbers, for compiled code.
TOP = 0  # It converged. That is not yet a proof: see `stencil`.
KNOWN = 1  # It was heading for a known optimum.
POOR = 2  # It was levelling off far below the record.
ROUGH = 3  # Slopes misled it: the ground is not smooth, or ends here.
CUT = 4  # The budget ran out.


class Aims(NamedTuple):
    """When a climb by slopes may give up."""

    record: float
    patience: float  # It is poor once a step gains less than this share of the gap to the record.
    known_x: Floats  # (k, D) optima that need not be reached again,
    known_f: Floats
    reach: float  # once the climb is this near to one, and plainly heading for it.


class End(NamedTuple):
    x: Floats
    f: float
    outcome: int
    step: float = 0.0  # The length of its last step.
    gain: float = 0.0  # What that gained, and what the next promised.
    bend: Floats | None = None  # (D, D) its estimate of minus the Hessian.
    slowest: float = math.inf  # The greatest patience with which it would have come this far.
    rival: float = -math.inf  # Polishing may give up if it levels off far below this value.


class Peak(NamedTuple):
    """A point that has been polished and examined."""

    x: Floats
    f: float
    precision: float  # The optimum's value is at most this far above f,
    radius: float  # and its place about this far from x.
    converged: bool  # Whether it passed a check of being an optimum.
    smooth: bool  # Whether the function is a bowl there, so that no other optimum is within `radius`.
    bend: Floats | None = None
    flat: bool = False  # Whether the function does not fall at all in some direction.
