"""Keeping track of a search for all optima: the ground that it climbs, and the peaks that it has found."""
