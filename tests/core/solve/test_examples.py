import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_robots_four_poses():
    poses = runpy.run_path(EXAMPLES / "robot_arm.py")["poses"]
    bend = np.degrees(np.arccos(-0.09375))  # By the law of cosines.
    expected = [(base, elbow) for base in (0, 180) for elbow in (-bend, bend)]
    np.testing.assert_allclose(
        sorted(zip(abs(poses.x[:, 0]).round(5), poses.x[:, 2], strict=True)), expected, atol=1e-4
    )


def test_the_two_crates():
    """With one side at 3, the area 3w + 8/w + 8/3 is least at w = 1.63, which is too high; so w = 4 / (3 · 0.8)."""
    designs = runpy.run_path(EXAMPLES / "crate.py")["designs"]
    np.testing.assert_allclose(sorted(designs.x.tolist()), [(5 / 3, 3, 0.8), (3, 5 / 3, 0.8)], atol=1e-6)
