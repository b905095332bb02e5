"""Stored records in, the tidy table of runs out."""
