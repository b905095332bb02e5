"""What a run learns before it searches: a first sample, the scale of each coordinate, and the function's noise."""
