"""What a manuscript says: its text, tables and figures."""
