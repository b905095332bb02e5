"""The values of the points that one call of a minimiser has evaluated, so that its answers cost no evaluations."""

import numpy as np

from mmopt._types import Floats

_MOST_VALUES = 1_000_000  # Past this many, the older ones are forgotten.
# Entering a point in a dictionary costs more than evaluating it, and most calls end with only a few answers. So new
# points stay in arrays, and are scanned, until there have been this many look-ups or the arrays take this much memory.
_MOST_SCANS, _MOST_BYTES = 150, 50_000_000
_BYTES_OF_A_BATCH = 300  # Its two arrays take this much beside their numbers.


class KnownValues:
    """A mapping from points to their latest values. Two points are the same if all their bits are."""

    def __init__(self) -> None:
        self._by_hash: dict[int, float] = {}
        self._batches: list[tuple[Floats, Floats]] = []
        self._batch_bytes = self._scans = 0

    def add(self, points: Floats, values: Floats) -> None:
        """Keep contiguous rows, shape (n, D), and their values. The caller must not change the arrays afterwards."""
        self._batches.append((points, values))
        self._batch_bytes += points.nbytes + values.nbytes + _BYTES_OF_A_BATCH
        if self._batch_bytes > _MOST_BYTES:
            self._enter_batches()

    def get(self, point: Floats) -> float | None:
        """The point's value, or None if it is not known."""
        self._scans += 1
        if self._batches and self._scans > _MOST_SCANS:
            self._enter_batches()
        if self._batches:
            points, values = self._joined_batches()
            bits, wanted = points.view(np.int64), point.view(np.int64)
            candidates = np.flatnonzero(bits[:, 0] == wanted[0])
            matches = candidates[(bits[candidates] == wanted).all(axis=1)]
            if len(matches):
                return float(values[matches[-1]])
        return self._by_hash.get(hash(point.tobytes()))

    def _joined_batches(self) -> tuple[Floats, Floats]:
        if len(self._batches) > 1:
            points, values = zip(*self._batches, strict=True)
            self._batches = [(np.concatenate(points), np.concatenate(values))]
        return self._batches[0]

    def _enter_batches(self) -> None:
        points, values = self._joined_batches()
        if len(self._by_hash) > _MOST_VALUES:
            self._by_hash.clear()
        as_bytes = points.view(f"V{points.shape[1] * points.itemsize}").ravel().tolist()
        self._by_hash.update(zip(map(hash, as_bytes), values.tolist(), strict=True))
        self._batches, self._batch_bytes = [], 0
