"""`minimize` and its kin: pose the problem, call an optimiser, vouch for the answer."""
