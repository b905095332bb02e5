"""Proposing a layout for each table of a file: from what was inferred, or from the program that wrote it."""
