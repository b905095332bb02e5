"""Limits far above any real study. Past them lies a slip of the finger, which would exhaust the memory."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from mmopt._errors import InputError

LIMITS = {
    "algorithms": 10_000,
    "entries in one list": 100_000,
    "pairs of algorithm and problem": 1_000_000,
    "runs of each pair": 1_000_000,
    "runs in all": 10_000_000,
    "evaluations a run": 10**15,
    "snapshots": 10_000,
    "workers on one machine": 4096,
    "bytes in its file": 10_000_000,
    "levels of nesting": 32,
}


def check_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        asked = f"{count:,}" if count < 10**24 else "far more"
        raise InputError(
            f"A study may have at most {LIMITS[what]:,} {what}, and this one has {asked}. "
            "Correct the figure, or split the study."
        )


def check_nesting(value: Any) -> None:
    level, depth = [value], 0
    while level := [part for part in level if isinstance(part, Mapping | list)]:
        level, depth = [item for p in level for item in (p.values() if isinstance(p, Mapping) else p)], depth + 1
    check_limit("levels of nesting", depth)


def checked_time_limit(seconds: Any) -> float | None:
    """None, or infinity, for no limit."""
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not seconds > 0:  # type: ignore[operator]
        raise InputError(f"The time limit must be a number of seconds above 0, such as 600, not {seconds!r}.")
    return float(seconds) if seconds < 1e300 else math.inf  # type: ignore[operator]
