"""Compiled steps of population methods, shared by the built-in optimisers and `mmopt.operators`."""
