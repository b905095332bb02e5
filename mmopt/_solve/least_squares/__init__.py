"""Local searches for a sum of squared residuals."""
