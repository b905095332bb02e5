"""Local searches, shared by the optimisers and by `minimize`."""
