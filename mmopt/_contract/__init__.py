"""The contract between a problem, an optimiser and mmopt. Read this package first."""
