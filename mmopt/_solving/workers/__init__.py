"""`workers`: several searches take turns, and the points that they ask for are evaluated in parallel."""
