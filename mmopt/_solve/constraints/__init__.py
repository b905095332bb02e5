"""`constraints`: reading them, repairing points that break them, SLSQP, and coordinates along their boundary."""
