"""Tidy tables in; a page, tables and figures out."""
