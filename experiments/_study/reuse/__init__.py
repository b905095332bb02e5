"""When a stored run may be used again: its key, and the check that the user's code still behaves as it did."""
