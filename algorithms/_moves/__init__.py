"""MirrorHop's moves. Each starts one local search, or tries a few points.

Lengths are deviations in each coordinate of the unit cube. A pair of lengths is the range of a log-uniform draw.
"""
