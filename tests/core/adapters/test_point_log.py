import numpy as np
import pytest

from mmopt._adapters.plain import point_log as known_values


@pytest.mark.parametrize(("scans", "memory"), [(10**6, 10**9), (7, 10**9), (10**6, 2000)])
def test_it_agrees_with_a_dictionary(monkeypatch, scans, memory):
    monkeypatch.setattr(known_values, "_MOST_SCANS", scans)
    monkeypatch.setattr(known_values, "_MOST_BYTES", memory)
    rng, known, plain = np.random.default_rng(1), known_values.KnownValues(), {}
    for count in rng.integers(0, 4, 60):
        points, values = rng.choice([0.0, -0.0, 1.0, 2.0], (count, 3)), rng.random(count)
        known.add(points, values)
        plain.update(zip(map(np.ndarray.tobytes, points), values, strict=True))
        for point in rng.choice([0.0, -0.0, 1.0, 2.0], (3, 3)):
            assert known.get(point) == plain.get(point.tobytes())
