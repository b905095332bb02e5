"""From a file to its tables, as cells whose meaning is not yet known."""
