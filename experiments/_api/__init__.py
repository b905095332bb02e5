"""The public classes, `Study` and `Results`, which put the other packages to work."""
