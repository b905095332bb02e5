"""MirrorHop's moves. Lengths are deviations in each coordinate of the unit cube; a pair is a log-uniform range."""
