"""The results folder: records, the database and merging."""
