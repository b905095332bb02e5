"""Non-parametric comparison of algorithms over problems, on plain DataFrames."""

from mmopt.stats._comparison import Comparison, compare
from mmopt.stats._corrections import adjust
from mmopt.stats._friedman import Friedman, RankTest, aligned_ranks, friedman, quade
from mmopt.stats._mann_whitney import MannWhitney, mann_whitney
from mmopt.stats._signed_rank import BayesianSignedRank, SignedRank, bayesian_signed_rank, signed_rank

__all__ = [
    "BayesianSignedRank",
    "Comparison",
    "Friedman",
    "MannWhitney",
    "RankTest",
    "SignedRank",
    "adjust",
    "aligned_ranks",
    "bayesian_signed_rank",
    "compare",
    "friedman",
    "mann_whitney",
    "quade",
    "signed_rank",
]
