"""Test problems: the niching suites of CEC 2013 and CEC 2026, seeded variants of them, and systems of equations."""

from mmopt.benchmarks._cec2013 import cec2013
from mmopt.benchmarks._cec2026.problems import cec2026
from mmopt.benchmarks._systems import equations, nes

__all__ = ["cec2013", "cec2026", "equations", "nes"]
