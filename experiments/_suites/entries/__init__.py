"""The competitions' files: read, score and write."""
