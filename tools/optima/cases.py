"""A problem of the benchmark, and how rows are scored against its optima."""

import functools
import json
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmopt._types import Floats

Bounds = Sequence[tuple[float, float]]

LARGEST_TRIM = 0.04  # The share of a coordinate's range that may be cut from each of its ends.


def trimmed_box(bounds: Any, optima: Floats, rng: np.random.Generator) -> Floats:
    """A slightly smaller box, shape (D, 2), that holds the same optima but shares no symmetry with the function.

    Test functions are often symmetric about the centre of their box, and a search that mirrors points profits from
    that. Each bound moves inwards by a random distance, and at most half of the way to the nearest optimum. The
    function keeps its own symmetries, which `minimize` still uses; ablation.py measures the recall without them.
    """
    low, high = np.transpose(bounds).astype(float)
    largest = LARGEST_TRIM * (high - low)
    raised = rng.random(len(low)) * np.clip((optima.min(axis=0) - low) / 2, 0, largest)
    lowered = rng.random(len(low)) * np.clip((high - optima.max(axis=0)) / 2, 0, largest)
    return np.column_stack([low + raised, high - lowered])


@dataclass(frozen=True, eq=False)
class Case:
    """A function to minimise. Its optima are in the JSON file of its half, which verify.py writes."""

    name: str
    half: str  # "tuning" or "held-out".
    kind: str  # "smooth", "system" or "fit".
    f: Callable[[Floats], float]
    bounds: Bounds
    count: int  # The number of optima that symmetry, algebra or the literature gives.
    residuals: Callable[[Floats], Floats] | None = None
    relative: bool = False  # Positions are judged by their own size, since they span decades.

    @functools.cached_property
    def optima(self) -> Floats:
        return np.array(json.loads(optima_file(self.half).read_text())[self.name])

    def trimmed(self, seed: int) -> "Case":
        """The same problem in an asymmetric box, which depends only on its name and the seed."""
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), seed])
        return replace(self, bounds=[(low, high) for low, high in trimmed_box(self.bounds, self.optima, rng).tolist()])

    def tolerances(self, optima: Floats) -> Floats:
        """How far each coordinate of a row may be from each of `optima`, and still find it."""
        if self.relative:
            return 0.01 * np.abs(optima)
        return np.broadcast_to(1e-3 * np.ptp(self.bounds, axis=1), optima.shape)

    def recall(self, rows: Any) -> float:
        """The share of the optima that some row finds."""
        return float(np.mean((self._distances(rows) <= 1).any(axis=0)))

    def false_rows(self, rows: Any) -> int:
        """The number of rows that are not within ten tolerances of any optimum."""
        return int(np.count_nonzero(~(self._distances(rows) <= 10).any(axis=1)))

    def _distances(self, rows: Any) -> Floats:
        """In tolerances, shape (rows, optima)."""
        rows = np.reshape(rows, (-1, 1, len(self.bounds)))
        return (np.abs(rows - self.optima) / self.tolerances(self.optima)).max(axis=2)


def optima_file(half: str) -> Path:
    return Path(__file__).with_name(f"{half.replace('-', '_')}.json")


class Half(dict[str, Case]):
    """The cases of one half, by name. `smooth` and `system` decorate formulas that take a number a coordinate."""

    def __init__(self, name: str) -> None:
        self.name = name

    def smooth(self, bounds: Bounds, count: int, relative: bool = False) -> Callable[[Callable[..., float]], None]:
        def add(formula: Callable[..., float]) -> None:
            name = formula.__name__
            self[name] = Case(name, self.name, "smooth", lambda x: formula(*x.tolist()), bounds, count, None, relative)

        return add

    def system(self, bounds: Bounds, count: int, relative: bool = False) -> Callable[[Callable[..., Any]], None]:
        def add(formula: Callable[..., Any]) -> None:
            self.squares(formula.__name__, "system", lambda x: np.array(formula(*x.tolist())), bounds, count, relative)

        return add

    def mixture(
        self,
        name: str,
        term: Callable[..., Floats],
        times: Floats,
        truth: Sequence[Sequence[float]],
        bounds: Bounds,
        noise: float,
        relative: bool = False,
    ) -> None:
        """Fit a sum of like terms, each within `bounds`, to data made from `truth`. Every order fits as well."""
        data = sum(term(times, *row) for row in truth) + noise * np.random.default_rng(0).normal(size=len(times))

        def residuals(x: Floats) -> Floats:
            return sum((term(times, *row) for row in x.reshape(len(truth), -1).tolist()), -data)

        self.squares(name, "fit", residuals, [*bounds] * len(truth), math.factorial(len(truth)), relative)

    def squares(
        self, name: str, kind: str, residuals: Callable[[Floats], Floats], bounds: Bounds, count: int, relative: bool
    ) -> None:
        def f(x: Floats) -> float:
            r = residuals(x)
            return float(r @ r)

        self[name] = Case(name, self.name, kind, f, bounds, count, residuals, relative)
