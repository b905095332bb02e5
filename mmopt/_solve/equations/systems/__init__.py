"""The roots of a system: their test, and searches that the sizes of the residuals cannot disturb."""
