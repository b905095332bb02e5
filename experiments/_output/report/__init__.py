"""The report on a study or a comparison: a page, with its tables and figures."""
