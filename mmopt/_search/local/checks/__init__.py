"""The tests that a point is an optimum: smooth, at the tip of a cone, or nonsmooth in some other way."""
