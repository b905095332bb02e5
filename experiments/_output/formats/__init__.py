"""A table, and each form in which it is written."""
