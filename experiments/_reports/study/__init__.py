"""The report on a study: its parts, which are ranked by peak ratio or by a suite's own score, and the whole."""
