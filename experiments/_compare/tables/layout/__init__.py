"""A layout says where a table has its values and their labels. Nothing in this package guesses."""
