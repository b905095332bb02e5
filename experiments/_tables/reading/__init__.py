"""Working out what each row and column of a table is, or asking."""
