"""Anyone's table in, one tidy table out."""
