"""Extension: `compare` on anyone's tables, results folders and competition entries."""
