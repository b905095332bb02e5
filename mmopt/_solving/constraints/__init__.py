"""`constraints`: read them, move points onto them, climb within them, and check an optimum on their boundary."""
