"""The benchmark suites, and their competitions' entries. `_study/planning/suites.py` says what a suite is."""
