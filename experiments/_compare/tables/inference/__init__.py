"""Inferring the role of each row and column of a table, or asking the user."""
