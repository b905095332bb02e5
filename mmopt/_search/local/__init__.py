"""Local searches and optimality tests. All of them maximise, in the unit cube."""
