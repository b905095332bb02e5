"""What a user asks for, checked, and its plan as plain data."""
