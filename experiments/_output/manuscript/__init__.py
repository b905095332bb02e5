"""Extension: a paper's set-up, tables, figures and references, fitted to the page of a journal."""
