"""Counts of optima, and the competitions' measures."""
