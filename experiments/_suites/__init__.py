"""One package or file for each benchmark suite. `_planning/suites.py` says what a suite is, and registers them."""
