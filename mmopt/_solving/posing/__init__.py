"""Constraints, integers and periodic coordinates, posed in front of a search that knows only the unit cube."""
