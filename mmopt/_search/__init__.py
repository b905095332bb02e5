"""The search for all optima: local solvers, the archive of what they find, and the state that ties them together."""
