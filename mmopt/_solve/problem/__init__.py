"""The user's function as the search sees it: values or residuals in the unit cube, counted against a budget."""
