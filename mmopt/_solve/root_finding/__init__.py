"""Numerical methods for roots and fits. They work in the user's own coordinates, and know nothing of the search."""
