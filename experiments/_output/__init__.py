"""Tidy tables in; a report or a manuscript out. Both use the tables, figures and formats that lie here."""
