"""`mmopt tune`: giving every algorithm of a study the same search for its settings."""
