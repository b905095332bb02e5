"""Reading text, writing files and wording messages."""
