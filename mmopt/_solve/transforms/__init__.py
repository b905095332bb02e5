"""Constraints, integers and periodic coordinates, for a search that knows only the unit cube."""
