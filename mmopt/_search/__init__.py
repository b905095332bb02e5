"""The search for all optima, which MirrorHop and `minimize` share: local solvers, an archive, and their state."""
