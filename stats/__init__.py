"""Non-parametric comparison of algorithms over problems, on plain DataFrames."""

from mmopt.stats._comparison import Comparison, compare
from mmopt.stats._corrections import adjust
from mmopt.stats._friedman import Friedman, friedman
from mmopt.stats._mann_whitney import MannWhitney, mann_whitney

__all__ = ["Comparison", "Friedman", "MannWhitney", "adjust", "compare", "friedman", "mann_whitney"]
