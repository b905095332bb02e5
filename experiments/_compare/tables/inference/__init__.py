"""Guessing a table's layout, or asking the user. `guess` has the order of the steps."""
