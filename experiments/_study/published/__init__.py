"""Results that papers and competitions have published, to be quoted beside a user's own."""
