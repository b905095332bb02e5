"""Extension: `minimize` and its kin. docs/development.md follows one call through these files."""
