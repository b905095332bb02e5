"""Gauss-Newton: the local solver for a sum of squared residuals."""
