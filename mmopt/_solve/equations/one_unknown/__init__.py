"""The roots of one equation in one unknown, by bracketing. Only search.py knows of the rest of a run."""
