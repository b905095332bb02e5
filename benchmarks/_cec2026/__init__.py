"""The tunable niching suite of the CEC 2026 competition (Ahrari, Fieldsend, Preuss, Li and Epitropakis)."""
