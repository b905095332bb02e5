"""Test problems: the CEC 2013 niching suite, and seeded instances of its compositions."""

from mmopt.benchmarks._cec2013 import cec2013

__all__ = ["cec2013"]
