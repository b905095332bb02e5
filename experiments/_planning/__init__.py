"""What a user asks for in; a plain plan, and a job for each of its cells, out."""
