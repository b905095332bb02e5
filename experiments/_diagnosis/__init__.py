"""`mmopt diagnose`: making a study's first runs again, to see why they miss optima."""
